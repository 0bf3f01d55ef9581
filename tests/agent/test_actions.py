import asyncio
import json
from datetime import timedelta

import pytest

from agent.control import requests
from agent.procedures.routes import plan
from gravloop.amend.requests import parse_request
from gravloop.errors import InputError, QuestionError
from simulator.sensors import VirtualBarometer, VirtualGps
from tests.rigs.processes import cg5_header, cg5_row, records_of
from tests.rigs.services import CG5

TYPED = '[meters.S265]\ndriver = "cg5"\nport = "none"\nmin_readings = 2\n'


@pytest.fixture
async def day(field):
    """The loop 1-2-1-2-1, typed in, with two readings at each."""
    field.clock.speed = 0
    await field.start(TYPED + '[reduction]\ntide = "longman"')
    for station in "12121":
        await field.ask(requests.Occupy(station=station, height_m=0.4))
        for _ in range(2):
            field.clock.advance(300)
            await field.ask(requests.Enter(gravity_mgal=5000 + int(station), tide_mgal=0))
        await field.ask(requests.Finish())
        field.clock.advance(60)
    return field


async def shown(field):
    """The occupations on the console, which must equal a fresh replay's."""
    occupations = (await field.survey_view()).meters[0].occupations
    fresh = field.survey().occupations()
    assert [(o.station, o.gravity_mgal, o.loop) for o in occupations] == [
        (o.station, o.gravity_mgal, o.loop) for o in fresh
    ]
    return occupations


async def test_a_reading_is_excluded_and_restored(day):
    await day.ask(requests.Exclude(reason="a lorry"))
    assert (await shown(day))[-1].count == 1
    assert day.survey().readings()[-1].note == "a lorry"
    await day.ask(requests.Restore())
    assert (await shown(day))[-1].count == 2


async def test_one_occupation_or_a_whole_station_is_renamed(day):
    await day.ask(requests.Rename(new="Enghien", occupation="2"))
    assert [o.station for o in await shown(day)] == ["1", "2", "1", "3", "1"]
    await day.ask(requests.Rename(old="1", new="4"))
    assert [o.station for o in await shown(day)] == ["4", "2", "4", "3", "4"]


async def test_a_changed_height_moves_gravity_by_the_stations_gradient(day):
    before = (await shown(day))[-1]
    await day.ask(requests.Height(height_m=0.5))
    assert (await shown(day))[-1].gravity_mgal - before.gravity_mgal == pytest.approx(0.0301)


@pytest.mark.parametrize("height_m", [41.0, 0.04, 0.2])
async def test_a_mistyped_height_is_questioned(day, height_m):
    with pytest.raises(QuestionError, match=f"{height_m:g} m"):
        await day.ask(requests.Height(height_m=height_m))
    await day.ask(requests.Height(height_m=height_m, force=True))
    assert (await shown(day))[-1].height_m == height_m


async def test_a_missing_height_is_pointed_out_where_the_last_occupation_had_one(day):
    assert "no height" in (await day.ask(requests.Occupy(station="2")))["message"]


async def test_a_typed_reading_has_its_meters_type_and_serial_number(field):
    await field.start(TYPED + "serial = 40265")
    await field.ask(requests.Occupy(station="1", height_m=0.411))
    await field.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))
    (reading,), (occupation,) = field.survey().readings(), field.survey().occupations()
    assert (reading.instrument, reading.serial) == ("cg5", "40265")
    assert occupation.height_correction_ugal == pytest.approx(0.2 * 301)


async def test_a_shifted_clock_changes_the_tides_and_not_the_raw_readings(day):
    before, raw = day.survey().occupations(), [r for r in records_of(day.journal) if r.kind == "reading"]
    await day.ask(requests.Shift(hours=-1))
    await shown(day)
    after = day.survey().occupations()
    assert [b.time - a.time for a, b in zip(before, after, strict=True)] == [timedelta(hours=-1)] * 5
    assert abs(after[0].tide_correction_ugal - before[0].tide_correction_ugal) > 1
    assert [r for r in records_of(day.journal) if r.kind == "reading"] == raw


async def test_a_stretch_in_the_middle_is_shifted_alone(day):
    before = day.survey().readings()
    await day.ask(requests.Shift(hours=0.01, start=before[2].time, end=before[3].time))
    moved = [(new.time - old.time).seconds for old, new in zip(before, day.survey().readings(), strict=True)]
    assert moved == [0, 0, 36, 36, 0, 0, 0, 0, 0, 0]


@pytest.mark.parametrize("kind", [requests.Tare, requests.Loop])
async def test_no_closure_reaches_across_a_tare_or_a_new_loop(day, kind):
    third = (await shown(day))[2]
    await day.ask(kind(occupation=third.id))
    (closure,) = (await day.survey_view()).meters[0].closures
    assert closure.start == third.time


async def test_the_operator_chooses_another_independent_set(day):
    closures = (await day.survey_view()).meters[0].closures
    longest = max(closures, key=lambda closure: len(closure.ties))
    assert not longest.selected
    await day.ask(requests.Select(closure=longest.id))
    assert [closure.id for closure in day.survey().closures() if closure.selected] == [longest.id]


async def test_undo_takes_back_one_action_after_another_also_after_a_restart(day):
    before = await shown(day)
    await day.ask(requests.Height(height_m=0.5))
    await day.ask(requests.Rename(new="3"))
    await day.restart()
    assert (await day.ask(requests.Undo()))["message"].startswith("Undone: rename Mons (1) to Enghien (3)")
    await day.ask(requests.Undo())
    assert await shown(day) == before


