"""The CG-6 tablet's file, converted CG-5 rows, survey lines, and files that are still being written."""

from datetime import UTC, datetime

import pytest

from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.instruments.recognise import read_growing_file
from tests.instruments.dumps import burris_text, cg3_text, cg5_row, cg5_text, cg6_text, decode, loop, read

COLUMNS = """Year Month DayOfMonth Hour Minute Second MilliSec Latitude(DD) Longitude(DD) Elevation(m)
RawGravity(mGals) CorrGravity(mGals) LevelCorr(mGals) TidalCorr(mGals) LoadCorr(mGals) TempCorr(mGals)
DriftCorr(mGals) GPSLat(DD) GPSLong(DD) GPSFixQuality GPSOrthHgt(m) InstHeight(cm)"""
TABLET = (
    "/ CG-6 Gravity Survey\r\n/ Meter: 012\r\n/ Tidal Correction: Enabled\r\n/ Station: Old Pier\r\n"
    "/ Line: 4\r\n/ \r\n/ Column Headers:\r\n"
    + "".join(f"/ {name}\r\n" for name in COLUMNS.split())
    + "/ \r\n2024 3 9 7 5 1 0 50 4 10 3000.0 3001.460 0.002 -0.040 -0.002 1.0 0.5 50.1 4.1 1 95 21.5\r\n"
    "/ Notes: \r\n/ Station: Mill\r\n"
    "2024 3 9 7 25 1 0 50 4 10 3010.0 3011.470 0.002 -0.030 -0.002 1.0 0.5 0 0 0 0 30.0\r\n"
)


def test_a_tablets_row_loses_the_tablets_tide_and_loading():
    source = read(TABLET)
    assert [(r.station, r.line, r.reading_mgal, r.height_m, r.latitude) for r in source.readings] == [
        ("Old Pier", "4", 3001.502, 0.215, 50.1),
        ("Mill", "4", 3011.502, 0.3, 50),
    ]
    first = source.readings[0]
    assert (first.meter, first.time, first.meter_tide_ugal) == (
        "12",
        datetime(2024, 3, 9, 7, 5, 1, tzinfo=UTC),
        -42,
    )
    assert (source.damaged, source.warnings) == ([], [])


def test_a_tide_that_the_tablet_did_not_add_is_not_taken_out():
    text = TABLET.replace("Enabled", "Disabled").replace("3001.460", "3001.500")
    assert [reading.reading_mgal for reading in read(text).readings] == [3001.502]


@pytest.mark.parametrize("spoilt", ["301.460", "3001.460 1", "3001.4x0"])
def test_a_damaged_row_of_a_tablet_is_set_aside(spoilt):
    source = read(TABLET.replace("3001.460", spoilt))
    assert ([reading.station for reading in source.readings], len(source.damaged)) == (["Mill"], 1)


def converted(tide):
    start = "1.0000000 5.0000000 20.0000 3000.100 0.028 -1.2 0.9 1.47"
    return f"{start} {tide} 60 0 06:00:01 9204.25 0.0000 2025/03/14\n"


def test_other_decimals_in_every_row_are_a_conversion_and_in_one_row_damage():
    assert [r.reading_mgal for r in read(converted("-0.0644") * 2).readings] == [3000.1644] * 2
    source = read(converted("-0.064") * 2 + converted("-0.04"))
    assert (len(source.readings), len(source.damaged)) == (2, 1)


TABLE = "Peg,BM,GRAV.,TIDE,DUR,TIME,DATE\nP1,DOCK,3000.000,-0.064,60,06:00:00,2025/03/14\n"


def test_a_cg5s_table_may_have_another_heading_for_the_station():
    source = read(TABLE)
    assert source.readings[0].station == "DOCK"
    assert "not used: Peg" in source.warnings[0]
    assert read(TABLE, columns={"station": "Peg"}).readings[0].station == "P1"


def test_only_rows_without_a_header_take_the_stated_meter():
    assert read(cg5_row(), meter_names={"": "S7"}).readings[0].meter == "S7"
    source = read(cg5_text(), meter_names={"": "S7"})
    assert source.readings[0].meter == "40123"
    assert "not called S7" in source.warnings[0]


@pytest.mark.parametrize(("text", "line"), [(cg5_text(), "3"), (cg3_text(), "1"), (cg6_text(), "1")])
def test_a_reading_has_its_line(text, line):
    assert {reading.line for reading in read(text).readings} == {line}


def test_cabled_rows_that_follow_a_step_back_of_the_clock_without_a_header_are_late():
    rows = b"".join(map(cg5_row, loop()[:2]))
    readings = decode(Cg5Decoder(), cg5_text(loop()[:2]) + rows + cg5_text(loop()[:2])).readings
    assert [reading.late for reading in readings] == [False, False, True, True, False, False]


GROWING = {
    "cg5": cg5_text(loop()[:3]),
    "cg3": cg3_text(loop()[:3]),
    "cg6": cg6_text(loop()[:3]).encode(),
    "tablet": TABLET.encode(),
    "burris": "".join(burris_text().splitlines(keepends=True)[:3]).encode(),
}


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("data", GROWING.values(), ids=GROWING)
def test_a_file_cut_at_any_byte_gives_only_whole_rows_and_no_damage(data, finished):
    whole, counts = read(data).readings, set()
    for end in range(len(data) + 1):
        if source := read_growing_file(data[:end], name="day.txt", finished=finished):
            assert (source.readings, source.damaged) == (whole[: len(source.readings)], []), end
            counts.add(len(source.readings))
    assert counts >= set(range(1, len(whole) + 1))


@pytest.mark.parametrize("kind", ["cg5", "cg6", "burris"])
def test_a_last_row_with_no_line_end_counts_once_the_file_is_finished(kind):
    data = GROWING[kind].rstrip()
    counts = [len(read_growing_file(data, name="a", finished=each).readings) for each in (False, True)]
    assert counts == [2, 3]


def test_a_row_of_totals_under_a_meters_table_is_set_aside():
    source = read(TABLE.replace("2025/03/14", "3/14/2025") + "Total,,3000.000,-0.064,60,,\n")
    assert (len(source.readings), [each.line for each in source.damaged]) == (1, [3])
