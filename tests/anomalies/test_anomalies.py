import csv
import math

import pytest
from hypothesis import given, strategies as st
from msgspec.structs import replace

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.datums import igsn71_to_potsdam_mgal, potsdam_to_igsn71_mgal
from gravloop.anomalies.normal import FORMULAS, normal_gravity_mgal
from gravloop.errors import InputError
from gravloop.model import Station

ADELAIDE = Station(
    station="A", latitude=-34.92309965, longitude=138.6, elevation_m=85.0, gravity_mgal=979706.66
)
LIST = """\
station,latitude,longitude,elevation_m,gravity_mgal
007,-34.92309965,138.6,85,979706.66
B,,,482,979631.3
"""
K = 2 * math.pi * 6.672e-11 * 1e5
C, W, S, ICE, G = K * 2670, K * 1000, K * 1027, K * 917, 0.3086


def only(station, **options):
    (anomaly,) = compute_anomalies([station], **options).stations
    return anomaly


@pytest.fixture
def stations(tmp_path):
    path = tmp_path / "stations.csv"
    path.write_text(LIST)
    return path


@pytest.mark.parametrize(
    ("formula", "equator", "pole", "within"),
    [
        ("grs80", 978032.67715, 983218.63685, 0.0001),
        ("wgs84", 978032.53359, 983218.49378, 0.0001),
        ("grs67", 978031.846, 983217.728, 0.005),
        ("1930", 978049.0, 983221.3, 0.02),
    ],
)
def test_normal_gravity_has_its_published_values_at_the_equator_and_the_poles(formula, equator, pole, within):
    assert normal_gravity_mgal([0, 90, -90], formula=formula) == pytest.approx(
        [equator, pole, pole], abs=within
    )


def test_grs80_has_its_published_value_at_45_degrees():
    assert normal_gravity_mgal(45) == pytest.approx(980619.9203, abs=0.0002)


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("latitude", [-34.9, 12.0, 63.0])
def test_the_formula_that_is_stated_is_the_one_that_is_used(formula, latitude):
    s = math.sin(math.radians(latitude)) ** 2
    equator, a, b = (
        float(w.strip("(")) for w in FORMULAS[formula].split(", ")[1].split() if "9" in w or "." in w
    )
    shapes = {"grs67": 1 + a * s + b * s * s, "1930": 1 + a * s - b * 4 * s * (1 - s)}
    stated = equator * shapes.get(formula, (1 + a * s) / math.sqrt(1 - b * s))
    assert normal_gravity_mgal(latitude, formula=formula) == pytest.approx(stated, abs=0.0001)


# The bulletin's table, row by row: type, elevation, depth, FA less (g − γ), and BO less FA.
@pytest.mark.parametrize(
    ("code", "elevation_m", "depth_m", "free_air", "bouguer"),
    [
        (1, 500, None, G * 500, -C * 500),
        (1, -400, None, G * -400, C * 400),
        (2, 500, 80, 2 * C * 80 + G * (500 - 80), -C * 500),
        (3, 500, 80, G * 500, -W * 80 - C * (500 - 80)),
        (4, 500, 80, 2 * W * 80 + G * (500 - 80), -W * 80 - C * (500 - 80)),
        (5, 50, 80, 2 * W * 80 + G * (50 - 80), -W * 50 + (C - W) * (80 - 50)),
        (6, 50, 80, G * 50, -W * 50 + (C - W) * (80 - 50)),
        (7, -28, 80, G * -28, -C * -28 + (C - W) * 80),
        (8, -28, 80, (2 * W - G) * 80 + G * -28, -C * -28 + (C - W) * 80),
        (9, 2000, 2500, G * 2000, -ICE * 2000 + (C - ICE) * (2500 - 2000)),
        (10, 2000, 700, G * 2000, -ICE * 700 - C * (2000 - 700)),
        (21, None, 900, 0, (C - S) * 900),
        (22, -60, 900, (2 * S - G) * 60, (C - S) * 900),
        (23, -900, 900, (2 * S - G) * 900, (C - S) * 900),
    ],
)
def test_every_elevation_type_follows_the_bgi_table(code, elevation_m, depth_m, free_air, bouguer):
    anomaly = only(replace(ADELAIDE, elevation_type=code, elevation_m=elevation_m, depth_m=depth_m))
    assert anomaly.free_air_mgal == pytest.approx(979706.66 - anomaly.normal_mgal + free_air, abs=1e-6)
    assert anomaly.bouguer_mgal == pytest.approx(anomaly.free_air_mgal + bouguer, abs=1e-6)


