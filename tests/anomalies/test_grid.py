import csv
import re
import sys

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.io import netcdf_file

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.grid import grid_anomalies
from gravloop.anomalies.normal import normal_gravity_mgal
from gravloop.errors import InputError
from gravloop.model import Station
from office.plots.contours import anomaly_map
from office.plots.map import Change, change_map

KM = 111.195
RANDOM = np.random.default_rng(5)
WAVES = RANDOM.normal(0, 1, (60, 2)) / RANDOM.uniform(2, 9, (60, 1)), RANDOM.uniform(0, 7, 60)


def field_mgal(latitude, longitude):
    """A smooth field whose wavelengths are some tens of km."""
    places = np.stack([(longitude - 3) * KM * 0.707, (latitude - 45) * KM], axis=-1)
    return np.cos(places @ WAVES[0].T + WAVES[1]).sum(axis=-1) - 20


def survey(places_km, *, east=0.0):
    latitude, longitude = 45 + places_km[:, 1] / KM, 3 + places_km[:, 0] / KM / 0.707
    noise = np.random.default_rng(1).normal(0, 0.1, len(latitude))
    gravity = normal_gravity_mgal(latitude) + field_mgal(latitude, longitude) + noise
    rows = zip(
        latitude.tolist(), ((longitude + east + 180) % 360 - 180).tolist(), gravity.tolist(), strict=True
    )
    return [
        Station(station=f"P{n}", latitude=north, longitude=along, elevation_m=0.0, gravity_mgal=value)
        for n, (north, along, value) in enumerate(rows)
    ]


SCATTERED = np.random.default_rng(2).uniform(0, 40, (400, 2))
WITH_LAKE = SCATTERED[np.hypot(*(SCATTERED - 20).T) > 9]


def grid_of(stations, **options):
    return grid_anomalies(compute_anomalies(stations), **options)


def truth(grid, offset=(0, 0)):
    lattice = grid.lattice
    places = np.meshgrid(lattice.x + offset[0] * lattice.x_step, lattice.y + offset[1] * lattice.y_step)
    return field_mgal(*lattice.degrees(*places))


@pytest.fixture
def listed(tmp_path):
    rows = [f"{s.station},{s.latitude},{s.longitude},0,{s.gravity_mgal}\n" for s in survey(WITH_LAKE[:120])]
    (path := tmp_path / "s.csv").write_text(
        "station,latitude,longitude,elevation_m,gravity_mgal\n" + "".join(rows)
    )
    return path


def test_the_grid_follows_the_field_within_its_errors_and_is_blank_far_from_stations():
    grid = grid_of(survey(WITH_LAKE), spacing="1km")
    filled = np.isfinite(grid.values_mgal)
    errors = (grid.values_mgal - truth(grid))[filled]
    assert np.median(np.abs(errors)) < 0.15
    assert 0.9 < np.mean(np.abs(errors) < 2 * grid.sd_mgal[filled]) < 0.995
    assert not filled[18:23, 18:23].any()
    assert filled.mean() > 0.85
    assert np.array_equal(filled, np.isfinite(grid.sd_mgal))
    assert np.isfinite(grid_of(survey(WITH_LAKE), spacing="4km", reach_m=15_000).values_mgal).all()


def test_block_means_are_the_fields_means_within_their_errors():
    grid = grid_of(survey(SCATTERED), spacing="3min", block_means=True)
    steps = np.linspace(-0.475, 0.475, 20)
    means = np.mean([truth(grid, (a, b)) for a in steps for b in steps], axis=0)
    inner = np.s_[1:-1, 1:-1]
    errors = (grid.values_mgal - means)[inner]
    assert errors.std() < 0.3 * (truth(grid) - means)[inner].std()
    assert 0.6 < (errors / grid.sd_mgal[inner]).std() < 1.4
    assert (grid.lattice.y[0], grid.counts.sum()) == (pytest.approx(45.025), 400 - len(grid.doubtful))


def test_a_blunder_is_named_and_kept_out_unless_it_is_wanted():
    stations = survey(SCATTERED[:150])
    stations[7] = replace(stations[7], gravity_mgal=stations[7].gravity_mgal + 40)
    grid, kept = (grid_of(stations, spacing=1000, keep_doubtful=keep) for keep in (False, True))
    assert "P7" in {each.station for each in grid.left_out} & set(kept.doubtful)
    assert np.nanmax(grid.values_mgal - truth(grid)) < 10 < np.nanmax(kept.values_mgal - truth(kept))


def test_the_ground_between_survey_lines_is_filled():
    lines = np.array([(east, north) for east in range(0, 12, 2) for north in np.arange(0, 10, 0.25)])
    assert np.isfinite(grid_of(survey(lines), spacing=500).values_mgal).all()


