"""The daemon keeps only the newest loops in memory, and still agrees with a replay of everything."""

import asyncio
import contextlib
import random

import pytest

from agent.control import requests
from agent.status.alarms import survey_alarms
from agent.storage import history, index, window
from agent.storage.history import latest_instrument, readings_in
from agent.storage.recorder import Recorder
from agent.storage.state import FieldState
from gravloop.amend.requests import parse_request
from gravloop.errors import InputError
from gravloop.journal import records
from gravloop.journal.actions import SetReduction
from gravloop.journal.store import Journal
from gravloop.model import Station
from gravloop.parameters import Options
from gravloop.runtime.journal_thread import working_on
from gravloop.sources import read_sources
from simulator.scenario import START
from tests.agent.days import DAY, METER, MINUTE, day_of, reading, rows_of
from tests.rigs.processes import cg5_header, cg5_row, records_of
from tests.rigs.services import CG5, eventually


@pytest.fixture
def small_window(monkeypatch):
    monkeypatch.setattr(window, "WINDOW", 20)
    monkeypatch.setattr(window, "MOST_READINGS", 120)
    monkeypatch.setattr(history, "PAGE", 60)
    monkeypatch.setattr(index, "BLOCK", 32)
    for kind in ("occupy", "finish", "position"):
        monkeypatch.setitem(window._NEWEST_ONLY, kind, 4)


class Daemon:
    """The daemon's recorder and state, on a clock that the test sets."""

    def __init__(self, path):
        self.path, self.now, self._stack = path, START, contextlib.AsyncExitStack()

    async def restart(self):
        await self._stack.aclose()
        worker = await self._stack.enter_async_context(working_on(self.path, agent="van-1"))
        self.state = FieldState()
        self.recorder = Recorder(worker, self.state, lambda: self.now)
        await self.recorder.load([METER])

    async def write(self, *bodies, at=None):
        self.now = at or self.now
        await self.recorder.write(bodies)
        await self.recorder.refresh()

    def kept(self):
        return readings_in(self.state.reduction(METER).visits)


@pytest.fixture
async def daemon(tmp_path):
    daemon = Daemon(tmp_path / "field.sqlite")
    await daemon.restart()
    stations = tuple(Station(station=name, latitude=50.4, longitude=4.0) for name in "ABC")
    await daemon.write(
        records.SettingsRecord(author="agent", stations=stations, options=Options(tide="none"))
    )
    yield daemon
    await daemon._stack.aclose()


def current_loop(survey, current, now):
    """All that the crew is shown of the loop that contains the current reading."""
    reduction = latest_instrument(survey, METER)
    loop = next(v.loop for v in reduction.visits if any(r.id == current.id for r in v.readings))
    alarms = survey_alarms(survey, {METER: current.time}, now=now, expected={}, min_readings={})
    return (
        [each for each in reduction.occupations if each.loop == loop],
        [(c.id, c.verdict, c.message, c.selected) for c in reduction.closures if c.loop == loop],
        [(each.code, each.message) for each in alarms],
    )


async def live_day(daemon, start, rng, epoch):
    """Observe a loop, whose rows may come only in the evening. Only GPS gives its new stations a place."""
    b, c = f"B{start:%j}", f"C{start:%j}"  # a repeated tie is compared only as far back as the window reaches
    day = day_of(start, rng, tare_mgal=rng.choice([0, 0, 0.3]), stations=["A", b, c, b, "A"])
    evening = rng.random() < 0.3
    for occupation in day:
        first, last = occupation[0].time - MINUTE, occupation[-1].time + MINUTE
        occupy = records.Occupy(
            meter=METER, station=occupation[0].station, time=first, epoch=epoch, height_m=0.3
        )
        fix = records.Position(meters=(METER,), time=first, epoch=epoch, latitude=50.4, longitude=4.0)
        await daemon.write(occupy, fix, at=first)
        for each in [] if evening else occupation:
            await daemon.write(each, at=each.time + MINUTE / 2)
        await daemon.write(records.Finish(meter=METER, occupation=occupy.id, time=last, epoch=epoch), at=last)
    if evening:
        await daemon.write(*rows_of(day), at=daemon.now + 60 * MINUTE)


