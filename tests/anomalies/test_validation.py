import random
from itertools import combinations
from typing import get_args

import numpy as np
import pytest
from msgspec.structs import replace

from gravloop.anomalies.collocation import Covariance, predict_collocation
from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.l1 import fit_l1
from gravloop.anomalies.neighbours import nearest, points_km
from gravloop.anomalies.normal import normal_gravity_mgal
from gravloop.anomalies.validate import Method, validate_anomalies
from gravloop.errors import InputError
from gravloop.model import Station
from tests.rigs.anomalies import synthetic_survey

METHODS = get_args(Method)
GRID = [(east, north) for east in range(8) for north in range(8)]


def survey(places_km, *, blunders=(), latitude=50.0, longitude=4.0, noise_mgal=0.02):
    """Stations at sea level on a gently tilted field, with blunders by their number."""
    chance, stations = random.Random(1), []
    for number, (east, north) in enumerate(places_km):
        lat = latitude + north / 111.195
        lon = (longitude + east / 111.195 / np.cos(np.radians(latitude)) + 180) % 360 - 180
        anomaly = 0.5 * east - 0.2 * north + chance.gauss(0, noise_mgal) + dict(blunders).get(number, 0)
        gravity = float(normal_gravity_mgal(lat)) + anomaly
        stations.append(
            Station(
                station=str(number), latitude=lat, longitude=float(lon), elevation_m=0.0, gravity_mgal=gravity
            )
        )
    return stations


def validate(stations, **options):
    return validate_anomalies(compute_anomalies(stations), **options)


def doubted(stations, **options):
    return sorted(int(each.station) for each in validate(stations, **options).doubtful())


@pytest.mark.parametrize(("neighbours", "terms"), [(7, 3), (10, 6)])
def test_the_l1_fit_is_the_best_surface_through_any_subset(neighbours, terms):
    chance = np.random.default_rng(1)
    x, y = chance.uniform(-1, 1, (2, 20, neighbours))
    designs = np.stack([x**0, x, y, x * x, x * y, y * y][:terms], axis=-1)
    values = chance.standard_cauchy((20, neighbours))
    for design, observed, found in zip(designs, values, fit_l1(designs, values), strict=True):
        subsets = map(list, combinations(range(neighbours), terms))
        surfaces = [np.linalg.solve(design[subset], observed[subset]) for subset in subsets]
        assert found == pytest.approx(
            min(surfaces, key=lambda each: abs(design @ each - observed).sum()), abs=1e-4
        )


def test_collocation_is_the_textbook_formula_with_an_unknown_level():
    chance = np.random.default_rng(2)
    points, values = points_km(*chance.uniform(50, 50.2, (2, 13))), chance.normal(7, 3, 12)
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    signal = 9 / (1 + (distances / 5) ** 2) + 1e7  # a level that may be anything
    weights = np.linalg.solve(signal[:12, :12] + 0.25 * np.eye(12), signal[:12, 12])
    covariance = Covariance(model="hirvonen", signal_mgal=3, correlation_length_km=5, noise_mgal=0.5)
    near = nearest(points[:12], np.ones(12, bool), 20, places=points[12:])
    (predicted,), (sd,) = predict_collocation(points[:12], values, points[12:], near, covariance=covariance)
    assert predicted == pytest.approx(weights @ values, abs=1e-4)
    assert sd**2 == pytest.approx(signal[12, 12] - weights @ signal[:12, 12] + 0.25, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_planted_blunders_are_found_and_good_stations_pass(method):
    field = synthetic_survey(1000, seed=5)
    doubtful = np.array([each.doubtful for each in validate(field.stations, method=method).stations])
    assert doubtful[field.planted].mean() >= 0.95
    assert doubtful[~field.planted].mean() < 0.01


def test_collocation_finds_the_noise_and_predicts_new_places_within_its_errors():
    field = synthetic_survey(900, seed=6)
    result = validate(field.stations[:600], places=field.stations[600:])
    assert result.covariance.noise_mgal == pytest.approx(0.1, abs=0.02)
    measured = field.true_mgal[600:] + np.random.default_rng(1).normal(0, 0.1, 300)
    misses = [
        (each.predicted_mgal - value) / each.sd_mgal
        for each, value in zip(result.predictions, measured, strict=True)
    ]
    assert np.std(misses) == pytest.approx(1, abs=0.2)
    assert np.median([each.sd_mgal for each in result.predictions]) < 0.2


@pytest.mark.parametrize("method", METHODS)
def test_adjacent_blunders_neither_hide_each_other_nor_blame_their_neighbours(method):
    result = validate(survey(GRID, blunders={27: 30, 28: 29, 35: -2}), method=method)
    sizes = {each.station: each.difference_mgal for each in result.doubtful()}
    assert sizes == pytest.approx({"27": 30, "28": 29, "35": -2}, abs=0.15)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "stations",
    [
        pytest.param(survey([(east, 0) for east in range(40)], blunders={20: 3}), id="profile"),
        pytest.param(survey(GRID + GRID, blunders={20: 3}), id="repeats"),
        pytest.param(survey([(0, 0)] * 30, blunders={20: 3}), id="one place"),
        pytest.param(survey(GRID, blunders={20: 3}, noise_mgal=0), id="no noise"),
        pytest.param(survey(GRID, blunders={20: 3}, latitude=-17, longitude=179.97), id="date line"),
    ],
)
def test_awkward_layouts_give_the_blunder_alone(stations, method):
    assert doubted(stations, method=method) == [20]


