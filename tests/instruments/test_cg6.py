from datetime import timedelta, timezone

import pytest

from gravloop.errors import InputError
from tests.instruments.dumps import START, Row, cg6_row, cg6_text, loop, read


def test_a_row_gives_corrgrav_without_the_tide_at_the_middle_of_the_reading():
    source = read(cg6_text([Row()]))
    (r,) = source.readings
    assert (r.time, r.meter, r.station) == (START - timedelta(seconds=30), "24010123", "P5000")
    assert (r.reading_mgal, r.sd_mgal, r.tilt_y_arcsec, r.meter_tide_ugal) == (3179.612, 0.021, -2.5, -10)
    assert (r.latitude, r.longitude, r.elevation_m, r.height_m) == (-33.4, -70.6, 520, -0.035)
    assert (r.instrument, r.assumed, source.damaged, source.warnings) == ("cg6", False, [], [])


@pytest.mark.parametrize(
    ("digits", "expected"), [("11001", 3179.602), ("01011", 3179.612), ("1001", 3179.602)]
)
def test_the_tide_is_taken_out_only_where_its_digit_is_one(digits, expected):
    assert read(cg6_text([]) + cg6_row(digits=digits)).readings[0].reading_mgal == expected


def test_a_tilt_correction_that_was_off_is_named():
    assert "tilt correction was off" in read(cg6_text([]) + cg6_row(digits="11010")).warnings[0]


@pytest.mark.parametrize(("gps", "expected"), [("-33.4001", (-33.4001, 520)), ("-33.9000", (-33.9, 700))])
def test_the_gps_goes_before_a_position_that_was_keyed_in(gps, expected):
    (r,) = read(cg6_text([Row()]).replace("--\t--\t--", f"{gps}\t-70.6\t700.0")).readings
    assert (r.latitude, r.elevation_m) == expected


def test_heights_that_are_all_zero_were_not_keyed_in():
    assert {r.height_m for r in read(cg6_text().replace("-0.035", "0.000")).readings} == {None}
    assert read(cg6_text().replace("-0.035", "0.000", 1)).readings[0].height_m == 0


def test_the_line_of_names_may_lack_its_slash_or_be_missing():
    text = cg6_text()
    unnamed = "".join(line for line in text.splitlines(keepends=True) if "CorrGrav" not in line)
    assert read(text.replace("/Station", "Station")) == read(unnamed) == read(text)


def test_stars_in_place_of_a_value_cost_no_reading():
    assert read(cg6_text([Row()]).replace("\t1.5\t", "\t******\t")).readings[0].tilt_x_arcsec is None


def test_joined_files_keep_their_meters_apart():
    readings = read(cg6_text([Row()]) + cg6_text([Row()]).replace("24010123", "24010999")).readings
    assert [reading.meter for reading in readings] == ["24010123", "24010999"]


def test_times_stay_utc_whatever_zone_is_given():
    source = read(cg6_text(), zone=timezone(timedelta(hours=2)))
    assert source.readings == read(cg6_text()).readings
    assert "keeps UTC" in source.warnings[0]


@pytest.mark.parametrize("name", ["007", "12.10", "1E5", "Église St Jean"])
def test_a_station_is_text(name):
    assert read(cg6_text([Row()]).replace("P5000", name)).readings[0].station == name


def test_a_lost_byte_never_changes_gravity_or_the_time():
    first, row, last = map(cg6_row, loop()[:3])
    clean = {(r.id, r.reading_mgal) for r in read(cg6_text(loop()[:3])).readings}
    for at in range(len(row) - 2):
        source = read(cg6_text([]) + first + row[:at] + row[at + 1 :] + last)
        assert len(source.readings) + len(source.damaged) == 3
        for r in source.readings:
            assert any(r.id == id and abs(r.reading_mgal - value) <= 0.0005 for id, value in clean), at


def test_a_sum_that_fails_throughout_is_a_warning_and_not_damage():
    source = read(cg6_text().replace("\t0.1300\t", "\t0.2300\t"))
    assert (source.readings, source.damaged) == (read(cg6_text()).readings, [])
    assert "CorrGrav is used" in source.warnings[0]


def test_a_table_without_the_tide_column_is_refused():
    with pytest.raises(InputError, match=r"day\.txt, line 4: .*without TideCorr"):
        read(cg6_text().replace("TideCorr", "Other"))


@pytest.mark.parametrize(("gps", "keyed"), [("-33.5", None), ("12.0", (-33.4, -70.6))])
def test_a_keyed_in_position_far_from_the_fix_is_kept_beside_it(gps, keyed):
    text = cg6_text([Row()]).replace("--\t--\t--", f"{gps}\t-70.6\t700.0")
    assert read(text).readings[0].keyed_position == keyed
