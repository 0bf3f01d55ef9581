"""Putting things right from the console: each ends in the journal, and each can be undone."""

from datetime import timedelta

import pytest

from agent.control import requests


async def test_the_chosen_reading_is_excluded_and_restored_though_others_arrive(day, console):
    await day.ask(requests.Occupy(station="3"))
    async with console(day.client) as operator:
        operator.press("right", "up", "up")
        await operator.sees("6 of 8")
        day.clock.advance(60)
        await day.ask(requests.Enter(gravity_mgal=5003, tide_mgal=0))
        await operator.sees("6 of 9")
        operator.type("xa lorry\r")
        await operator.sees("EXCLUDED")
        assert [(n, r.note) for n, r in enumerate(day.survey().readings(), 1) if r.excluded] == [
            (6, "a lorry")
        ]
        operator.type("xy")
        await operator.sees("restored", without="EXCLUDED")
    assert not any(reading.excluded for reading in day.survey().readings())


async def test_an_earlier_occupation_is_corrected_and_the_last_step_undone(day, console):
    async with console(day.client) as operator:
        operator.press("f3", "up")
        operator.type("h0.45\r")
        await operator.sees("0.450")
        operator.type("reng\r\r")
        await operator.sees("3 Enghien 0.450")
        operator.type("ty")
        await operator.sees("after tare")
        operator.press("end")
        operator.type("ly")
        await operator.sees("a new loop starts")
        third, fourth = day.survey().occupations()[2:]
        assert (third.station, third.height_m, third.after_tare) == ("3", 0.45, True)
        assert third.loop != fourth.loop
        operator.type("u")
        await operator.sees("Undo this?")
        operator.type("y")
        await operator.sees("Undone: new loop")
    assert len({occupation.loop for occupation in day.survey().occupations()}) == 1


async def test_every_occupation_of_a_station_is_renamed(day, console):
    async with console(day.client) as operator:
        operator.type("r007\re\r")
        await operator.sees("Every occupation of 2")
    assert [occupation.station for occupation in day.survey().occupations()] == ["1", "007", "1", "007"]


async def test_a_clock_is_shifted(day, console):
    before = day.survey().readings()[0].time
    async with console(day.client) as operator:
        operator.type("s-1\r\r")
        await operator.sees("-1 h is added")
    assert day.survey().readings()[0].time == before - timedelta(hours=1)


@pytest.mark.parametrize("size", [(80, 24), (170, 50)])
async def test_another_closure_is_chosen(day, console, size):
    assert [closure.selected for closure in day.survey().closures()] == [True, False]
    async with console(day.client, size) as operator:
        operator.press("f4")
        await operator.sees("►no 2 Ath", "2 Ath → 1 Mons")
        operator.type("\ry")
        await operator.sees("►yes 2 Ath", "no 1 Mons")
    assert [closure.selected for closure in day.survey().closures()] == [False, True]


async def test_a_key_that_cannot_act_says_why(typed, console):
    async with console(typed.client) as operator:
        for key, why in {
            "f": "at no station",
            "c": "nothing to cancel",
            "5": "Press o to occupy",
            "x": "no reading to exclude",
            "h": "occupied no station yet",
            "u": "nothing to undo",
        }.items():
            operator.type(key)
            await operator.sees("NOT DONE", why)
