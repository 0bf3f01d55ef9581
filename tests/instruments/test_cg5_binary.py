from datetime import timedelta, timezone

import pytest

from gravloop.instruments.cg5 import Cg5Decoder
from tests.instruments.dumps import Row, cg5_binary, cg5_record, cg5_text, decode, loop, read, samples

pytestmark = pytest.mark.parametrize("order", [">", "<"], ids=["raw", "sgd"])


@pytest.mark.parametrize("count", [0, 6, 360])
def test_a_binary_dump_gives_the_readings_of_the_text(order, count):
    source = read(cg5_binary(order, count=count))
    assert source.readings == read(cg5_text()).readings
    assert source.damaged == source.warnings == []


def test_the_samples_are_kept_big_endian_with_the_constants(order):
    source = read(cg5_binary(order, [Row()]))
    (kept,) = source.samples
    assert (kept.reading, kept.data) == (source.readings[0].id, samples(">"))
    assert (kept.gcal1_mgal, kept.tilt_y_offset, kept.drift_mgal_per_day) == (8500, 30, 0.4)
    assert kept.drift_days == pytest.approx(2 + 30 / 86_400)


def test_the_tide_flag_decides_whether_the_tide_is_taken_out(order):
    assert read(cg5_binary(order, [Row()], tide=False)).readings[0].reading_mgal == 3179.602


def test_stray_bytes_after_the_image_are_not_damage(order):
    source = read(cg5_binary(order) + bytes(range(140, 240)))
    assert (len(source.readings), source.damaged) == (8, [])


def test_a_zone_that_cannot_be_read_is_asked_for(order):
    data = cg5_binary(order, in_utc=False)
    source, zoned = read(data), read(data, zone=timezone(timedelta(hours=1)))
    assert source.readings[0].assumed
    assert "give the time zone" in source.warnings[0]
    assert (source.readings[0].time - zoned.readings[0].time, zoned.warnings) == (timedelta(hours=1), [])


@pytest.mark.parametrize("lost", [10, 100, 130])
def test_a_dump_that_breaks_off_loses_only_its_last_record(order, lost):
    data = cg5_binary(order)
    readings, source = read(data).readings, decode(Cg5Decoder(), data[:-lost] + data)
    assert source.readings == readings[:-1] + readings
    assert source.damaged


def test_noise_among_the_samples_costs_the_samples_and_not_the_reading(order):
    record = cg5_record(order, loop()[2])
    source = read(cg5_binary(order).replace(record, record[:90] + b"\xff\x00\xfe" + record[90:]))
    assert source.readings == read(cg5_binary(order)).readings
    assert len(source.samples) == 7


def test_a_capture_that_begins_in_the_middle_of_a_dump_is_read(order):
    readings = read(cg5_binary(order)[500:]).readings
    assert [r.id for r in readings] == [r.id for r in read(cg5_text()).readings[1:]]
    assert all(reading.assumed for reading in readings)


def test_text_and_binary_may_follow_each_other_on_one_line(order):
    data = cg5_text() + cg5_binary(order) + cg5_text()
    assert decode(Cg5Decoder(), data).readings == read(data).readings == read(cg5_text()).readings * 3