def correction(survey, rng):
    """A correction of anything in the journal, whatever its age."""
    occupation = rng.choice(survey.occupations())
    first = occupation.observations[0].reading
    return rng.choice(
        [
            records.Exclude(meter=METER, readings=(first.id,), excluded=True),
            records.Height(meter=METER, occupation=occupation.id, height_m=0.35),
            records.Rename(meters=(METER,), old=occupation.station, new="Mill", occupation=occupation.id),
            records.Break(meter=METER, what=rng.choice(["tare", "loop"]), occupation=occupation.id),
            records.Shift(meter=METER, seconds=rng.choice([-7200, 3600]), start=first.time, host=True),
            records.Undo(action=rng.choice(survey.actions()).id),
        ]
    )


@pytest.mark.parametrize("seed", range(4))
async def test_the_current_loop_and_its_alarms_equal_a_full_replay_and_the_offices(
    daemon, small_window, tmp_path, seed
):
    rng, epoch, dumped = random.Random(seed), records.Epoch(boot="boot", offset_s=0), 0
    await daemon.write(epoch)
    for number in range(10):
        await live_day(daemon, START + number * DAY, rng, epoch.id)
        today = daemon.state.current_reading(METER).id
        for event in rng.choices(["dump", "future", "correct", "correct", "step", "restart"], k=2):
            if event in ("dump", "future"):
                dumped += 3
                start = START + (4000 if event == "future" else -1) * DAY - dumped * DAY
                await daemon.write(*rows_of(*(day_of(start + k * DAY, rng) for k in range(3))))
            elif event == "correct":
                await daemon.write(correction(read_sources(daemon.path), rng))
            elif event == "step":
                epoch = records.Epoch(
                    boot="boot", offset_s=0, previous=epoch.id, step_s=rng.choice([-20, 20])
                )
                await daemon.write(epoch)
            else:
                await daemon.restart()
        current = daemon.state.current_reading(METER)
        assert current.id == today
        shown = current_loop(daemon.state.survey, current, daemon.now)
        assert shown == current_loop(read_sources(daemon.path), current, daemon.now)

    with Journal.open(tmp_path / "office.sqlite", agent="office") as office:
        sent = records_of(daemon.path)
        office.merge(sent[0].origin, sent)
    assert shown == current_loop(read_sources(office.path), current, daemon.now)
    assert len(daemon.kept()) < 130 < daemon.state.readings


async def test_a_choice_of_the_reduction_reaches_the_window_as_it_does_a_full_replay(daemon, small_window):
    rng = random.Random(1)
    for number in range(4):
        await live_day(daemon, START + number * DAY, rng, None)
    current = daemon.state.current_reading(METER)
    before = current_loop(daemon.state.survey, current, daemon.now)
    await daemon.write(SetReduction(options=Options(tide="longman")))
    for _ in range(2):
        shown = current_loop(daemon.state.survey, current, daemon.now)
        assert before != shown == current_loop(read_sources(daemon.path), current, daemon.now)
        await daemon.restart()


async def test_a_running_daemon_drops_its_oldest_loops(daemon, small_window):
    for number in range(30):
        await daemon.write(*rows_of(day_of(START + number * DAY, random.Random(1))), at=START + number * DAY)
    assert daemon.state.readings == 450 and len(daemon.kept()) <= 105


async def test_a_window_is_read_again_when_it_has_grown_within_one_day(daemon, small_window, monkeypatch):
    monkeypatch.setattr(window, "HISTORY", 2)
    rng = random.Random(1)
    await daemon.write(*rows_of(*(day_of(START - number * DAY, rng) for number in range(10, 0, -1))))
    first, *rest = rows_of(day_of(START, rng, each=10))
    await daemon.write(first, at=first.time)
    await daemon.restart()
    oldest = daemon.kept()[0].time
    await daemon.write(*rest, at=rest[-1].time)
    assert daemon.state.windows[METER].covers[1] > rest[-1].time and daemon.kept()[0].time > oldest


