from datetime import timedelta

import pytest

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.instruments.cg3 import Cg3Decoder
from tests.instruments.dumps import START, Row, cg3_header, cg3_row, cg3_text, decode, loop, on_time, read


def by_cable(data):
    return decode(Cg3Decoder(), data)


@pytest.fixture(params=[by_cable, read], ids=["cable", "file"])
def take(request):
    return request.param


def test_a_row_takes_its_day_and_place_from_the_header_and_loses_its_tide(take):
    source = take(cg3_text([Row(tilt_x=-4, tilt_y=6)]))
    (r,) = source.readings
    assert (r.time, r.meter, r.station) == (START + timedelta(seconds=30), "900123", "5000")
    assert (r.reading_mgal, r.sd_mgal, r.tilt_x_arcsec, r.tilt_y_arcsec) == (3179.612, 0.021, -4, 6)
    assert (r.latitude, r.longitude, r.instrument, r.assumed) == (50.45, 3.95, "cg3", False)
    assert source.damaged == source.warnings == []


def test_longitude_is_positive_to_the_west_and_the_gmt_difference_is_added(take):
    (r,) = take(cg3_text([Row()], gmt_diff="4.", latitude="-33.40", longitude="70.60")).readings
    assert (r.latitude, r.longitude, r.time) == (-33.4, -70.6, START + timedelta(hours=4, seconds=30))
    assert r.id == by_cable(cg3_text([Row()])).readings[0].id


def test_a_cg3m_has_one_more_decimal(take):
    row = b"    12. 512.3456* 0.015     0.3    -1.6    -0.80  -0.022    100     0  06:39:00\r\n"
    (r,) = take(cg3_header().replace(b"Deg.Latitude:", b"Deg.Lat.:") + row).readings
    assert (r.reading_mgal, r.tilt_y_arcsec, r.latitude) == (512.3676, -1.6, 50.45)


def test_a_reading_with_no_tilt_correction_has_no_star(take):
    assert take(cg3_text().replace(b"* ", b"  ")).readings == take(cg3_text()).readings


def test_the_day_advances_at_midnight(take):
    rows = loop(START.replace(hour=23, minute=30))
    times = [reading.time - timedelta(seconds=30) for reading in take(cg3_text(rows)).readings]
    assert times == [row.clock for row in rows]


@pytest.mark.parametrize("days", [0, 1, 3])
def test_the_meters_tide_tells_the_day_of_rows_whose_time_falls_back(take, days):
    clock = START + timedelta(days)
    (tide_ugal,) = tide_correction_ugal([clock], latitude=50.45, longitude=3.95, model="longman")
    source = take(cg3_text([Row(START.replace(hour=16)), Row(clock, tide=tide_ugal / 1000)]))
    assert source.readings[1].time == clock + timedelta(seconds=30)
    assert ["its tide fits" in warning for warning in source.warnings] == [True] * bool(days)


def test_the_headers_day_is_kept_where_the_tide_tells_nothing(take):
    source = take(cg3_text([Row(START.replace(hour=16)), Row()], latitude="0.", longitude="0."))
    assert source.readings[1].time == START + timedelta(seconds=30)
    assert "check it" in source.warnings[0]


def test_rows_that_are_sorted_by_station_may_go_back_across_midnight(take):
    clocks = [START.replace(hour=22), START.replace(day=20, hour=0), START.replace(hour=23)]
    tides = tide_correction_ugal(clocks, latitude=50.45, longitude=3.95, model="longman")
    source = take(cg3_text([Row(clock, tide=tide / 1000) for clock, tide in zip(clocks, tides, strict=True)]))
    assert [reading.time - timedelta(seconds=30) for reading in source.readings] == clocks


def test_a_repeated_dump_gives_the_same_readings(take):
    data = cg3_text(loop(START.replace(hour=23, minute=30)))
    assert take(data * 2).readings == take(data).readings * 2


def test_a_year_of_the_last_century(take):
    assert take(cg3_text(day="97/03/04")).readings[0].time.date().isoformat() == "1997-03-04"


def test_rows_whose_date_is_unreadable_do_not_take_that_of_the_dump_before(take):
    source = take(cg3_text() + cg3_text(day="24/1\xff/20"))
    assert source.readings == take(cg3_text()).readings
    assert "date" in source.damaged[-1].cause


def test_noise_before_a_row_is_passed_over_and_noise_inside_a_number_sets_the_row_aside(take):
    first, second = map(cg3_row, loop()[:2])
    spoilt = second.replace(b"3179", b"31\xff\x0079")
    source = take(cg3_header() + b"\xff\x00" + first + spoilt)
    assert source.readings == take(cg3_header() + first).readings
    assert source.damaged[-1].data == spoilt.rstrip()


def test_a_new_decoder_carries_on_from_the_memory_of_the_last():
    decoder = Cg3Decoder()
    decode(decoder, cg3_header(gmt_diff="-1."))
    expected = by_cable(cg3_text([Row()], gmt_diff="-1.")).readings
    (reading,) = decode(Cg3Decoder(memory=decoder.memory), cg3_row()).readings
    assert reading.late
    assert on_time([reading]) == expected
