"""A field computer that wakes up at yesterday's time."""

from datetime import UTC, datetime, timedelta

import pytest

from agent.control import requests
from agent.host.clock import HostClock
from gravloop.errors import InputError
from gravloop.sources import read_sources
from simulator.cg5 import VirtualCg5
from simulator.clock import SimulatedClock
from simulator.scenario import START
from simulator.sensors import VirtualGps
from tests.rigs.processes import cg5_dump
from tests.rigs.services import CG5, eventually

TYPED = '[meters.S265]\ndriver = "cg5"\nport = "none"\n'
HOUR = timedelta(hours=1)


class WrongClock(SimulatedClock):
    def __init__(self, start=START, *, error=timedelta(), speed=0):
        super().__init__(start, speed=speed)
        self.error = error

    def now(self):
        return super().now() + self.error


class TrueClock(SimulatedClock):
    """Runs with a wrong clock, and shows the truth."""

    def __init__(self, wrong):
        self.now, self.real_s = lambda: SimulatedClock.now(wrong), wrong.real_s


async def read_once(field, station="1"):
    await field.ask(requests.Occupy(station=station))
    field.clock.advance(60)
    await field.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))
    field.clock.advance(60)
    await field.ask(requests.Finish())


def lasting(gravloop, field):
    found = gravloop.json("check", field.journal)["findings"]
    return [(each["level"], each["message"]) for each in found if each["code"] == "host_clock"]


def past(field):
    return [(reading.station, reading.time) for reading in field.survey().readings()]


@pytest.mark.parametrize("error", [-14 * HOUR, 3 * HOUR, datetime(1970, 1, 1, tzinfo=UTC) - START])
async def test_gps_gives_the_time_also_to_what_was_read_before_the_fix(field, gravloop, error):
    field.clock = WrongClock(error=error, speed=1)
    gps = VirtualGps(field.world, TrueClock(field.clock))
    gps.has_fix = False
    field.plug("gps", gps)
    await field.start(TYPED + '[gps]\nport = "gps.port"')
    await read_once(field)
    gps.has_fix = True
    status = await field.until(lambda status: abs(status.time - START) < HOUR)
    assert [(a.level, "GPS" in a.message) for a in status.alarms if "clock" in a.code] == [("note", True)]
    gps.has_fix = False
    await field.restart()
    await read_once(field, "2")
    assert [abs(time - START) < HOUR / 10 for _, time in past(field)] == [True, True]
    ((level, message),) = lasting(gravloop, field)
    assert level == "note" and "come from GPS" in message


@pytest.mark.parametrize("rebooted", [True, False])
async def test_a_clock_behind_the_journal_is_questioned_and_the_past_stays(field, gravloop, rebooted):
    field.clock = WrongClock()
    await field.start(TYPED)
    await read_once(field, "1")
    await read_once(field, "2")
    yesterday = past(field)
    await field.stop()
    if rebooted:
        field.clock = WrongClock(START + 14 * HOUR)
    else:
        field.clock.advance(14 * 3600 - 240)
    field.clock.error = -14 * HOUR
    await field.start()
    await read_once(field, "3")
    status = await field.status()
    assert "behind the journal" in status.clock_question and status.alarms[0].code == "host_clock"
    assert past(field)[:2] == yesterday and past(field)[2][0] == "3"
    assert [level for level, _ in lasting(gravloop, field)] == ["warning"]

    await field.ask(requests.Clock(time=START + 14 * HOUR + timedelta(minutes=2)))
    assert past(field) == [*yesterday, ("3", START + 14 * HOUR + timedelta(minutes=1))]
    await field.restart()
    status = await field.status()
    assert status.clock_question is None and status.time == START + 14 * HOUR + timedelta(minutes=2)
    assert [level for level, _ in lasting(gravloop, field)] == ["note"]


async def test_a_journal_that_was_ahead_gives_way_to_the_operators_word_for_good(field):
    field.clock = WrongClock(error=9000 * HOUR)
    await field.start(TYPED)
    await read_once(field)
    for day in (1, 2):
        field.clock = WrongClock(START + 24 * day * HOUR)
        await field.restart()
        assert bool((await field.status()).clock_question) == (day == 1)
        await field.ask(requests.Clock())
        assert (await field.status()).time == field.clock.now()


