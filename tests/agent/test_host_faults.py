"""The field computer's own clock and disk."""

import contextlib
import resource
import signal
from datetime import UTC, datetime, timedelta

import pytest

from agent.control import requests
from agent.handlers.scintrex import ScintrexHandler
from gravloop.errors import InputError
from gravloop.journal.records import Note
from simulator.clock import SimulatedClock
from simulator.scenario import START
from tests.rigs.processes import AgentProcess, cg5_dump, until
from tests.rigs.services import CG5, eventually

TYPED = '[meters.S265]\ndriver = "cg5"\nport = "none"\n'


class SettableClock(SimulatedClock):
    error = timedelta()

    def now(self):
        return super().now() + self.error


async def read_once(field):
    await field.ask(requests.Occupy(station="1"))
    await field.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))


@pytest.mark.parametrize("wrong", [datetime(1970, 1, 1, tzinfo=UTC), START - timedelta(hours=14)])
@pytest.mark.parametrize("restart", [False, True])
async def test_times_from_before_the_clock_was_set_are_put_right(field, wrong, restart):
    field.clock = SettableClock(START, speed=0)
    field.clock.error = wrong - START
    await field.start(TYPED)
    await read_once(field)
    assert ("host_clock" in [alarm.code for alarm in (await field.status()).alarms]) == (wrong.year == 1970)
    if restart:
        await field.stop()
    field.clock.advance(100)
    field.clock.error = timedelta()
    if restart:
        await field.start()
    await eventually(lambda: field.survey().readings()[0].time == START)
    status = await field.until(lambda status: status.meters[0].station == "1")
    assert "clock_step" in [alarm.code for alarm in status.alarms]


async def test_times_that_were_right_are_kept_on_the_operators_word(field):
    field.clock = SettableClock(START, speed=0)
    await field.start(TYPED)
    await read_once(field)
    field.clock.error = timedelta(hours=2)
    await eventually(lambda: field.survey().readings()[0].time == START + timedelta(hours=2))
    await field.ask(requests.Undo(clock_step=True))
    assert field.survey().readings()[0].time == START and not (await field.status()).alarms


async def test_a_jump_to_1970_is_not_believed(field):
    field.clock = SettableClock(START, speed=0)
    await field.start(TYPED)
    field.clock.error = datetime(1970, 1, 1, tzinfo=UTC) - START
    await read_once(field)
    assert field.survey().readings()[0].time == START


@contextlib.contextmanager
def files_cannot_pass(size):
    """The kernel refuses any write beyond this size, as a full disk does."""
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


async def test_a_full_disk_raises_a_loud_alarm_and_the_readings_are_written_when_space_returns(field):
    cable = field.plug("S265")
    await field.start(CG5)
    with files_cannot_pass(0):
        cable.send(cg5_dump(0, 20))
        status = await field.until(lambda status: status.held == 20)
        assert (status.alarms[0].code, status.alarms[0].level, status.readings) == ("disk", "error", 0)
        assert field.recorder.trouble and not field.recorder.health()  # the watchdog must not restart it
        with pytest.raises(InputError, match="held in memory"):
            await field.ask(requests.Note(text="the card is full"))
    status = await field.until(lambda status: status.readings == 20)
    assert status.held == 0 and not field.recorder.trouble
    assert len(field.survey().readings()) == 20 and len(field.survey().notes()) == 1


async def test_the_work_goes_on_at_the_right_station_and_step_while_the_disk_is_full(field):
    await field.start('[meters.D32]\ndriver = "lcr"\nport = "none"\nfactor = 1\nsettle_s = 0')
    await field.ask(requests.Occupy(station="1"))
    dials = [(100.0, 0), (100.1, 1400), (99.9, -1400), (100.0, 0)]
    work = [
        requests.Finish(),
        requests.Occupy(station="2"),
        *(requests.Dial(value=d, signal=mv) for d, mv in dials),
    ]
    with files_cannot_pass(0):
        for request in work:
            with pytest.raises(InputError, match="held in memory"):
                await field.ask(request)
        assert not (await field.survey_view()).meters[0].readings
    await field.until(lambda status: status.readings == 4)
    steps = [(reading.station, reading.step) for reading in field.survey().readings()]
    assert steps == [("2", "null"), ("2", "plus"), ("2", "minus"), ("2", "reading")]


async def test_a_daemon_started_on_a_full_disk_says_so_at_once_and_still_listens(field):
    cable = field.plug("S265")
    await field.start(CG5)
    await field.stop()
    await eventually(lambda: not cable.wait_for_reader(0))
    with files_cannot_pass(0):
        await field.start()
        assert (await field.status()).alarms[0].code == "disk"
        cable.send(cg5_dump(0, 3))
        await field.until(lambda status: status.held == 3)
    await field.until(lambda status: status.readings == 3)
    assert len(field.survey().readings()) == 3


async def test_what_was_held_survives_a_restart(field):
    cable = field.plug("S265")
    await field.start(CG5)
    away = field.journal.rename(field.folder / "away")
    cable.send(cg5_dump(0, 20))
    assert "moved or removed" in (await field.until(lambda status: status.held == 20)).alarms[0].message
    await field.stop()
    away.rename(field.journal)
    await field.start()
    assert len(field.survey().readings()) == 20


async def test_a_record_that_cannot_be_encoded_is_set_aside_and_blocks_nothing(field):
    await field.start(TYPED)
    await field.recorder.write([Note(text="caf\udce9", time=START), Note(text="after it", time=START)])
    assert (await field.alarm("set_aside")).level == "error"
    survey = field.survey()
    assert [note.text for note in survey.notes()] == ["after it"]
    assert [b"caf" in damaged.data for damaged in survey.damaged.values()] == [True]


async def test_a_part_of_the_daemon_that_fails_is_started_again(field, monkeypatch):
    run, failures = ScintrexHandler.run, [ZeroDivisionError()]

    async def fail_once(handler, link):
        if failures:
            raise failures.pop()
        await run(handler, link)

    monkeypatch.setattr(ScintrexHandler, "run", fail_once)
    cable = field.plug("S265")
    await field.start(CG5)
    cable.send(cg5_dump(0, 3))
    await field.until(lambda status: status.readings == 3)
    assert not failures


def test_ctl_stops_a_detached_daemon_and_then_says_how_to_start_one(tmp_path, gravloop):
    with AgentProcess(tmp_path, TYPED, None) as agent:
        until(agent.status)
        assert "stopped" in gravloop.run("ctl", "-c", agent.settings, "stop").stdout
        assert agent.child.wait(30) == 0
    assert "gravloop run -c" in gravloop.refused("ctl", "-c", agent.settings, "status")
