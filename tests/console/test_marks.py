"""A key that corrects acts on what is marked on the page in view, or says that it cannot."""

import asyncio

import pytest

from agent.control import requests
from gravloop.export.formats import export
from tests.console.conftest import TYPED
from tests.console.test_reach import DIAL_TABLE, DOWN, LCR, UP
from tests.rigs.services import eventually

OTHER = '[meters.S9]\ndriver = "cg5"\nport = "none"\nmin_readings = 2\n'


async def observe(field, meter, station, height_m):
    await field.ask(requests.Occupy(meter=meter, station=station, height_m=height_m, force=True))
    for _ in range(2):
        field.clock.advance(300)
        await field.ask(requests.Enter(meter=meter, gravity_mgal=5000 + int(station), tide_mgal=0))


async def marking(field, code):
    """Give the keys that mark the alarm with this code."""
    status = await field.until(lambda status: code in [each.code for each in status.alarms])
    return "w" + DOWN * [each.code for each in status.alarms].index(code)


def heights(field, meter="S265"):
    return [each.height_m for each in field.survey().occupations() if each.meter == meter]


async def test_h_on_an_alarm_gives_the_height_of_its_occupation_and_meter(field, console):
    field.clock.speed = 0
    await field.start(TYPED + OTHER)
    for station, height_m in (("1", 0.4), ("2", None), ("3", 0.42)):
        await observe(field, "S265", station, 0.3)
        await observe(field, "S9", station, height_m)
    keys = await marking(field, "height_missing")
    async with console(field.client) as operator:
        operator.type(f"{keys}h")
        await operator.sees("Height of S9 at 2 Ath")
        operator.type("0.41\r")
        await operator.sees("the height is 0.41")
    assert (heights(field, "S9"), heights(field)) == ([0.4, 0.41, 0.42], [0.3] * 3)


@pytest.mark.parametrize("page", ["readings", "corrections"])
async def test_every_key_acts_on_the_occupation_of_the_marked_row(day, console, page):
    second = day.survey().occupations()[1].id
    await day.ask(requests.Height(occupation=second, height_m=0.41))
    async with console(day.client) as operator:
        sent = asyncio.Queue()
        operator.console.send = lambda request, form=None: sent.put_nowait(request)
        await eventually(lambda: operator.console.state.survey_view.changes)
        operator.press(*(["f2", *["up"] * 4] if page == "readings" else ["f11"]))
        for keys in ("h0.5\r", "rMill\r\r", "ty", "ly", "s1\r\r", "e2y", "e109:00\r"):
            operator.type(keys)
            await eventually(lambda: not sent.empty())
            assert sent.get_nowait().occupation == second, keys


async def test_a_key_says_so_where_no_one_occupation_or_reading_is_marked(day, console):
    await day.ask(requests.Note(text="windy"))
    async with console(day.client) as operator:
        for page, keys, answer in (
            ("f4", ["h", "r", "t", "l", "x", "b", "e1"], "The marked closure has several occupations"),
            ("f9", ["h"], "The marked loop has several occupations"),
            ("f11", ["h", "s"], "The marked correction is not about one occupation"),
            ("f3", ["b"], "Mark the first reading to move"),
        ):
            for key in keys:
                operator.press(page)
                await operator.sees(without="NOT DONE")
                operator.type(key)
                await operator.sees(f"NOT DONE: {answer}")


async def test_y_is_not_offered_for_an_alarm_that_has_no_remedy(field, console):
    await field.start('[meters.S265]\ndriver = "cg5"\nport = "absent.port"\n')
    keys = await marking(field, "port")
    async with console(field.client) as operator:
        operator.type(keys)
        await operator.sees("port S265", without="y mend")


async def test_y_mends_a_dial_that_is_off_the_table_and_enter_offers_a_new_table(field, console, tmp_path):
    field.clock.speed = 0
    await field.start(LCR + "settle_s = 0\n")
    await field.ask(requests.Occupy(station="1", height_m=0.3))
    await field.ask(requests.Dial(value=1150))
    (table := tmp_path / "g1.csv").write_text(DIAL_TABLE)
    async with console(field.client) as operator:
        operator.type(f"e8\r{table}\r\r\r")
        operator.type(await marking(field, "dial"))
        await operator.sees("y: correct the dial 1150.000", "y mend")
        operator.type(f"\r2{table}\r")
        await operator.sees("a dial table of 3 rows")
        operator.type("y2150\r")
        await operator.sees("the dial 1150 is now 2150", without="ERROR dial")


async def test_an_old_table_is_shown_before_it_puts_a_corrected_height_back(day, console, tmp_path):
    (table := tmp_path / "old.csv").write_bytes(export(day.survey(), format="csv", table="occupations"))
    second = day.survey().occupations()[1].id
    await day.ask(requests.Height(occupation=second, height_m=0.45))
    async with console(day.client) as operator:
        operator.type(f"e8{table}\r")
        await operator.sees(
            "It makes 1 change", "puts back the height 0.4 m", "PUTS BACK height 0.4 m of S265 at Ath"
        )
        operator.type(f"{UP}{DOWN}\rn")
        await operator.sees(without="Apply this table?")
        assert heights(day) == [0.4, 0.45, 0.4, 0.4]
        operator.type(f"e8{table}\r")
        await operator.sees("Apply this table?")
        await day.ask(requests.Height(occupation=day.survey().occupations()[0].id, height_m=0.43))
        operator.type("y")
        await operator.sees("would now change something else")
    assert heights(day) == [0.43, 0.45, 0.4, 0.4]


async def test_y_undoes_a_correction_that_goes_over_newer_settings(field, console):
    await field.start(LCR)
    await field.ask(requests.Constants(factor=1.1))
    await field.restart(LCR.replace("1.0", "1.2"))
    keys = await marking(field, "settings_unused")
    async with console(field.client) as operator:
        operator.type(keys)
        await operator.sees("The settings now give factor = 1.2", "y: undo constants of G1")
        operator.type("y")
        await operator.sees("Undone", without="settings_unused")
    assert field.survey().reductions("G1")[0].meter.factor == 1.2


async def test_ctl_status_gives_advice_that_works_in_ctl(typed, gravloop):
    await observe(typed, "S265", "77", 0.4)
    await marking(typed, "tide_missing")
    text = (await asyncio.to_thread(gravloop.run, "ctl", "-c", typed.settings_file, "status")).stdout
    assert "--stations" not in text and "gravloop ctl station 77 --latitude LATITUDE" in text
