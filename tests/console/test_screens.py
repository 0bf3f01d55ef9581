"""Every page at every size, any text, and a daemon that comes and goes."""

import asyncio
import random

import pytest
from textual.events import Paste

from agent.console import app
from agent.console.letters import large
from agent.control import requests
from agent.control.client import Client
from gravloop.journal.records import Received
from tests.rigs.services import eventually

PAGES = {
    "f1": ["NO STATION", "2 Ath: 2 used", "Settling"],
    "f2": ["Readings of S265", "Tide µGal", "5002.0000"],
    "f3": ["Occupations of S265", "starts loop", "0.400"],
    "f4": ["Closures of S265", "1 Mons → 2 Ath", "µGal/day"],
    "f5": ["Tide correction, now", "Drift of S265", "No broker is set", "Readings: 8"],
    "f6": ["No route", "Map, north up", "●1 Mons"],
    "f7": ["No alarms"],
    "f8": ["No message from the office"],
    "f9": ["What the loops tell of S265", "Its loops"],
    "f10": ["Vertical gradient at 2 Ath", "Raise the meter"],
    "f11": ["Nothing has been corrected"],
}
NASTY = "[/dev/ttyUSB0] [b]\x1b[2J\u202e重力"


@pytest.mark.parametrize("size", [(80, 24), (170, 50)])
@pytest.mark.parametrize("theme", ["", "i"], ids=["light", "dark"])
async def test_every_page_shows_its_part_of_the_day(day, console, size, theme):
    async with console(day.client, size) as operator:
        operator.type(theme)
        for key, texts in PAGES.items():
            operator.press(key)
            await operator.sees(*texts, "van-1", "? keys")
        assert operator.console.screen.get_style_at(0, 0).bgcolor.name == ("#000000" if theme else "#ffffff")
        operator.type("?")
        await operator.sees(*(meaning for _, meaning in app.KEYS))


async def test_any_text_stays_text_on_every_page(day, console):
    await day.ask(requests.Rename(old="2", new=NASTY))
    await day.ask(requests.Route(stations=(NASTY, "1")))
    await day.ask(requests.Occupy(station=NASTY))
    await day.ask(requests.Note(text=NASTY * 50))
    async with console(day.client, banner=lambda: NASTY) as operator:
        for key in PAGES:
            operator.press(key)
            await operator.pilot.pause()
            assert "\x1b" not in operator.screen and "\u202e" not in operator.screen
        operator.type("m")
        await operator.sees(r"Note at [/dev/ttyUSB0] [b]\x1b[2J\u202e重力")
        operator.type("n")
        operator.console.post_message(Paste("[/dev/ttyUSB0]\nis [loose"))
        operator.type("\r")
        await operator.sees("[/dev/ttyUSB0], is [loose", "Noted")


async def test_the_offices_message_rings_and_stays_in_view_until_it_is_read(typed, console):
    async with console(typed.client) as operator:
        await typed.recorder.write(
            [Received(agent="van-1", text="Read [Givry] again", time=typed.clock.now())]
        )
        await operator.sees("OFFICE: Read [Givry] again", "Messages 1")
        assert operator.bells == 1
        operator.type("m")
        await operator.sees("[Messages]", "Read [Givry] again")
        operator.press("escape")
        await operator.sees("[Station]", without="Givry")


async def test_a_failed_closure_and_its_alarm_are_told_in_words(day, console):
    async with console(day.client) as operator:
        await day.ask(requests.Occupy(station="1", height_m=0.4))
        for _ in range(2):
            day.clock.advance(300)
            await day.ask(requests.Enter(gravity_mgal=5001.2, tide_mgal=0))
        status = await day.status()
        await operator.sees(f"READ AGAIN: {status.meters[0].reason}", "(press w)")
        assert all(row in operator.screen for row in large("READ AGAIN"))
        operator.type("w")
        await operator.sees(status.alarms[0].code, status.alarms[0].message)
        operator.press("f4")
        await operator.sees("FAIL")


async def test_a_daemon_that_goes_away_is_named_and_what_was_typed_is_kept(typed, console):
    await typed.ask(requests.Occupy(station="1"))
    async with console(typed.client) as operator:
        operator.type("nthe mark is under the mat")
        await typed.stop()
        await operator.sees("NO DAEMON", without="WAIT")
        assert operator.bells == 1
        operator.type("\r")
        await operator.sees("There is no daemon", "under the mat")
        await typed.start()
        await operator.sees("WAIT", without="NO DAEMON")
        operator.type("\r")
        await operator.sees("Noted")
    assert [note.text for note in (await typed.survey_view()).notes] == ["the mark is under the mat"]


@pytest.mark.parametrize(("answer", "told"), [(b"", "does not answer"), (b"{}\n", "another release")])
async def test_a_daemon_that_hangs_or_makes_no_sense_is_named(console, tmp_path, monkeypatch, answer, told):
    async def serve(reader, writer):
        writer.write(answer)
        await reader.read()
        writer.close()

    monkeypatch.setattr(app, "_SILENCE_S", 0.2)
    monkeypatch.chdir(tmp_path)
    async with await asyncio.start_unix_server(serve, "s"), console(Client(["s"])) as operator:
        await operator.sees("NO DAEMON", told)


async def test_the_host_has_a_banner_hears_keys_and_may_ask_before_quitting(typed, console):
    pressed = []
    async with console(
        typed.client,
        banner=lambda: f"{len(pressed)} keys so far",
        on_key_press=lambda: pressed.append(1),
        on_quit_warning="Stop the demo?",
    ) as operator:
        operator.type("q")
        await operator.sees("Stop the demo?", "1 keys so far")
        operator.type("n\x03")
        await operator.sees("Stop the demo?", "3 keys so far")
        operator.type("y")
        await eventually(lambda: operator.console.return_code == 0)


async def test_no_key_at_no_size_breaks_the_console(day, console):
    chance = random.Random(5)
    keys = [
        *"odcfnpaxhrstluiwmy?12.-@ é重\r\r\r\r\t\x7f\x15\x17",
        *(f"\x1b[{letter}" for letter in "ABCCCDHFZ"),
    ]
    async with console(day.client) as operator:
        for size in [(20, 6), (2, 2), (45, 15), (120, 34)]:
            await operator.pilot.resize_terminal(*size)
            for page in PAGES:
                operator.type("".join(chance.choices(keys, k=8)))
                operator.press("escape", "escape", page)
                await operator.pilot.pause()
        await operator.sees("van-1", "[F11 Corrections]")


def test_the_command_needs_a_terminal(gravloop, tmp_path):
    (tmp_path / "field.toml").write_text('[agent]\nid = "van-1"\njournal = "field.sqlite"\n')
    assert "ssh -t" in gravloop.refused("console", "-c", tmp_path / "field.toml")
