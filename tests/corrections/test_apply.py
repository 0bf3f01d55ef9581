from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, strategies as st
from msgspec.structs import replace

from gravloop.corrections.apply import corrections_for
from gravloop.corrections.dial import dial_to_mgal
from gravloop.corrections.loading import loading_correction_ugal
from gravloop.corrections.notes import with_noted_height
from gravloop.corrections.tide import tide_correction_ugal
from gravloop.errors import InputError
from gravloop.model import Reading, Station
from gravloop.parameters import DatedScale, DialRow, Meter, OceanLoading, Options, ScrewError, WaveGroup

NOON = datetime(2024, 6, 20, 12, tzinfo=UTC)
PLACE = {"latitude": 45.0, "longitude": 0.0}
COAST = (WaveGroup("M2", 1.914, 1.95, 1.3, 5.0),)
BLOCK = OceanLoading((5.0, *[0.5] * 10), (30.0,) * 11, latitude=45.0, longitude=0.0)
COLUMNS = ("scale", "screw_ugal", "tide_ugal", "loading_ugal", "pressure_ugal", "pole_ugal", "height_ugal")


def reading(station="A", days=0.0, **fields):
    fields = {"reading_mgal": 5000.0, **PLACE, **fields}
    return Reading(id="r", time=NOON + timedelta(days=days), meter="G1", station=station, **fields)


def corrected(*readings, stations=(), meter=None, **options):
    listed = {each.station: each for each in stations}
    return corrections_for(readings, stations=listed, meter=meter or Meter(), options=Options(**options))


def told(result):
    return [(finding.code, finding.level) for finding in result.findings]


def test_a_plain_reading_gets_the_tide_and_nothing_else():
    result = corrected(reading())
    assert result.tide_ugal == pytest.approx(tide_correction_ugal([NOON], **PLACE))
    assert [getattr(result, name)[0] for name in COLUMNS if name != "tide_ugal"] == [1, 0, 0, 0, 0, 0]
    assert result.findings == []


def test_each_tide_can_be_chosen():
    one = reading(meter_tide_ugal=-12.0)
    assert corrected(one, tide="meter").tide_ugal == [-12]
    assert corrected(one, tide="none").tide_ugal == [0]
    assert corrected(one, tide="longman").tide_ugal == tide_correction_ugal([NOON], **PLACE, model="longman")
    assert told(corrected(reading(), tide="meter")) == [("tide_missing", "error")]


def test_a_station_without_a_position_is_named_and_the_others_are_corrected():
    result = corrected(reading("Givry", latitude=None), reading("Mons"))
    assert result.tide_ugal[0] == 0 != result.tide_ugal[1]
    assert told(result) == [("tide_missing", "error")]
    assert result.findings[0].station == "Givry"
    assert "G1 at Givry" in result.findings[0].message


def test_a_stations_own_groups_go_before_the_campaigns():
    inland = (WaveGroup("M2", 1.914, 1.95, 1.1, 0.0),)
    result = corrected(reading("A"), reading("B"), reading("A"), groups=inland, station_groups={"A": COAST})
    wanted = [tide_correction_ugal([NOON], **PLACE, groups=groups)[0] for groups in (COAST, inland, COAST)]
    assert result.tide_ugal == pytest.approx(wanted)
    assert told(corrected(reading(), groups=COAST, tide="longman")) == [("groups_unused", "warning")]


def test_overlapping_groups_are_a_finding():
    (finding,) = corrected(reading(), groups=(*COAST, WaveGroup("S2", 1.94, 2.1, 1.2, 0))).findings
    assert finding.level == "error"
    assert "M2 and S2 overlap" in finding.message


def test_loading_is_never_added_on_top_of_groups_that_contain_it():
    both = {"station_groups": {"A": COAST, "C": COAST}, "loading": {"A": BLOCK, "B": BLOCK}}
    (own,) = loading_correction_ugal([NOON], BLOCK)
    result = corrected(reading("A"), reading("B"), reading("C"), **both)
    assert result.loading_ugal == pytest.approx([0, own, 0])
    assert told(result) == [("loading_in_groups", "note")]
    assert corrected(reading("A"), **both, groups_include_loading=False).loading_ugal == pytest.approx([own])


def test_each_station_gets_its_own_loading_and_a_missing_one_is_named():
    double = OceanLoading(tuple(2 * each for each in BLOCK.amplitudes_ugal), BLOCK.lags_deg)
    result = corrected(reading("Mons"), reading("Spa"), reading("B"), loading={"B": double, "MONS": BLOCK})
    assert result.loading_ugal / result.loading_ugal[0] == pytest.approx([1, 0, 2])
    assert [(f.code, f.level, f.station) for f in result.findings] == [("loading_missing", "error", "Spa")]