def test_ice_of_unknown_thickness_has_no_bouguer_anomaly():
    anomaly = only(replace(ADELAIDE, elevation_type=11))
    assert (anomaly.free_air_mgal, anomaly.bouguer_mgal) == (only(ADELAIDE).free_air_mgal, None)


def test_half_a_metre_changes_the_bouguer_anomaly_as_in_heaths_table_5():
    change = only(replace(ADELAIDE, elevation_m=85.5)).bouguer_mgal - only(ADELAIDE).bouguer_mgal
    assert change == pytest.approx(0.09835, abs=0.00002)


def test_the_density_scales_the_plate():
    anomaly = only(ADELAIDE, density_kg_m3=2000)
    assert anomaly.free_air_mgal - anomaly.bouguer_mgal == pytest.approx(K * 2000 * 85)


def test_adelaide_converts_as_in_heath_and_back():
    forth = compute_anomalies([ADELAIDE], gravity_datum="potsdam", convert_to="igsn71")
    assert forth.stations[0].gravity_mgal == pytest.approx(979692.811, abs=0.0005)
    assert not forth.warnings
    assert "converted from Potsdam" in forth.conventions.describe()["Gravity datum"]
    back = only(replace(ADELAIDE, gravity_mgal=979692.811), gravity_datum="igsn71", convert_to="potsdam")
    assert back.gravity_mgal == pytest.approx(979706.66, abs=0.0005)


@given(st.floats(976_000, 984_000))
def test_a_round_trip_between_datums_changes_nothing(gravity_mgal):
    assert igsn71_to_potsdam_mgal(potsdam_to_igsn71_mgal(gravity_mgal)) == pytest.approx(
        gravity_mgal, abs=1e-8
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"latitude": None, "longitude": None}, "no position"),
        ({"latitude": 0.0, "longitude": 0.0}, "no position"),
        ({"elevation_m": None}, "no elevation"),
        ({"elevation_m": math.nan}, "no elevation"),
        ({"elevation_m": -99999.0}, "not one in metres"),
        ({"gravity_mgal": None}, "no gravity"),
        ({"gravity_mgal": 4939.376}, "not an absolute value"),
        ({"elevation_type": 4}, "no depth_m"),
        ({"elevation_type": 4, "depth_m": -20.0}, "positive downward"),
        ({"elevation_type": 22, "depth_m": 20.0}, "submerged"),
        ({"elevation_type": 12}, "elevation type 12"),
    ],
)
def test_a_station_that_lacks_something_is_listed_and_left_out(change, cause):
    result = compute_anomalies([replace(ADELAIDE, station="B", **change), ADELAIDE])
    assert [each.station for each in result.stations] == ["A"]
    assert [(each.station, cause in each.cause) for each in result.left_out] == [("B", True)]


def test_sea_level_the_equator_and_greenwich_are_not_missing_values():
    on_the_equator = replace(ADELAIDE, latitude=0.0, elevation_m=0.0, gravity_mgal=978032.67715)
    assert only(on_the_equator).bouguer_mgal == pytest.approx(0, abs=0.0001)
    assert only(replace(ADELAIDE, longitude=0.0)).free_air_mgal == only(ADELAIDE).free_air_mgal


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"normal": "1930"}, "14 mGal"),
        ({}, {"gravity_datum": "potsdam"}, "14 mGal"),
        ({}, {"height_system": "ellipsoidal"}, "disturbances"),
        ({"longitude": 18.0}, {"gravity_datum": "potsdam", "convert_to": "igsn71"}, "Australia"),
        ({"latitude": 4.0}, {}, "swapped"),
        ({"depth_m": 30.0}, {}, "depth_m is not used"),
    ],
)
def test_a_likely_mistake_is_warned_of(change, options, words):
    (warning,) = compute_anomalies([replace(ADELAIDE, **change)], **options).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"density_kg_m3": 2.67}, "2670"),
        ({"density_kg_m3": math.nan}, "density"),
        ({"normal": "grs81"}, "grs80"),
        ({"convert_to": "igsn71"}, "--gravity-datum"),
        ({"gravity_datum": "absolute", "convert_to": "potsdam"}, "Only potsdam, igsn71 and aagd07"),
    ],
)
def test_a_wrong_choice_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        compute_anomalies([ADELAIDE], **options)


