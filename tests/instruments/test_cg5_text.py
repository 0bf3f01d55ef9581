import random
import time
from datetime import timedelta, timezone
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace

from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.model import Reading
from tests.instruments.dumps import (
    START,
    Row,
    cg5_binary,
    cg5_header,
    cg5_row,
    cg5_text,
    decode,
    loop,
    on_time,
    read,
)


def by_cable(data, **options):
    return decode(Cg5Decoder(**options), data)


@pytest.fixture(params=[by_cable, read], ids=["cable", "file"])
def take(request):
    return request.param


def test_a_row_gives_every_value_at_the_middle_of_the_reading(take):
    source = take(cg5_text([Row()]))
    assert [replace(reading, id="") for reading in source.readings] == [
        Reading(
            id="",
            time=START + timedelta(seconds=30),
            meter="40123",
            station="5000",
            line="3",
            reading_mgal=3179.612,
            sd_mgal=0.021,
            instrument="cg5",
            serial="40123",
            duration_s=60,
            samples=360,
            rejected=3,
            tilt_x_arcsec=1.5,
            tilt_y_arcsec=-2.5,
            temperature_mk=-2.31,
            meter_tide_ugal=-10,
            latitude=50.45,
            longitude=3.95,
        )
    ]
    assert source.damaged == source.warnings == []


@pytest.mark.parametrize(("option", "expected"), [("YES", 3179.612), ("NO", 3179.602)])
def test_the_tide_is_taken_out_only_where_the_meter_added_it(take, option, expected):
    (reading,) = take(cg5_text([Row()], tide=option)).readings
    assert (reading.reading_mgal, reading.assumed) == (expected, False)


def test_options_that_recur_apply_to_the_rows_after_them(take):
    readings = take(cg5_text([Row()], tide="NO") + cg5_text([Row()], tide="YES")).readings
    assert [reading.reading_mgal for reading in readings] == [3179.602, 3179.612]