def test_the_order_of_the_list_changes_nothing():
    stations = survey(GRID, blunders={20: 3})
    assert set(validate(stations).stations) == set(validate(stations[::-1]).stations)


@pytest.mark.parametrize("method", METHODS)
def test_a_threshold_in_mgal_replaces_the_limit_in_standard_deviations(method):
    assert doubted(survey(GRID, blunders={10: 3, 45: -9}), method=method, threshold_mgal=7) == [45]


def test_a_station_beyond_the_radius_is_listed_as_unchecked():
    result = validate(survey([*GRID, (60, 60)]), radius_km=5)
    assert [(each.station, each.cause) for each in result.left_out] == [
        ("64", "fewer than 3 good neighbours within 5 km")
    ]
    assert len(result.stations) == 64


def test_a_wrong_elevation_shows_and_a_missing_one_is_not_taken_for_zero():
    stations = survey(GRID)
    stations[20], stations[40] = (
        replace(stations[20], elevation_m=10.0),
        replace(stations[40], elevation_m=None),
    )
    result = validate(stations)
    assert [(v.station, round(v.difference_mgal)) for v in result.doubtful()] == [("20", 2)]
    assert [each.station for each in result.left_out] == ["40"]
    assert round(validate(stations, anomaly="free-air").doubtful()[0].difference_mgal) == 3


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (9, {}, "needs 10 stations"),
        (20, {"method": "l1-paraboloid", "neighbours": 6}, "from 7 to 100"),
        (20, {"reject": float("nan")}, "positive"),
        (20, {"method": "l1-plane", "places": [Station(station="X")]}, "Only collocation"),
    ],
)
def test_what_cannot_be_validated_is_refused(count, options, words):
    with pytest.raises(InputError, match=words):
        validate(survey(GRID[:count]), **options)


def test_the_command_names_blunders_predicts_and_states_its_conventions(gravloop, tmp_path):
    rows = [
        f"{s.station},{s.latitude},{s.longitude},0,{s.gravity_mgal}" for s in survey(GRID, blunders={20: 3})
    ]
    path = tmp_path / "stations.csv"
    path.write_text("\n".join(["station,latitude,longitude,elevation_m,gravity_mgal", *rows]))
    result = gravloop.json("validate", path, "--at", 50 + 2.5 / 111.195, 4, "--places", path)
    assert [each["station"] for each in result["stations"] if each["doubtful"]] == ["20"]
    assert result["predictions"][0]["predicted_mgal"] == pytest.approx(-0.5, abs=0.05)
    assert result["predictions"][21]["predicted_mgal"] == pytest.approx(0.2, abs=0.05)  # without the blunder
    shown = gravloop.run("validate", path, "--at", -34, -70).stdout
    for words in (
        "Doubtful: 1 of 64",
        "No station is within the correlation length of place 1",
        "GRS80",
        "2670",
    ):
        assert words in shown
    assert "Widen --radius" in gravloop.refused("validate", path, "--radius", 0.1)