def test_the_table_and_the_json_state_the_conventions(gravloop, stations):
    shown = gravloop.run("anomalies", stations, "--normal", "grs67", "--density", 2400)
    assert all(
        words in shown.stdout for words in ("GRS67", "2400 kg/m³", "orthometric", "IGSN71", "(assumed)")
    )
    assert "Left out (no position): B." in shown.stderr
    result = gravloop.json("anomalies", stations, "--height-system", "normal")
    assert result["left_out"] == [{"station": "B", "cause": "no position"}]
    assert result["stations"][0]["station"] == "007"
    assert (result["conventions"]["height_system"], result["conventions"]["assumed"]) == (
        "normal",
        ["gravity_datum"],
    )


def test_a_list_that_gives_no_anomaly_is_refused_with_the_causes(gravloop, stations):
    stations.write_text("station,gravity_mgal\nA,979706.66\n")
    assert "Left out (no position, no elevation): A." in gravloop.refused("anomalies", stations)


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.eol"])
def test_a_written_file_reads_back_as_a_station_list(gravloop, stations, tmp_path, name):
    written = gravloop.json("anomalies", stations, "--normal", "grs67", "-o", tmp_path / name)["stations"][0]
    (again,) = gravloop.json("anomalies", tmp_path / name, "--normal", "grs67")["stations"]
    assert (again["station"], again["bouguer_mgal"]) == (
        "007",
        pytest.approx(written["bouguer_mgal"], abs=0.001),
    )


def test_each_row_of_a_csv_states_the_conventions(gravloop, stations, tmp_path):
    gravloop.json("anomalies", stations, "--gravity-datum", "absolute", "-o", tmp_path / "out.csv")
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    stated = [row[name] for name in ("normal", "density_kg_m3", "height_system", "gravity_datum")]
    assert stated == ["grs80", "2670.0", "orthometric (assumed)", "absolute"]


@pytest.mark.parametrize(
    "options",
    [
        ("--gravity-datum", "potsdam"),
        ("--height-system", "ellipsoidal"),
        ("--normal", "grs80"),
        ("--density", 2000),
    ],
)
def test_eol_is_refused_for_values_that_the_bgi_would_misread(gravloop, stations, tmp_path, options):
    assert "EOL" in gravloop.refused("anomalies", stations, *options, "-o", tmp_path / "out.eol")
    assert not (tmp_path / "out.eol").exists()


def test_the_station_list_is_never_overwritten(gravloop, stations):
    assert "one of the inputs" in gravloop.refused("anomalies", stations, "-o", stations)
    assert stations.read_text() == LIST


def test_the_stations_may_be_a_mapping_as_a_campaign_holds_them():
    station = Station(station="A", latitude=50, longitude=4, elevation_m=100, gravity_mgal=981_000)
    assert compute_anomalies({"A": station}).stations == (only(station),)


def test_stations_numbered_afresh_on_each_line_stay_apart_and_columns_can_be_named(gravloop, tmp_path):
    (path := tmp_path / "s.csv").write_text(
        "line,peg,latitude,longitude,elevation_m,gravity_mgal\n1,7,-35,138,85,979706\n2,7,-35.1,138,90,979712\n"
    )
    result = gravloop.json("anomalies", path, "--column", "station=peg")
    assert [each["station"] for each in result["stations"]] == ["1/7", "2/7"]