async def test_an_occupation_is_checked_again_when_it_or_the_settings_change(daemon):
    rows = rows_of(day_of(START, random.Random(1)))
    await daemon.write(*rows, at=rows[-1].time)

    def short_occupations(wanted):
        alarms = survey_alarms(
            daemon.state.survey, {}, now=daemon.now, expected={}, min_readings={METER: wanted}
        )
        return [each.size for each in alarms if each.code == "few_readings"]

    assert short_occupations(3) == []
    await daemon.write(records.Exclude(meter=METER, readings=(rows[0].id,), excluded=True))
    assert short_occupations(3) == [2]
    assert short_occupations(2) == []


async def test_a_current_loop_that_is_longer_than_the_window_is_kept_whole(daemon, small_window):
    rng = random.Random(1)
    await daemon.write(*rows_of(day_of(START - DAY, rng), day_of(START, rng, stations="ABC" * 6, each=10)))
    await daemon.restart()
    assert [each.time for each in daemon.kept()][::179] == [START, START + (17 * 40 + 18) * MINUTE]


async def test_the_drift_learned_from_dropped_loops_outlasts_a_restart(daemon, small_window):
    rng = random.Random(1)
    await daemon.write(*rows_of(*(day_of(START - number * DAY, rng) for number in range(15))))
    await daemon.restart()
    model = daemon.state.reduction(METER).model
    assert len({visit.loop for visit in daemon.state.reduction(METER).visits}) < 7
    assert model.loops == 15 and model.drift_ugal_per_day == pytest.approx(400, abs=30)


async def test_live_readings_of_a_meter_whose_clock_was_reset_are_the_current_ones(daemon, small_window):
    rng = random.Random(1)
    await daemon.write(*rows_of(*(day_of(START - number * DAY, rng) for number in range(1, 15))))
    for each in rows_of(day_of(START - 9000 * DAY, rng))[:3]:
        await daemon.write(each, at=each.time + 9000 * DAY)
    assert daemon.state.current_reading(METER).id == each.id
    await daemon.restart()
    assert daemon.state.current_reading(METER).id == each.id


async def test_a_dump_finds_the_gps_fixes_of_a_day_long_ago(daemon, small_window):
    for hour in range(24 * 12):
        time = START + 60 * hour * MINUTE
        fix = records.Position(meters=(METER,), time=time, latitude=50 + hour / 1000, longitude=4.0)
        await daemon.write(fix, at=time)
    await daemon.write(reading(START + DAY, "New"))
    assert daemon.kept()[0].latitude == 50.024


async def test_a_recording_of_days_keeps_its_station_when_its_start_is_dropped(daemon, small_window):
    occupy = records.Occupy(meter=METER, station="C", time=START - MINUTE, continuous=True)
    await daemon.write(occupy, *(reading(START + 15 * k * MINUTE) for k in range(500)), at=START + 6 * DAY)
    await daemon.restart()
    assert len(daemon.kept()) < 200 and {each.station for each in daemon.kept()} == {"C"}


async def test_an_lcr_recording_keeps_its_displacements_when_its_start_is_dropped(field, small_window):
    field.clock.speed = 0
    await field.start('[meters.S265]\ndriver = "lcr"\nport = "none"\nfactor = 1\nsettle_s = 0')
    occupation = (await field.ask(requests.Occupy(station="1", continuous=True)))["id"]
    steps = [
        ("null", 100.0, 0),
        ("plus", 100.1, -1000),
        ("minus", 99.9, 1000),
        *[("reading", 100.0, 500)] * 500,
    ]
    await field.recorder.write(
        reading(START + 15 * k * MINUTE, "1", None, step=step, dial=dial, signal_mv=mv, occupation=occupation)
        for k, (step, dial, mv) in enumerate(steps)
    )
    await field.restart()
    shown = (await field.survey_view()).meters[0].readings
    assert len(shown) < 200 and shown[-1].reading_mgal == pytest.approx(100.05)