async def test_undoing_an_occupation_that_has_readings_is_questioned(day):
    await day.ask(requests.Undo())  # the finish
    with pytest.raises(QuestionError, match="exclude does"):
        await day.ask(requests.Undo())


async def test_a_typed_reading_has_the_meters_tide_taken_out_and_a_typing_error_is_questioned(day):
    await day.ask(requests.Occupy(station="1"))
    await day.ask(requests.Enter(gravity_mgal=3179.602, tide_mgal=-0.010, force=True))
    assert day.survey().readings()[-1].reading_mgal == 3179.612
    with pytest.raises(QuestionError, match="from the last reading"):
        await day.ask(requests.Enter(gravity_mgal=3197.602, tide_mgal=-0.010))


@pytest.mark.parametrize(
    ("pattern", "route"),
    [("loop", "ABCA"), ("out-and-back", "ABCBA"), ("ladder", "ABABCBC"), ("as-given", "ABC")],
)
def test_route_patterns(pattern, route):
    assert "".join(plan("ABC", pattern)) == route


async def test_the_route_says_what_is_next(field):
    await field.start(TYPED)
    with pytest.raises(InputError, match="six stations"):
        await field.ask(requests.Route(stations=("1", "2"), pattern="double-polygon"))
    await field.ask(requests.Route(stations=("Mons", "2", "3", "4", "5", "6"), pattern="double-polygon"))
    following = []
    for station in "1224":  # 2 is read again, and 3 is passed over
        await field.ask(requests.Occupy(station=station))
        following.append((await field.meter()).next_station)
    assert following == ["2", "3", "3", "1"]


async def test_gps_and_barometer_place_a_new_station_and_correct_its_readings(field):
    field.clock.speed = 5
    site = field.world.site("3")
    for name, kind in (("gps", VirtualGps), ("baro", VirtualBarometer)):
        field.plug(name, device := kind(field.world, field.clock))
        device.set_up(site)
    await field.start(TYPED + '[gps]\nport = "gps.port"\n[barometer]\nport = "baro.port"')
    status = await field.until(lambda status: status.gps and status.pressure_hpa)
    assert status.gps.nearest == "3" and status.gps.distance_m < 20 and not status.alarms
    await field.ask(requests.Occupy(station="Porch"))
    await field.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))
    (occupation,) = field.survey().occupations()
    assert occupation.latitude == pytest.approx(site.latitude, abs=0.001)
    assert occupation.pressure_hpa == pytest.approx(status.pressure_hpa, abs=0.3)
    assert occupation.tide_correction_ugal and occupation.pressure_correction_ugal
    await field.ask(requests.Station(station="Porch"))
    assert field.survey().stations["Porch"].longitude == pytest.approx(site.longitude, abs=0.001)


async def test_with_no_position_the_daemon_logs_and_says_that_the_tide_is_missing(field):
    await field.start(TYPED)
    assert "not in the station list" in (await field.ask(requests.Occupy(station="Nowhere")))["message"]
    await field.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))
    assert (await field.alarm("tide_missing")).level == "error"
    assert (await field.status()).readings == 1


async def test_ctl_does_it_from_a_script_and_shows_any_text_safely(day, gravloop):
    async def ctl(*words):
        return await asyncio.to_thread(gravloop.run, "ctl", "-c", day.settings_file, *words)

    assert (await ctl("occupy", "[/dev/ttyUSB0]\x1b[2J", "--height", "0,35")).exit_code == 0
    assert (await ctl("height", "-0.035", "--force")).exit_code == 0
    assert (await ctl("note", "wet", "floor")).stdout.startswith("Noted at")
    questioned = await ctl("height", "35")
    assert questioned.exit_code == 2 and "--force" in questioned.stderr
    status = json.loads((await ctl("status", "--json")).stdout)
    assert (status["readings"], status["meters"][0]["height_m"]) == (10, -0.035)
    text = (await ctl("status")).stdout + (await ctl("show")).stdout
    assert "[/dev/ttyUSB0]\\x1b[2J" in text and "\x1b" not in text and "selected" in text
    assert day.survey().notes()[0].text == "wet floor"
    await day.stop()
    assert "No daemon answers" in (await ctl("status")).stderr


async def test_following_the_clock_alarm_never_shifts_a_reading_twice(field):
    async def read(*numbers):
        for number in numbers:
            field.clock.advance(120)
            cable.send(cg5_row(number, start=start + timedelta(hours=1, minutes=1)))
            await field.until(lambda status, number=number: status.readings == number + 1)

    field.clock.speed, start = 0, field.clock.now()
    cable = field.plug("S265")
    await field.start(CG5)
    cable.send(cg5_header())
    await read(0, 1, 2)
    await field.ask(requests.Shift(hours=-1))
    assert (await field.alarm("meter_clock")).level == "note"
    await read(3, 4)
    with pytest.raises(QuestionError, match="already"):
        await field.ask(requests.Shift(hours=-1))
    await field.ask(parse_request((await field.alarm("meter_clock")).remedies[0]))
    await read(5)
    late_s = [(r.time - start).total_seconds() - 120 * k for k, r in enumerate(field.survey().readings())]
    assert late_s == pytest.approx([90] * 6, abs=5)
    assert (await field.alarm("meter_clock")).level == "note"