@pytest.fixture
def host_in_kolkata(monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Kolkata")
    time.tzset()
    yield
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize("gmt_diff", [-1, 7, -5.5])
def test_a_survey_has_the_same_utc_and_ties_in_any_zone_and_order(
    gravloop, tmp_path, host_in_kolkata, gmt_diff
):
    rows = loop(START - timedelta(hours=gmt_diff))
    random.Random(1).shuffle(rows)
    (tmp_path / "local.txt").write_bytes(cg5_text(rows, gmt_diff=gmt_diff))
    (tmp_path / "utc.txt").write_bytes(cg5_text())
    local, utc = (
        [(r["time"], r["station"], r["reading_mgal"]) for r in gravloop.json("readings", path)["readings"]]
        for path in (tmp_path / "local.txt", tmp_path / "utc.txt")
    )
    assert local == utc
    assert local[0][0] == "2024-11-19T09:15:30Z"
    local, utc = (
        [tie["difference_ugal"] for tie in gravloop.json("closures", path)["closures"][0]["ties"]]
        for path in (tmp_path / "local.txt", tmp_path / "utc.txt")
    )
    assert local == utc


def test_a_reading_has_one_id_in_every_form_and_zone():
    rows = b"".join(map(cg5_row, loop()))
    forms = [cg5_text(), cg5_text(gmt_diff=-2, tide="NO", serial=7), rows, cg5_binary(">"), cg5_binary("<")]
    sources = [take(data) for data in forms for take in (by_cable, read)]
    sources.append(by_cable(rows, meter="S1", zone=ZoneInfo("Asia/Kolkata")))
    (ids,) = {tuple(reading.id for reading in source.readings) for source in sources}
    assert len(set(ids)) == len(loop())


def test_two_rows_of_one_minute_and_two_meters_of_one_second_are_all_kept(gravloop, tmp_path):
    rows = [Row(), Row(clock=START + timedelta(seconds=20))]
    (tmp_path / "two.txt").write_bytes(cg5_text(rows) + cg5_text(rows, serial=7) + cg5_text(rows))
    readings = gravloop.json("readings", tmp_path / "two.txt")["readings"]
    assert sorted(reading["meter"] for reading in readings) == ["40123", "40123", "7", "7"]


def test_rows_with_no_header_are_marked_as_assumed_with_a_warning(take):
    source = take(cg5_row())
    (reading,) = source.readings
    assert (reading.assumed, reading.reading_mgal, reading.serial) == (True, 3179.612, None)
    assert "taken as UTC" in source.warnings[0]
    assert "taken as YES" in source.warnings[0]


@pytest.mark.parametrize("lost", [b"GMT DIFF", b"Tide Correction"])
def test_a_header_that_lacks_the_zone_or_the_tide_option_marks_its_readings(take, lost):
    data = b"".join(line for line in cg5_text().splitlines(keepends=True) if lost not in line)
    assert {reading.assumed for reading in take(data).readings} == {True}


def test_a_given_zone_times_rows_with_no_header(take):
    (reading,) = take(cg5_row(), zone=timezone(timedelta(hours=2))).readings
    assert reading.time == START - timedelta(hours=2, seconds=-30)


@pytest.mark.parametrize("data", [cg5_text(), cg5_binary(">")], ids=["text", "binary"])
def test_the_meters_own_zone_goes_before_a_given_one_with_a_warning(take, data):
    source = take(data, zone=ZoneInfo("Europe/Brussels"))
    assert source.readings == take(data).readings
    assert "not the zone Europe/Brussels" in source.warnings[0]


def test_an_hour_that_daylight_saving_repeats_is_named(take):
    row = cg5_row(clock=START.replace(month=10, day=27, hour=2))
    assert "2024-10-27 02:00" in take(row, zone=ZoneInfo("Europe/Brussels")).warnings[-1]


def test_a_gmt_difference_with_the_wrong_sign_is_questioned(take):
    (warning,) = take(cg5_text(gmt_diff=7, place=("105.0000000 E", "21.0000000 N"))).warnings
    assert "negative east of Greenwich" in warning


@pytest.mark.parametrize(
    ("number", "name"),
    [(5000, "5000"), (963.03, "963.03"), (10031711, "10031711"), (0, "0"), (-12.1, "-12.1")],
)
def test_a_station_is_the_number_that_was_keyed_in(take, number, name):
    rows = [Row(station=number)]
    assert [take(data).readings[0].station for data in (cg5_text(rows), cg5_binary("<", rows))] == [
        name,
        name,
    ]


@pytest.mark.parametrize("name", ["5000", "007", "12.1", "12.10", "1E5", "Église"])
def test_a_station_typed_into_a_file_stays_as_typed(name):
    (reading,) = read(cg5_header() + cg5_row().replace(b"5000.0000000", name.encode())).readings
    assert reading.station == name


def test_a_minus_in_every_signed_field_and_south_and_west_are_read_as_written(take):
    row = cg5_row(first=-3, station=-8, gravity=-120.5, tilt_x=-101.5, temperature=-68.49, tide=-0.1)
    data = cg5_header(place=("70.6000000 W", "33.4000000 S")) + row.replace(b" 20.5", b"-20.5")
    (r,) = take(data).readings
    assert (r.station, r.reading_mgal, r.tilt_x_arcsec, r.temperature_mk) == ("-8", -120.4, -101.5, -68.49)
    assert (r.latitude, r.longitude) == (-33.4, -70.6)


@pytest.mark.parametrize("column_line", [True, False])
def test_notes_name_the_stations_of_rows_that_hold_a_position(take, column_line):
    header = cg5_header(first="LAT")
    row = cg5_row(first=-46.8673325, station=-11.0250998)
    notes = b"/\tNote:   \t0-173-02 46.5 -3.5\r\n/\tNote:   \t958.6\r\n"
    (r,) = take((header if column_line else header[: header.index(b"/---")]) + notes + row).readings
    assert (r.station, r.pressure_hpa, r.note) == ("0-173-02", 958.6, "0-173-02 46.5 -3.5")
    assert (r.latitude, r.longitude, r.elevation_m) == (-46.8673325, -11.0250998, 20.5)


def test_a_garbled_note_does_not_leave_rows_at_the_station_before(take):
    row = cg5_row(first=46.8673325, station=11.0250998)
    data = cg5_header(first="LAT") + b"/\tNote:   \tMons\r\n" + row + b"/\tNote:   \tGi\xff\x00vry\r\n" + row
    source = take(data)
    assert [reading.station for reading in source.readings] == ["Mons", "46.8673N11.0251E"]
    assert len(source.damaged) == 1


def test_noise_in_place_of_a_latitudes_first_digit_sets_the_row_aside(take):
    row = cg5_row(first=46.8673325, station=11.0250998)
    source = take(cg5_header(first="LAT") + b"\xff" + row + b"\xff" + row[1:])
    assert [reading.latitude for reading in source.readings] == [46.8673325]


def test_the_old_layout_takes_its_day_from_the_header_and_dec_time(take):
    late, early = START.replace(hour=23, minute=50), START.replace(day=20, hour=0, minute=5)
    rows = [cg5_row(clock=late)[:-14], cg5_row(clock=early, dec_day=45584)[:-14]]
    source = take(cg5_header().replace(b"---DATE\r", b"\r") + b"\r\n".join(rows))
    assert [reading.time - timedelta(seconds=30) for reading in source.readings] == [late, early]


def test_a_row_that_a_person_disabled_is_kept_as_excluded(take):
    (reading,) = take(cg5_header() + b"#" + cg5_row()).readings
    assert replace(reading, excluded=False) == take(cg5_text([Row()])).readings[0] != reading


def test_noise_before_a_row_is_passed_over_and_noise_inside_a_number_sets_the_row_aside(take):
    first, second, third = map(cg5_row, loop()[:3])
    spoilt = second.replace(b"3179", b"31\xff\x0079")
    source = take(cg5_header() + b"\xff\x00" + first + spoilt + third)
    assert source.readings == take(cg5_header() + first + third).readings
    assert [damaged.data for damaged in source.damaged] == [b"\xff\x00", spoilt.rstrip()]


def test_a_damaged_row_of_a_file_is_named_by_its_line():
    (damaged,) = read(cg5_text().replace(b"3191.458", b"3191.48")).damaged
    assert damaged.line == cg5_header().count(b"\n") + 4


def test_a_whole_last_row_needs_no_line_end_but_half_a_row_waits():
    decoder, row = Cg5Decoder(), cg5_row().rstrip()
    assert decoder.feed(cg5_header() + row[:-1]) + decoder.idle() + decoder.feed(row[-1:]) == []
    assert decoder.idle() == by_cable(cg5_text([Row()])).readings


def test_a_row_cut_by_unplugging_gives_no_reading_and_the_header_outlasts_a_restart():
    decoder = Cg5Decoder()
    source = decode(decoder, cg5_header(tide="NO", gmt_diff=-1) + cg5_row()[:-14])
    assert (len(source.readings), len(source.damaged)) == (0, 1)
    expected = by_cable(cg5_text([Row()], tide="NO", gmt_diff=-1)).readings
    (reading,) = decode(Cg5Decoder(memory=decoder.memory), cg5_row()).readings
    assert reading.late
    assert on_time([reading]) == expected


def test_a_dump_may_follow_on_the_unended_last_line_of_the_one_before(take):
    assert take(cg5_text().rstrip() + cg5_text().lstrip()).readings == take(cg5_text()).readings * 2