async def test_an_alarm_of_an_earlier_day_is_not_shown(daemon):
    rng = random.Random(1)
    await daemon.write(*rows_of(*(day_of(START + number * DAY, rng) for number in range(-5, 0))))

    async def codes_after(day):
        await daemon.write(*rows_of(day), at=day[-1][-1].time)
        current = daemon.state.current_reading(METER)
        return {code for code, _ in current_loop(daemon.state.survey, current, daemon.now)[2]}

    assert await codes_after(day_of(START, rng, tare_mgal=0.5)) & {"closure", "tare"}
    assert not await codes_after(day_of(START + DAY, rng)) & {"closure", "tare"}


async def test_a_first_dump_of_older_rows_does_not_hide_today_and_repeats_are_still_known(
    field, small_window
):
    cable = field.plug("S265")
    await field.start(CG5)
    today = b"".join(map(cg5_row, range(10)))
    older = b"".join(cg5_row(k, start=START - day * DAY) for day in range(12, 0, -1) for k in range(30))
    cable.send(cg5_header() + today)
    await field.until(lambda status: status.readings == 10)
    cable.send(cg5_header() + older + today)
    await field.until(lambda status: status.readings == 370)
    assert (await field.survey_view()).meters[0].readings[-1].time.date() == START.date()
    await field.stop()
    await eventually(lambda: not cable.wait_for_reader(0))
    await field.start()
    cable.send(cg5_header() + older + today + cg5_row(10))
    await field.until(lambda status: status.meters[0].connected and status.readings == 371)
    await field.ask(requests.Exclude())
    assert [each.excluded for each in field.survey().readings()] == [False] * 370 + [True]


async def test_ctl_lists_and_corrects_a_reading_of_any_age(field, small_window, gravloop):
    async def ctl(*words):
        return await asyncio.to_thread(gravloop.json, "ctl", "-c", field.settings_file, *words)

    await field.start('[meters.S265]\ndriver = "cg5"\nport = "none"\n[reduction]\ntide = "none"')
    await field.recorder.write(
        rows_of(*(day_of(START - k * DAY, random.Random(k)) for k in range(20, 0, -1)))
    )
    oldest = (await ctl("show", "--day", "2026-04-28"))["meters"][0]["readings"][0]["id"]
    assert oldest not in [each["id"] for each in (await ctl("show"))["meters"][0]["readings"]]
    done = await ctl("exclude", oldest, "--reason", "a lorry")
    assert field.survey().readings()[0].excluded
    assert [(each["id"], each["reason"]) for each in (await ctl("list"))["actions"]] == [
        (done["id"], "a lorry")
    ]
    with pytest.raises(InputError, match="no reading nonsense"):
        await field.ask(requests.Exclude(readings=("nonsense",)))


async def test_a_conflict_about_a_reading_older_than_the_window_is_shown_until_it_is_settled(
    field, small_window
):
    cable = field.plug("S265")
    await field.start(CG5)
    days = b"".join(cg5_row(k, start=START - day * DAY) for day in range(12, 0, -1) for k in range(30))
    cable.send(cg5_header() + days)
    await field.until(lambda status: status.readings == 360)
    cable.send(cg5_header() + days.replace(b"5121.002", b"5121.072", 1))
    conflict = await field.alarm("conflict")
    assert conflict.time < START - 11 * DAY
    await field.ask(parse_request(conflict.remedies[0]))
    assert "conflict" not in [alarm.code for alarm in (await field.status()).alarms]


async def test_the_index_of_times_is_saved_and_taken_up_again(daemon, small_window, monkeypatch):
    monkeypatch.setattr(index, "_SAVE_EVERY", 100)
    await daemon.write(*rows_of(*(day_of(START - k * DAY, random.Random(k)) for k in range(10))))
    first, second = index.TimeIndex(), index.TimeIndex()
    with Journal.open(daemon.path) as journal:
        first.update(journal)
        first.save(journal)
        monkeypatch.setattr(
            index,
            "_SUMMARISE",
            index._SUMMARISE.replace("WHERE position", "WHERE position > 128 AND position"),
        )
        second.update(journal)
    assert second.spans == first.spans and first.spans[0].first == 2
