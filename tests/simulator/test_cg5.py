import struct
from datetime import timedelta
from statistics import mean

import numpy as np
import pytest

from simulator.cg5 import VirtualCg5
from simulator.clock import SimulatedClock
from simulator.scenario import START


def rows(data):
    return [line.split() for line in data.decode().splitlines() if line.startswith(" ")]


def gravity_ugal(data):
    return [1000 * float(row[3]) for row in rows(data)]


def started(world, clock, **options):
    meter = VirtualCg5(world, clock, serial=40265, seed=1, **options)
    meter.set_up(world.site("2"), height_m=0.4)
    meter.start()
    return meter


def test_readings_fall_due_by_the_clock_and_end_with_stop(world, clock):
    meter = started(world, clock)
    clock.advance(179)
    meter.stop()
    clock.advance(600)
    assert [(row[1], row[11]) for row in rows(meter.emit())] == [
        ("2.0000000", "06:30:00"),
        ("2.0000000", "06:31:00"),
    ]
    assert meter.emit() == b""


def test_the_bytes_do_not_depend_on_when_they_are_fetched(world):
    def run(step_s):
        clock = SimulatedClock(START, speed=0)
        meter = started(world, clock)
        return b"".join(clock.advance(step_s) or meter.emit() for _ in range(600 // step_s))

    assert run(600) == run(20) != b""


def test_a_dump_repeats_the_whole_memory(world, clock):
    meter = started(world, clock, live_rows=False)
    clock.advance(300)
    assert meter.emit() == b""
    meter.dump()
    meter.dump()
    sent = rows(meter.emit())
    assert sent[:5] == sent[5:]
    assert meter.count == 5


def test_the_meter_settles_and_keeps_a_tare(world, clock):
    meter = started(world, clock)
    clock.advance(1500)
    meter.tare(80)
    clock.advance(600)
    values = gravity_ugal(meter.emit())
    assert 10 < mean(values[15:25]) - values[0] < 27
    assert mean(values[25:]) - mean(values[15:25]) == pytest.approx(80, abs=3)


def test_gmt_diff_moves_the_clock_and_nothing_else(world, clock):
    utc, east = started(world, clock), started(world, clock, gmt_diff_h=-5.5)
    clock.advance(60)
    data = east.emit()
    ((row,), (other,)) = rows(data), rows(utc.emit())
    assert b"GMT DIFF.:   \t-5.5" in data
    assert (row[11], row[:11]) == ("12:00:00", other[:11])


def test_the_tide_is_added_only_when_the_option_says_so(world, clock):
    yes, no = started(world, clock), started(world, clock, applies_tide=False)
    clock.advance(60)
    ((added,), (plain,)) = rows(yes.emit()), rows(no.emit())
    assert float(added[3]) - float(plain[3]) == pytest.approx(float(plain[8]), abs=0.0011)
    assert abs(float(plain[8])) > 0.005


@pytest.mark.parametrize(("form", "order"), [("raw", ">"), ("sgd", "<")])
def test_the_samples_of_a_binary_record_give_the_value_in_the_text(world, clock, form, order):
    text, binary = started(world, clock), started(world, clock, form=form)
    for meter in (text, binary):
        meter.tilt(60, -40)
    clock.advance(60)
    data, records = binary.emit(), {}
    while data:
        kind, length = struct.unpack_from(order + "HH", data)
        records[kind], data = data[:length], data[length:]
    _, gcal, x_scale, y_scale, x_zero, y_zero, tempco, drift = struct.unpack_from(
        order + "8d", records[0x4800], 4
    )
    reading = records[0x0800]
    temperature, tide = struct.unpack_from(order + "hh", reading, 32)
    counts = np.frombuffer(reading[62:], order + "i4").reshape(360, 4).mean(axis=0)
    x = (counts[1] * 0.000076295 - 2.5) * x_scale - x_zero
    y = -((counts[2] * 0.000076295 - 2.5) * y_scale - y_zero)
    value = gcal * counts[0] / 2**29 - drift * 30 / 86400 - tempco * temperature / 100 + tide / 1000
    value += 981_000 * (np.radians(x / 3600) ** 2 + np.radians(y / 3600) ** 2) / 2
    assert (x, y) == pytest.approx((60, -40), abs=1)
    assert 1000 * value == pytest.approx(gravity_ugal(text.emit())[0], abs=3)
    assert struct.unpack_from(order + "IBBH", reading, 44) == (
        timedelta(hours=6.5) // timedelta(milliseconds=1),
        0x18,
        0x05,
        2026,
    )