async def test_a_clock_behind_the_meter_is_questioned_and_the_meter_is_cleared_by_the_step(field, gravloop):
    field.clock = WrongClock(error=-14 * HOUR, speed=20)
    meter = VirtualCg5(field.world, TrueClock(field.clock), serial=40265, seed=1)
    field.plug("S265", meter)
    await field.start(CG5)
    meter.set_up(field.world.site("1"), height_m=0.4)
    meter.start()
    field.clock.advance(300)
    status = await field.until(lambda status: status.clock_question)
    meter.stop()
    assert "behind that of S265" in status.clock_question
    await eventually(lambda: [level for level, _ in lasting(gravloop, field)] == ["warning"])
    await field.until(lambda status: status.readings == meter.count)
    taken = past(field)
    field.clock.advance(120)
    await field.ask(requests.Occupy(station="5"))
    field.clock.error = timedelta()
    status = await field.until(lambda status: not status.clock_question)
    assert "meter_clock" not in [alarm.code for alarm in status.alarms] and past(field) == taken


async def test_a_clock_behind_imported_readings_is_questioned_at_the_start(field, gravloop):
    (dump := field.folder / "dump.txt").write_bytes(cg5_dump(0, 5))
    field.clock = WrongClock(error=-14 * HOUR)
    await field.start(TYPED + f"serial = {read_sources(dump).readings()[0].serial}")
    await field.stop()
    gravloop.json("import", dump, "--into", field.journal)
    await field.start()
    assert "behind that of S265" in (await field.alarm("host_clock")).message


async def test_occupy_takes_no_reading_that_the_journal_had_before(field):
    field.clock = WrongClock(error=-HOUR)
    meter = VirtualCg5(field.world, TrueClock(field.clock), serial=40265, seed=1)
    field.plug("S265", meter)
    await field.start(CG5)
    meter.start()
    field.clock.advance(300)
    await field.until(lambda status: status.readings == 5)
    await field.ask(requests.Occupy(station="5"))
    field.clock.advance(60)
    await eventually(lambda: len(past(field)) == 6)
    assert [station for station, _ in past(field)] == ["1"] * 5 + ["5"]


def hear(host, clock, *errors_s):
    for error_s in errors_s:
        clock.advance(1)
        host.hear_gps(SimulatedClock.now(clock) + timedelta(seconds=error_s))


def steady_host():
    clock, epochs = WrongClock(), []
    clock.real_s = lambda seconds: seconds
    return HostClock(clock, None, epochs.append), clock, epochs


def test_a_damaged_sentence_and_a_hung_receiver_leave_no_wrong_time():
    host, clock, epochs = steady_host()
    hear(host, clock, 7200, 0, 0, 0, 86400, 0, *range(-1, -60, -1))
    assert host.now() == clock.now() and [epoch.step_s for epoch in epochs] == [0, 7200, -7200]


def test_while_gps_gives_the_time_neither_a_jump_nor_the_operator_does():
    host, clock, epochs = steady_host()
    hear(host, clock, 0)
    clock.error = 2 * HOUR
    assert host.now() == clock.now() - 2 * HOUR and not any(epoch.step_s for epoch in epochs)
    with pytest.raises(InputError, match="GPS gives the time"):
        host.set_by_operator(None)
    clock.advance(200)
    with pytest.raises(InputError, match="cannot be 1999"):
        host.set_by_operator(START.replace(year=1999))
    assert "forward by 2" in host.set_by_operator(None) and host.now() == clock.now()


async def test_a_receiver_whose_week_has_rolled_over_gives_its_position_alone(field):
    field.plug("gps", VirtualGps(field.world, SimulatedClock(START - timedelta(weeks=1024), speed=10)))
    await field.start(TYPED + '[gps]\nport = "gps.port"')
    await field.alarm("gps_date")
    status = await field.until(lambda status: status.gps)
    assert status.time.year == 2026
