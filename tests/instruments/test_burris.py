from datetime import timedelta, timezone

import pytest

from gravloop.errors import InputError
from tests.instruments.dumps import START, Row, burris_text, loop, read

NAMES = (
    "Station ID,Observer ID,Serial Number,Date,Time,ObsG,Dial,Feedback Correction,Earthtide Correction,"
    "Level Correction,Temperature Correction,Beam Error,Height,Elevation,Latitude,Longitude,Elapsed Time,"
    "Standard Deviation,Temperature Frequency,Note\n"
)


def test_a_row_gives_gravity_without_the_tide_and_asks_for_the_zone():
    source = read(burris_text([Row()]))
    (r,) = source.readings
    assert (r.time, r.meter, r.station, r.reading_mgal, r.sd_mgal) == (START, "B7", "p5000", 3179.612, None)
    assert (r.latitude, r.longitude, r.elevation_m, r.height_m) == (-33.4, -70.6, 520, -0.035)
    assert r.assumed
    assert "--timezone" in source.warnings[0]


def test_a_given_zone_moves_the_time_and_not_the_id():
    source, plain = read(burris_text(), zone=timezone(timedelta(hours=-4))), read(burris_text())
    assert (source.readings[0].time, source.warnings) == (START + timedelta(hours=4), [])
    assert [r.id for r in source.readings] == [r.id for r in plain.readings]


@pytest.mark.parametrize("separator", [" ", "   ", ",", ", ", "\t", ";"])
@pytest.mark.parametrize("operator", ["crew ", ""])
def test_any_separator_will_do_and_the_operator_may_be_absent(separator, operator):
    assert read(burris_text().replace("crew ", operator).replace(" ", separator)) == read(burris_text())


@pytest.mark.parametrize("names", [NAMES, ""])
def test_the_newer_layout_has_names_and_more_columns(names):
    text = burris_text().replace(" ", ",").replace("\n", ",96,0.003,120,Wind, some rain\n")
    assert read(names + text).readings == read(burris_text()).readings


def test_a_stations_name_may_hold_blanks():
    assert read(burris_text([Row()]).replace("p5000", "Town hall")).readings[0].station == "Town hall"


def test_an_unclear_order_of_day_and_month_is_refused_until_it_is_given():
    text = burris_text().replace("2024/11/19", "03/04/2021")
    with pytest.raises(InputError, match=r"line 1: .*03/04/2021.*--date-order"):
        read(text)
    assert read(text, date_order="mdy").readings[0].time.month == 3


@pytest.mark.parametrize("index", [0, 3, 7])
def test_gravity_that_has_lost_a_digit_is_set_aside(index):
    whole = f" {loop()[index].gravity:g}"[:6]
    lines = burris_text().splitlines(keepends=True)
    lines[index] = lines[index].replace(whole, whole[:2] + whole[3:], 1)
    source = read("".join(lines))
    assert (len(source.readings), [damaged.line for damaged in source.damaged]) == (7, [index + 1])


def test_turning_the_dial_is_not_damage():
    rows = [burris_text([Row(gravity=3179 + n)], dial=3150 + 50 * (n % 2)) for n in range(6)]
    assert len(read("".join(rows)).readings) == 6
