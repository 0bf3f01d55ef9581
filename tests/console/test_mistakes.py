"""The console notices a mistake, and one key mends it."""

import random
from datetime import timedelta

import pytest

from agent.control import requests
from gravloop.amend.requests import parse_request
from gravloop.journal.records import Position
from simulator.scenario import START
from tests.agent.days import DAY, day_of, reading, rows_of
from tests.console.conftest import TYPED


async def read(field, *values_mgal):
    """Store readings as the cable does: with the meter's own station, and no occupation."""
    for mgal in values_mgal:
        field.clock.advance(90)
        await field.recorder.write([reading(field.clock.now() - timedelta(seconds=30), "0", mgal)])


def occupations(field):
    return [(each.station, each.count, each.height_m) for each in field.survey().occupations()]


async def test_a_meter_carried_on_without_a_word_is_moved_with_one_key(typed, console):
    await typed.ask(requests.Route(stations=("1", "2"), pattern="loop"))
    await typed.ask(requests.Occupy(station="1", height_m=0.4))
    await read(typed, 5000, 5000, 5000)
    async with console(typed.client) as operator:
        await operator.sees("GOOD, MOVE ON")
        await read(typed, 5026.7)
        await operator.sees("Have you moved to 2 Ath?", without="GOOD")
        operator.type("y")
        await operator.sees("Height of S265 at 2 Ath", "next: 1 Mons", without="Have you moved")
        operator.type("0.3\r")
        await read(typed, 5026.7, 5026.7)
        await operator.sees("GOOD, MOVE ON", "height 0.300 m")
        operator.type("\r")
        await operator.sees("NO STATION")
    assert occupations(typed) == [("1", 3, 0.4), ("2", 3, 0.3)]
    assert not any(each.after_tare for each in typed.survey().occupations())


async def test_gps_notices_a_move_that_gravity_does_not_show(typed, console):
    async def fix(latitude):
        await typed.recorder.write(
            [Position(meters=("S265",), time=typed.clock.now(), latitude=latitude, longitude=4)]
        )

    await typed.ask(requests.Occupy(station="Gate", height_m=0.4))
    await fix(50.0)
    await read(typed, 5000, 5000, 5000)
    await fix(50.01)
    await read(typed, 5000, 5000)
    async with console(typed.client) as operator:
        await operator.sees("Have you moved?", without="GOOD")
        operator.type("y\r")
        await operator.sees("Station is needed")
        operator.type("Pier\r")
        await operator.sees("S265 at Pier")
    assert occupations(typed) == [("Gate", 3, 0.4), ("Pier", 2, None)]


@pytest.mark.parametrize(("key", "count"), [("y", 4), ("k", 2)])
async def test_readings_from_just_before_occupy_are_offered(typed, console, key, count):
    await read(typed, 5000, 5000)
    await typed.ask(requests.Occupy(station="1", height_m=0.4))
    await read(typed, 5000, 5000)
    async with console(typed.client) as operator:
        await operator.sees("Take in the 2 readings")
        operator.type(key)
        await operator.sees("S265 at 1", without="Take in")
    assert occupations(typed)[-1] == ("1", count, 0.4)


async def test_readings_at_a_station_that_nobody_occupied_are_pointed_out(typed):
    await typed.ask(requests.Occupy(station="1"))
    await read(typed, 5000, 5000, 5000)
    await typed.ask(requests.Finish())
    await read(typed, 5010, 5010, 5010)
    await typed.ask(requests.Occupy(station="3"))
    await read(typed, 5020, 5020, 5020)
    alarm = await typed.alarm("not_occupied")
    await typed.ask(parse_request({**alarm.remedies[0], "new": "Ath"}))
    assert [each[0] for each in occupations(typed)] == ["1", "2", "3"]
    assert "not_occupied" not in [each.code for each in (await typed.status()).alarms]


async def test_an_alarm_is_mended_from_its_page_with_the_value_that_it_lacks(field, console):
    field.clock.speed = 0
    await field.start(TYPED)
    await field.ask(requests.Occupy(station="Porch"))
    await read(field, 5000, 5000, 5000)
    async with console(field.client) as operator:
        operator.type("w")
        await operator.sees("tide_missing", "y: give Porch a position", without="--")
        operator.type("y50.4\r4\r")
        await operator.sees("Porch is in the station list", without="tide_missing")
    assert field.survey().stations["Porch"].latitude == 50.4


async def test_any_one_correction_is_undone_from_the_list(day, console):
    await day.ask(requests.Tare(occupation="1"))
    await day.ask(requests.Height(height_m=0.45))
    async with console(day.client) as operator:
        operator.press("left", "up")
        operator.type("uy")
        await operator.sees("Undone: tare", "UNDONE")
    assert [(o.after_tare, o.height_m) for o in day.survey().occupations()[2:]] == [
        (False, 0.4),
        (False, 0.45),
    ]


async def test_a_day_from_before_the_window_is_listed_and_corrected(typed, console, monkeypatch):
    monkeypatch.setattr("agent.storage.window.WINDOW", 20)
    await typed.recorder.write(
        rows_of(*(day_of(START - k * DAY, random.Random(k)) for k in range(20, 0, -1)))
    )
    async with console(typed.client) as operator:
        operator.type("j2026-04-29\r")
        await operator.sees("UP TO 2026-04-29", "►04-29")
        operator.type("rMill\r\r")
        await operator.sees("►04-29 09:12 Mill")
    assert typed.survey().occupations()[9].station == "Mill"


async def test_a_campaign_is_started(day, console):
    async with console(day.client) as operator:
        operator.type("e5Spring\r\r")
        await operator.sees("Spring", without="Start a campaign")
    assert [(each.name, each.first) for each in day.survey().campaigns()] == [("Spring", START.date())]


async def test_a_mistyped_dial_is_corrected(field, console):
    await field.start('[meters.D32]\ndriver = "lcr"\nport = "none"\nfactor = 1\nsettle_s = 0')
    await field.ask(requests.Occupy(station="1"))
    await field.ask(requests.Dial(value=152.0))
    async with console(field.client) as operator:
        operator.press("f2")
        await operator.sees("152.000")
        operator.type("e7125\r")
        await operator.sees("1 Mons 125.000")
    assert field.survey().readings()[0].dial == 125


async def test_a_rename_onto_a_station_that_the_office_knows_to_be_far_is_questioned(day, console):
    day.recorder._state.expected = {"1": (981000.0, 5.0), "Gate": (981030.0, 5.0)}
    async with console(day.client) as operator:
        operator.type("rGate\r\r")
        await operator.sees("29.0 mGal lower than Gate")
        operator.type("y")
        await operator.sees("is now of Gate")
