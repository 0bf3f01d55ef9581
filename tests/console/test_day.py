"""A day's work by keyboard, against a real daemon."""

from functools import partial

import pytest

from agent.console.letters import large
from agent.control import requests
from simulator.scenario import demo_cg5, demo_lcr
from simulator.sensors import VirtualGps
from tests.rigs.services import CG5, LCR, eventually

SIZES = pytest.mark.parametrize("size", [(80, 24), (170, 50)], ids=["small", "large"])


def shows_large(operator, words, scale=1):
    return all(row in operator.screen for row in large(words, scale=scale))


@pytest.mark.parametrize(("size", "scale"), [((80, 24), 1), ((170, 50), 2)])
async def test_a_cg5_is_led_from_settling_to_a_large_verdict_with_a_bell(field, console, size, scale):
    field.clock.speed = 0
    meter = demo_cg5(field.world, field.clock, seed=1)
    field.plug("S265", meter)
    await field.start(CG5)
    async with console(field.client, size) as operator:
        meter.set_up(field.world.site("Mons"), height_m=0.48)
        operator.type("omon\r0,48\r")
        await operator.sees("S265 at 1 Mons", "height 0.480 m", "Settling", "10:00 left")
        assert shows_large(operator, "WAIT", scale)
        field.clock.advance(900)
        await operator.sees("press Dump")
        rung = operator.bells
        meter.start()
        field.clock.advance(8 * 60 + 1)
        await operator.sees("GOOD, MOVE ON: 8 readings", "Enter finish", "●")
        assert shows_large(operator, "GOOD, MOVE ON", scale)
        assert operator.bells > rung
        operator.type("\r")
        await operator.sees("has finished", "NO STATION")
    assert [(o.station, o.height_m, o.count) for o in field.survey().occupations()] == [("1", 0.48, 8)]


@SIZES
async def test_an_lcr_sequence_needs_only_the_first_dial_and_enter(field, console, size):
    meter = demo_lcr(field.world, field.clock, seed=1)
    field.plug("D32", meter)
    meter.set_up(field.world.site("Ath"), height_m=0.3)
    field.clock.advance(1800)
    await field.start(LCR + 'settle_s = 0\nintegration_s = 30\nform = "short"\n')
    async with console(field.client, size) as operator:
        operator.type("oath\r0.3\r")
        await operator.sees("Null the beam coarsely", "Signal")
        meter.turn(null := meter.null_dial())
        operator.type(f"{null}\r")
        for step in ("(+122 µGal)", "(-122 µGal)", "(reading 1 of 1)"):
            await operator.sees(step, "Enter dial")
            dial = (await field.meter()).next_dial
            await eventually(partial(shows_large, operator, f"SET {dial:.3f}", 1 + (size[0] > 80)))
            meter.turn(dial)
            operator.type("\r\r")
        await operator.sees("GOOD, MOVE ON:")
        assert operator.bells >= 4
        operator.press("f3")
        await operator.sees("Standard", "Regression", "counter units per mV")
    assert [r.step for r in field.survey().readings()] == ["null", "plus", "minus", "reading"]


async def test_keys_answer_during_an_integration_and_quitting_does_not_end_it(field, console):
    field.clock.speed = 0
    field.plug("D32", meter := demo_lcr(field.world, field.clock, seed=1))
    await field.start(LCR + "settle_s = 0\n")
    await field.ask(requests.Occupy(station="1"))
    meter.set_up(field.world.site("1"), height_m=0.3)
    meter.turn(null := meter.null_dial())
    async with console(field.client) as operator:
        await operator.sees("Enter dial")
        operator.type(f"{null}\r")
        await operator.sees("Integrating", "1:00 left")
        operator.type("nwindy\r125.3\r")
        await operator.sees("Dial 125.3", "still integrating")
        operator.press("escape")
        await operator.sees("Noted")
        operator.type("cy")
        await operator.sees("cancelled", "Enter dial")
        operator.type(f"{null}\r")
        await operator.sees("Integrating")
        operator.type("q")
    field.clock.speed = 300
    await field.until(lambda status: status.readings == 1)


async def test_a_mistyped_height_is_questioned_and_only_y_stores_it(typed, console):
    async with console(typed.client) as operator:
        operator.type("o1\r48\r")
        await operator.sees("QUESTION", "48 m above the mark")
        operator.type("\r\rn")
        await operator.sees("► Height, m 48")
        assert (await typed.meter()).station is None
        operator.type("1.9\r")
        await operator.sees("1.9 m above the mark")
        operator.type("y")
        await operator.sees("height 1.900 m")


