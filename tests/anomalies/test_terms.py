import math

import pytest
from msgspec.structs import replace

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.datums import CONVERTIBLE, EQUATIONS, convert_mgal
from gravloop.anomalies.terms import atmospheric_correction_mgal, cap_less_plate_mgal, eotvos_correction_mgal
from gravloop.errors import InputError
from gravloop.model import Station

ADELAIDE = Station(
    station="A", latitude=-34.92309965, longitude=138.6, elevation_m=85.0, gravity_mgal=979706.66
)
SHIP = Station(
    station="S", latitude=40.0, longitude=5.0, gravity_mgal=980150.0, elevation_type=21, depth_m=2000.0
)


def only(station, **options):
    (anomaly,) = compute_anomalies([station], **options).stations
    return anomaly


@pytest.mark.parametrize("height_m", [0, 500, 1000, 2100, 4150, 6000])
def test_the_curvature_term_follows_the_published_series(height_m):
    series = 1.464139e-3 * height_m - 3.533047e-7 * height_m**2 + 1.002709e-13 * height_m**3
    assert cap_less_plate_mgal(height_m, 2670) == pytest.approx(series, abs=0.01)


@pytest.mark.parametrize("height_m", [0, 1000, 3000, 5000])
def test_the_atmospheric_term_is_the_attraction_of_the_air_above(height_m):
    air_kg_m2 = 101_325 * (1 - 2.25577e-5 * height_m) ** 5.25588 / 9.80665
    assert atmospheric_correction_mgal(height_m) == pytest.approx(
        4e5 * math.pi * 6.674e-11 * air_kg_m2, abs=0.011
    )


@pytest.mark.parametrize("height_m", [-400.0, 0.0, 3000.0])
def test_normal_gravity_at_height_follows_the_second_order_formula(height_m):
    station = replace(ADELAIDE, elevation_m=height_m)
    got, sine2 = only(station, normal_at_height=True), math.sin(math.radians(ADELAIDE.latitude)) ** 2
    fall = (0.3087691 - 0.0004398 * sine2) * height_m - 7.2125e-8 * height_m**2
    assert got.normal_mgal - got.normal_at_height_mgal == pytest.approx(fall, abs=0.03)
    assert got.free_air_mgal == pytest.approx(station.gravity_mgal - got.normal_at_height_mgal)


def test_each_term_has_its_column_and_enters_the_anomalies_once():
    plain, full = only(ADELAIDE), only(ADELAIDE, atmosphere=True, curvature=True)
    assert (plain.atmospheric_correction_mgal, plain.curvature_correction_mgal) == (None, None)
    assert (full.atmospheric_correction_mgal, full.curvature_correction_mgal) == pytest.approx(
        (0.866, -0.122), abs=0.001
    )
    assert full.free_air_mgal - plain.free_air_mgal == pytest.approx(0.866, abs=0.001)
    assert full.bouguer_mgal - plain.bouguer_mgal == pytest.approx(0.866 - 0.122, abs=0.001)
    assert only(SHIP, curvature=True).curvature_correction_mgal == pytest.approx(
        1.515 * 1643 / 2670, abs=0.005
    )
    described = compute_anomalies([ADELAIDE], curvature=True).conventions.describe()["Reduction"]
    assert "Bullard B" in described
    assert described.endswith("no terrain or atmospheric term")


@pytest.mark.parametrize("course_deg", [0, 90, 200, 270])
def test_the_eotvos_correction_follows_the_formula_in_knots(course_deg):
    textbook = 7.503 * 10 * math.cos(math.radians(40)) * math.sin(math.radians(course_deg)) + 0.004154 * 100
    assert eotvos_correction_mgal(40, 10, course_deg) == pytest.approx(textbook, abs=0.005)
    moving = only(replace(SHIP, speed_knots=10.0, course_deg=course_deg))
    assert moving.free_air_mgal - only(SHIP).free_air_mgal == pytest.approx(textbook, abs=0.005)


def test_a_speed_without_a_course_is_not_passed_over():
    assert "no course_deg" in compute_anomalies([replace(SHIP, speed_knots=10.0)]).left_out[0].cause


def test_a_ship_without_a_sounding_has_a_free_air_anomaly_only():
    got = only(replace(SHIP, depth_m=None))
    assert (got.free_air_mgal, got.bouguer_mgal) == (only(SHIP).free_air_mgal, None)


def test_the_polynomial_gives_heaths_value_at_adelaide_and_says_what_is_in_doubt():
    result = compute_anomalies(
        [ADELAIDE], gravity_datum="potsdam", convert_to="igsn71", conversion="polynomial"
    )
    assert result.stations[0].gravity_mgal == pytest.approx(979692.237, abs=0.001)
    assert "0.58 mGal" in result.warnings[0]


@pytest.mark.parametrize(
    ("latitude", "longitude", "gravity_mgal"),
    [(-34.92, 138.6, 979707), (-33.87, 151.2, 979686), (-12.46, 130.84, 978315), (-42.88, 147.3, 980449)],
)
def test_counted_northward_the_polynomial_agrees_with_the_line(latitude, longitude, gravity_mgal):
    line, south, north = (
        convert_mgal(
            gravity_mgal, "potsdam", "igsn71", latitude=latitude, longitude=longitude, conversion=each
        )
        for each in EQUATIONS
    )
    assert abs(north - line) < 0.25 < 0.55 < abs(south - line)


def test_aagd07_is_as_published_for_de_rose_hill():
    station = replace(ADELAIDE, gravity_mgal=978961.242)
    assert only(station, gravity_datum="aagd07", convert_to="igsn71").gravity_mgal == pytest.approx(
        978961.32, abs=1e-6
    )


@pytest.mark.parametrize("conversion", EQUATIONS)
def test_a_value_survives_a_tour_of_the_datums(conversion):
    value = 979706.66
    for source, target in zip(CONVERTIBLE, (*CONVERTIBLE[1:], CONVERTIBLE[0]), strict=True):
        value = convert_mgal(value, source, target, latitude=-35, longitude=139, conversion=conversion)
    assert value == pytest.approx(979706.66, abs=1e-6)


def test_the_polynomial_is_not_carried_outside_australia():
    options = {"gravity_datum": "potsdam", "convert_to": "igsn71", "conversion": "polynomial"}
    assert "only in Australia" in compute_anomalies([SHIP], **options).left_out[0].cause


def test_agd66_positions_move_as_in_heaths_table_6_and_the_effect_is_given():
    pytest.importorskip("pyproj")
    station = replace(ADELAIDE, latitude=-35.0)
    moved = only(station, horizontal_datum="AGD66")
    assert moved.latitude == pytest.approx(-34.99857012, abs=4e-5)
    north_km = (moved.latitude + 35) * 110.94
    assert moved.position_correction_mgal == pytest.approx(
        0.814 * math.sin(math.radians(70)) * north_km, abs=0.001
    )
    assert moved.bouguer_mgal - only(station).bouguer_mgal == pytest.approx(moved.position_correction_mgal)
    assert "not used where S" in compute_anomalies([SHIP], horizontal_datum="EPSG:4202").warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"normal": "grs67", "normal_at_height": True}, "grs80 or wgs84"),
        ({"conversion": "polynomial"}, "--convert-to"),
        ({"horizontal_datum": "EPSG:1"}, "no horizontal datum"),
        ({"horizontal_datum": "EPSG:32631"}, "in degrees"),
    ],
)
def test_options_that_cannot_apply_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        compute_anomalies([ADELAIDE], **options)