def test_loading_computed_for_another_place_is_pointed_out():
    assert told(corrected(reading(latitude=46.0), loading={"A": BLOCK})) == [("loading_elsewhere", "warning")]


def test_heavy_air_pulls_upwards_so_its_correction_is_positive():
    # The standard atmosphere has 898.75 hPa at 1,000 m.
    readings = (
        reading(elevation_m=0.0, pressure_hpa=1023.25),
        reading(elevation_m=1000.0, pressure_hpa=888.75),
    )
    assert corrected(*readings).pressure_ugal == pytest.approx([3, -3], abs=0.01)
    assert corrected(*readings, admittance_ugal_per_hpa=-0.4).pressure_ugal == pytest.approx(
        [4, -4], abs=0.01
    )


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"elevation_m": 0.0}, "some readings have none"),
        ({"pressure_hpa": 1000.0}, "no elevation"),
        ({"pressure_hpa": 1015.0, "elevation_m": 2000.0}, "not reduced to sea level"),
        ({"pressure_hpa": 101.3, "elevation_m": 0.0}, "in hPa"),
    ],
)
def test_a_pressure_that_cannot_be_used_is_not_skipped_silently(fields, words):
    result = corrected(reading("A", elevation_m=0.0, pressure_hpa=1003.25), reading("B", **fields))
    assert result.pressure_ugal == pytest.approx([-3, 0])
    (finding,) = result.findings
    assert finding.station == "B"
    assert words in finding.message


def test_a_pole_that_comes_nearer_raises_gravity_so_its_correction_is_negative():
    places = [(45.0, 0.0), (45.0, -90.0), (-45.0, 0.0), (0.0, 0.0)]
    result = corrected(*(reading(latitude=n, longitude=e) for n, e in places), pole_arcsec=(0.1, 0.4))
    assert result.pole_ugal == pytest.approx([-1.914, -7.656, 1.914, 0], abs=0.001)
    unplaced = corrected(reading(latitude=None), pole_arcsec=(0.1, 0.4), tide="none")
    assert told(unplaced) == [("pole_missing", "error")]


def test_height_is_carried_from_the_sensor_to_the_mark_with_the_stations_gradient():
    steep = [Station(station="B", gradient_ugal_per_m=400.0)]
    readings = [
        reading(s, height_m=h, instrument="cg5") for s, h in (("A", 0.511), ("B", 0.511), ("B", -0.039))
    ]
    assert corrected(*readings, stations=steep).height_ugal == pytest.approx([92.58, 120, -100])
    at_the_top = corrected(*readings, stations=steep, meter=Meter(sensor_below_top_m=0.0))
    assert at_the_top.height_ugal[1] == pytest.approx(204.4)


def test_a_forgotten_height_and_an_unknown_sensor_are_pointed_out():
    assert told(corrected(reading("A", height_m=0.3), reading("B"))) == [("height_missing", "warning")]
    readings = reading("A", height_m=0.3), reading("B", height_m=0.3)
    assert told(corrected(*readings)) == []
    steep = [Station(station="B", gradient_ugal_per_m=400.0)]
    assert told(corrected(*readings, stations=steep)) == [("sensor_height", "note")]


def test_a_screw_error_is_taken_away():
    meter = Meter(screw=(ScrewError(70.9412, 8.0), ScrewError(7.8824, 2.0, phase_deg=90)))
    result = corrected(reading(dial=0.0), reading(dial=70.9412 / 4), meter=meter)
    assert result.screw_ugal == pytest.approx([-2, -8], abs=0.001)
    assert told(corrected(reading(), meter=meter)) == [("screw_missing", "warning")]


def test_each_day_gets_the_scale_that_holds_on_it():
    scales = (DatedScale(1.002, date(2024, 6, 21)), DatedScale(1.001, date(2024, 1, 1)))
    result = corrected(reading(), reading(days=1), meter=Meter(scales=scales))
    assert result.scale.tolist() == [1.001, 1.002]
    assert result.findings == []


def test_a_calibration_holds_through_its_last_day_and_then_is_named():
    meter = Meter(scales=(DatedScale(1.001, date(2024, 6, 1), date(2024, 6, 20)),))
    assert corrected(reading(days=0.499), meter=meter).findings == []
    for days, words in ((0.5, "expired on 2024-06-20"), (-30, "only from 2024-06-01")):
        result = corrected(reading(days=days), meter=meter)
        assert told(result) == [("calibration_expired", "error")]
        assert words in result.findings[0].message
        assert result.scale == [1.001]


def test_a_scale_that_changes_within_a_loop_is_pointed_out_with_its_jump():
    scales = (DatedScale(1.0001, valid_until=date(2024, 6, 20)), DatedScale(1.0002, date(2024, 6, 21)))
    (finding,) = corrected(reading(days=0.45), reading(days=0.55), meter=Meter(scales=scales)).findings
    assert "+500 µGal" in finding.message


