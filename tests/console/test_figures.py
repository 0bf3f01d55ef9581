"""The verdict's sentence, a meter's learned figures, a gradient survey, a dump's receipt and the clock."""

import random
from datetime import timedelta

import pytest

from agent.control import requests
from simulator.scenario import START
from tests.agent.days import DAY, day_of, rows_of
from tests.console.conftest import TYPED
from tests.equipment.test_clock import WrongClock
from tests.rigs.processes import cg5_dump
from tests.rigs.services import CG5


async def test_the_console_says_what_closures_says_and_shows_the_meters_history(typed, console):
    await typed.recorder.write(rows_of(*(day_of(START - k * DAY, random.Random(k)) for k in range(6, 0, -1))))
    (reduction,) = typed.survey().reductions()
    async with console(typed.client) as operator:
        operator.press("f4")
        await operator.sees(reduction.closures[-1].message)
        operator.type("v")
        drift = f"{reduction.verdicts[0].drift_ugal_per_day:+.0f}"
        await operator.sees(reduction.model.message, "6 of 6", f"05-12 06:32 {drift}")


async def test_a_gradient_survey_is_led_until_it_settles_and_is_stored(field, console):
    field.clock.speed = 0
    await field.start(TYPED.replace("longman", "none").replace("min_", "settle_s = 0\nmin_"))
    steps = [
        ("g\rmons\r0.3\r", 0.3),
        ("\r1.7\r", 1.7),
        ("\r\r", 0.3),
        ("\r\r", 1.7),
        ("\r\r", 0.3),
        ("\r\r", 1.7),
    ]
    async with console(field.client) as operator:
        for keys, height_m in steps:
            operator.type(keys)
            await field.until(lambda status, height_m=height_m: status.meters[0].height_m == height_m)
            for noise_mgal in (0.0005, -0.0005):
                field.clock.advance(120)
                await field.ask(requests.Enter(gravity_mgal=5000 - 0.25 * height_m + noise_mgal, tide_mgal=0))
            await operator.sees("GOOD, MOVE ON", f"{field.clock.now() - timedelta(seconds=60):%H:%M}")
        await operator.sees("250.0 ±", "that is enough")
        operator.type("y")
        await operator.sees("stored as the station's gradient")
    assert field.survey().stations["1"].gradient_ugal_per_m == pytest.approx(250, abs=0.1)


async def test_an_evening_crew_is_not_questioned_and_gets_a_receipt(field, console):
    field.clock.speed = 0
    cable = field.plug("S265")
    await field.start(CG5 + 'dump = "evening"\n')
    cable.send(cg5_dump(0, 5))
    await field.until(lambda status: status.meters[0].receipt)
    field.clock.advance(3600)
    async with console(field.client) as operator:
        operator.type("o1\r0.4\r")
        await operator.sees("dumps later", "Enter finish")
        operator.type("\r")
        await operator.sees("has finished", without="ERROR")
        operator.type("o2\r0.4\r")
        await operator.sees("S265 at 2")
        operator.press("f3", "up")
        operator.type("h0.45\r")
        await operator.sees("►05-18 07:30 1 Mons 0.450 0 no readings yet", "2 Ath 0.400")
        field.clock.advance(3600)
        cable.send(cg5_dump(0, 12))
        await operator.sees("7 new, 5 already held")


async def test_a_clock_that_is_behind_the_journal_is_asked_about_and_set(field, console):
    field.clock.speed = 0
    await field.start(TYPED)
    field.clock.advance(86400)
    await field.ask(requests.Occupy(station="1"))
    await field.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))
    await field.stop()
    field.clock = WrongClock(START + 2 * DAY, error=-2 * DAY)
    await field.start()
    async with console(field.client) as operator:
        await operator.sees("The computer's clock", "Now, UTC")
        operator.type("2026-05-20 07:00\r")
        await operator.sees("07:00:00 UTC", without="Now, UTC")
    assert (await field.status()).time.day == 20