def test_a_survey_across_180_degrees_gives_the_same_small_grid():
    here, there = (grid_of(survey(SCATTERED[:80], east=east), spacing="0.05deg") for east in (0, 176.8))
    assert there.values_mgal == pytest.approx(here.values_mgal, abs=0.02, nan_ok=True)


@pytest.mark.parametrize("crs", [[], ["--crs", "EPSG:32631"]])
def test_the_three_formats_put_the_same_values_at_the_same_places(gravloop, listed, tmp_path, crs):
    rasterio = pytest.importorskip("rasterio")
    for name in ("g.tif", "g.nc", "g.csv"):
        summary = gravloop.json(
            "grid", listed, "-o", tmp_path / name, "--spacing", "2km", "--reach", 3000, *crs
        )
    cells = list(csv.DictReader((tmp_path / "g.csv").read_text("utf-8-sig").splitlines()))
    assert len(cells) == summary["rows"] * summary["columns"] - summary["blank_cells"] < 420
    x, y, values, sds, north, east = (
        np.array([float(cell[name]) for cell in cells])
        for name in (
            *(("easting", "northing") if crs else ("longitude", "latitude")),
            "bouguer_mgal",
            "sd_mgal",
            "latitude",
            "longitude",
        )
    )
    assert np.median(np.abs(values - field_mgal(north, east))) < 0.5
    with (
        rasterio.open(tmp_path / "g.tif") as tiff,
        rasterio.open(f"netcdf:{tmp_path / 'g.nc'}:anomaly") as cdf,
    ):
        places = np.column_stack([x, y])
        assert np.array(list(tiff.sample(places))) == pytest.approx(np.column_stack([values, sds]), abs=1e-3)
        assert np.ravel(list(cdf.sample(places))) == pytest.approx(values, abs=1e-3)
        assert tiff.crs.to_epsg() == cdf.crs.to_epsg() == (32631 if crs else 4326)
        assert tiff.read(1, masked=True).mask.sum() == summary["blank_cells"] > 0
        assert "2670 kg/m³" in tiff.tags()["density"]


def test_netcdf_and_contours_need_no_extra(gravloop, listed, tmp_path, monkeypatch):
    for name in ("rasterio", "pyproj"):
        monkeypatch.setitem(sys.modules, name, None)
    assert "[maps]" in gravloop.refused("grid", listed, "-o", tmp_path / "g.tif")
    assert "Bouguer anomaly: " in gravloop.run("grid", listed, "-o", tmp_path / "g.nc").stdout
    with netcdf_file(tmp_path / "g.nc", mmap=False) as file:
        assert file.variables["sd"].dimensions == ("lat", "lon")
    drawn = anomaly_map(compute_anomalies(survey(SCATTERED[:100])))
    assert "Bouguer anomaly in mGal, contours every 5" in drawn
    assert {"−20", "−25 to −20"} <= set(re.findall(r">([^<]+)</text>", drawn))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"spacing": "1m"}, "larger --spacing"),
        ({"spacing": "0.01"}, "read as 0.01 m"),
        ({"spacing": "fine"}, "no spacing"),
        ({"spacing": 0}, "no spacing"),
        ({"spacing": 100, "block_means": True}, "50,000 blocks"),
        ({"spacing": "5min", "crs": "EPSG:32631"}, "m or km"),
        ({"crs": "EPSG:4326"}, "not a projection"),
        ({"crs": "Belgium!"}, "no projection"),
        ({"reach_m": float("nan")}, "positive"),
        ({"anomaly": "complete-bouguer"}, "--terrain"),
    ],
)
def test_what_cannot_be_gridded_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        grid_of(survey(SCATTERED[:30]), **options)


@pytest.mark.parametrize("places", [SCATTERED[:5], np.zeros((12, 2)), SCATTERED[:12] * (0, 1)])
def test_too_few_stations_or_one_line_give_a_notice_in_place_of_contours(places):
    assert "Contours need 10 stations" in anomaly_map(compute_anomalies(survey(places)))


def test_a_map_of_changes_tells_rise_from_fall_and_from_noise():
    drawn = change_map(
        [
            Change("Up", 50.0, 4.0, 42.0, 5.0, True),
            Change("<Down>", 50.1, 4.2, -18.0, 5.0, True),
            Change("Same", 50.2, 4.1, 3.0, 5.0, False),
            Change("Lost", None, None, 9.0, 5.0, False),
        ]
    )
    texts = set(re.findall(r">([^<]+)</text>", drawn))
    assert {
        "Up +42",
        "&lt;Down&gt; −18",
        "Same",
        "gravity rose",
        "gravity fell",
        "no significant change",
    } <= texts
    assert "1 of 4" in drawn