wild = st.none() | st.floats(-1e3, 1e3) | st.sampled_from([float("nan"), float("inf"), -1e300, 1e308])


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.sampled_from([-7e5, 0, 2e6]), *[wild] * 6), max_size=3))
def test_no_reading_makes_it_raise_or_give_something_that_is_no_number(rows):
    names = ("latitude", "longitude", "elevation_m", "pressure_hpa", "height_m", "dial")
    readings = [reading(days=days, **dict(zip(names, values, strict=True))) for days, *values in rows]
    meter = Meter(screw=(ScrewError(7.0, 1.0),), scales=(DatedScale(1.1, date(2020, 1, 1)),))
    result = corrected(*readings, meter=meter, loading={"A": BLOCK}, pole_arcsec=(0.1, 0.2))
    columns = np.array([getattr(result, name) for name in COLUMNS])
    assert columns.shape == (7, len(rows))
    assert np.isfinite(columns).all()


TABLE = Meter(table=(DialRow(2000, 2100.0, 1.05), DialRow(2100, 2205.0, 1.06)))


@pytest.mark.parametrize(("dial", "mgal"), [(2000, 2100), (2050, 2152.5), (2100, 2205), (2199, 2309.94)])
def test_a_dial_is_read_from_the_row_at_or_below_it(dial, mgal):
    assert dial_to_mgal(dial, TABLE) == pytest.approx(mgal)


@pytest.mark.parametrize("dial", [1999.999, 2200, 21000.5, float("nan")])
def test_a_dial_off_the_table_is_named(dial):
    with pytest.raises(InputError, match=str(dial)):
        dial_to_mgal(dial, TABLE)


def test_a_dial_needs_a_factor_or_a_table():
    assert dial_to_mgal(100, Meter(factor=1.2206)) == pytest.approx(122.06)
    with pytest.raises(InputError, match="factor or table"):
        dial_to_mgal(100, Meter())


def test_a_typed_reading_has_the_sensor_depth_of_its_meters_other_readings():
    result = corrected(reading(height_m=0.4, instrument="cg5"), reading(height_m=0.4))
    assert result.height_ugal == pytest.approx([308.6 * (0.4 - 0.211)] * 2)


def test_one_block_serves_the_stations_within_the_stated_distance_and_says_so():
    far = OceanLoading((1.0,) * 11, (0.0,) * 11, latitude=45.2, longitude=0.0)
    readings = reading("Near", latitude=45.05), reading("Beyond", latitude=46.0)
    result = corrected(*readings, loading={"Hill": far, "Cape": BLOCK}, loading_within_km=30)
    assert result.loading_ugal == pytest.approx([loading_correction_ugal([NOON], BLOCK)[0], 0])
    assert [(each.code, each.station) for each in result.findings] == [
        ("loading_borrowed", "Near"),
        ("loading_missing", "Beyond"),
    ]
    assert "Cape, up to 5.6 km" in result.findings[0].message
    assert told(corrected(readings[0], loading={"Cape": BLOCK})) == [("loading_missing", "error")]


def test_a_block_with_no_position_lies_at_its_listed_station():
    block, listed = replace(BLOCK, latitude=None, longitude=None), Station(station="Cape", **PLACE)
    result = corrected(reading(), stations=[listed], loading={"CAPE": block}, loading_within_km=1)
    assert told(result) == [("loading_borrowed", "note")]


def test_a_disputed_block_concerns_its_station_alone():
    result = corrected(reading("A"), reading("B"), loading={"A": replace(BLOCK, disputed=True), "B": BLOCK})
    assert [(each.level, each.station) for each in result.findings] == [("error", "A")]
    assert [bool(each) for each in result.loading_ugal] == [False, True]


@pytest.mark.parametrize(
    ("note", "height_m"),
    [
        ("A 47.5 -11", -0.11),
        ("A 46", 0.46),
        ("wind, HI=25,5", 0.255),
        ("h: 0.3 m", 0.3),
        ("wind 4", None),
        ("A", None),
    ],
)
def test_a_height_in_a_note_is_applied_only_when_its_unit_is_given(note, height_m):
    noted = reading(note=note, instrument="cg5")
    assert with_noted_height(noted, "cm").height_m == height_m
    assert with_noted_height(noted, None) is noted
    expected = [] if height_m is None else [("height_in_note", "warning")]
    assert told(corrected(noted, reading("B"))) == expected


def test_a_missing_tide_is_dated_by_its_newest_reading_and_offers_the_station():
    unplaced = {"latitude": None, "longitude": None}
    (finding,) = corrected(reading(**unplaced), reading(days=1, **unplaced)).findings
    assert finding.time == NOON + timedelta(1)
    assert finding.remedies == (
        {"verb": "station", "station": "A"},
        {"verb": "reduction", "meter": finding.meter, "options": {"tide": "none"}},
    )