async def test_a_mistyped_dial_is_questioned_before_it_is_stored(field, console):
    await field.start(LCR.replace("D32.port", "none") + "settle_s = 0\n")
    await field.ask(requests.Occupy(station="1"))
    await field.ask(requests.Dial(value=125.0, signal=3))
    async with console(field.client) as operator:
        await operator.sees("typed in", "125.100")
        operator.type("152.1\r1200\r")
        await operator.sees("Is 152.100 right?")
        operator.type("n125.1\r\r")
        await operator.sees("(-122 µGal)")
    assert [(r.dial, r.signal_mv) for r in field.survey().readings()] == [(125.0, 3), (125.1, 1200)]


async def test_a_reading_is_typed_in_with_its_time(typed, console):
    await typed.ask(requests.Occupy(station="1"))
    typed.clock.advance(900)
    async with console(typed.client) as operator:
        await operator.sees("Enter reading")
        operator.type("3179.6o2\r")
        await operator.sees("3179.6o2 is not a number")
        operator.type("\x7f\x7f02\r-0,010\r0.02\t06:41\r")
        await operator.sees("3179.6120 mGal is stored")
    [reading] = typed.survey().readings()
    assert (reading.reading_mgal, reading.sd_mgal, f"{reading.time:%d %H:%M}") == (3179.612, 0.02, "18 06:41")


@pytest.mark.parametrize("key", ["f", "o"])
async def test_leaving_a_station_that_is_not_good_is_questioned(typed, console, key):
    await typed.ask(requests.Occupy(station="1"))
    async with console(typed.client) as operator:
        operator.type(key)
        await operator.sees("1 Mons is not good yet", "settling")
        operator.type("n")
        await operator.sees("WAIT", without="QUESTION")
        assert (await typed.meter()).station == "1"
        operator.type("fy")
        await operator.sees("NO STATION")


@SIZES
async def test_a_route_is_typed_or_loaded_and_offers_its_next_station(typed, console, size, tmp_path):
    (tmp_path / "route.txt").write_text("Beaumont\r\nCharleroi\r\n")
    async with console(typed.client, size) as operator:
        operator.type("p1 2 3 4 5\rd\r")
        await operator.sees("NOT DONE: A double polygon", "1 2 3 4 5")
        operator.type(" 6\r\r")
        await operator.sees("The route is 1 - 2 - 3 - 4 - 1 - 6 - 5 - 4")
        operator.type(f"p@{tmp_path}/route.txt\ro\r")
        await operator.sees("The route is 6 - 5 - 6", "next: 6 Beaumont")
        operator.type("\r\r\ry")
        await operator.sees("S265 at 6 Beaumont", "next: 5 Charleroi")
        operator.press("f6")
        await operator.sees("5 Charleroi NEXT", "@6 Beaumont", "►5 Charleroi")


async def test_a_station_is_picked_by_gps_or_added_where_it_stands(field, console):
    field.plug("gps", gps := VirtualGps(field.world, field.clock))
    gps.set_up(site := field.world.site("Nivelles"))
    await field.start('[meters.S265]\ndriver = "cg5"\nport = "none"\n[gps]\nport = "gps.port"\n')
    await field.until(lambda status: status.gps)
    async with console(field.client) as operator:
        operator.type("o")
        await operator.sees("► 4 Nivelles", "m by GPS")
        operator.type("Porch")
        await operator.sees("► Porch NEW")
        operator.type("\r\r")
        await operator.sees("The height is blank")
        operator.type("y")
        await operator.sees("S265 at Porch")
        operator.type("a\rSouth porch\r\r\r\r")
        await operator.sees("Porch is in the station list")
    assert field.survey().stations["Porch"].latitude == pytest.approx(site.latitude, abs=1e-3)


@SIZES
async def test_meters_run_side_by_side_and_keys_go_to_the_chosen_one(field, console, size):
    field.clock.speed = 0
    await field.start(CG5.replace("S265.port", "none") + LCR)
    async with console(field.client, size) as operator:
        operator.type("o1\r0.4\r\to2\r0.3\r")
        await operator.sees("S265 at 1 Mons WAIT", "►D32 at 2 Ath WAIT", "NOT CONNECTED")
        await eventually(lambda: operator.words.count("10:00 left") == (2 if size[0] > 80 else 1))
    assert [meter.station for meter in (await field.status()).meters] == ["1", "2"]


async def test_a_recording_meter_shows_its_residuals_and_drift(typed, console):
    async with console(typed.client) as operator:
        operator.type("o1\r0.4\tc\r")
        await operator.sees("S265 at 1 Mons")
        for _ in range(4):
            typed.clock.advance(600)
            await typed.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))
        await operator.sees("The meter is recording", "Residuals", "µGal/day")
