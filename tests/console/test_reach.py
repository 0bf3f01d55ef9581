"""`ctl` and the console reach as far as `amend`."""

import asyncio
import os

from agent.console.option_forms import adjustment_fields, reduction_fields
from agent.control import requests
from gravloop.amend.requests import BY_VERB
from gravloop.export.formats import export
from gravloop.journal.records import SettingsRecord
from gravloop.model import Station
from gravloop.network.method import Method
from gravloop.settings.overlay import PLAIN_OPTIONS
from gravloop_commands.field import ctl
from gravloop_commands.office import amend
from tests.console.conftest import TYPED
from tests.rigs.services import eventually

LCR = '[meters.G1]\ndriver = "lcr"\nport = "none"\nfactor = 1.0\n'
DIAL_TABLE = "counter_reading,value_mgal,interval_factor\n2000,2100,1.05\n2100,2205,1.05\n2200,2310,1.05\n"
CLOSURES, OCCUPATIONS = "\x1b[14~", "\x1b[13~"
DOWN, UP = "\x1b[B", "\x1b[A"


def test_ctl_has_every_verb_of_amend_with_the_same_flags():
    def flags(group, verb):
        return [(each.opts, each.secondary_opts) for each in group.commands[verb].params]

    assert amend.command.commands.keys() == {*BY_VERB, "list"}
    for verb in amend.command.commands:
        assert flags(ctl.command, verb) == flags(amend.command, verb), verb


def test_the_consoles_forms_have_every_option():
    assert reduction_fields({}).fields.keys() == set(PLAIN_OPTIONS)
    assert adjustment_fields({}).fields.keys() == set(Method.__struct_fields__)


async def test_keys_ask_for_every_verb_of_amend(field, console, tmp_path):
    field.clock.speed = 0
    await field.start(TYPED + LCR)
    for station, mgal in (("1", 5001), ("2", 5002), ("1", 5001), ("2", 5002), ("1", 5001.4)):
        await field.ask(requests.Occupy(meter="S265", station=station, height_m=0.4))
        for _ in range(2):
            field.clock.advance(300)
            await field.ask(requests.Enter(meter="S265", gravity_mgal=mgal, tide_mgal=0, force=True))
    await field.ask(requests.Occupy(meter="G1", station="1", height_m=0.3))
    elsewhere = Station(station="1", latitude=50.46, longitude=3.96)
    await field.recorder.write([SettingsRecord(author="bulletin", stations=(elsewhere,))])
    (table := tmp_path / "occupations.csv").write_bytes(
        export(field.survey(), format="csv", table="occupations")
    )
    alarms = (await field.until(lambda status: "conflict" in [a.code for a in status.alarms])).alarms
    closures = (await field.survey_view()).meters[0].closures

    def marking(wanted):
        return "w" + DOWN * next(at for at, each in enumerate(alarms) if wanted(each))

    keys = {
        "exclude": "x\r", "restore": "e2y", "rename": "rMill\r\r", "height": "h0.5\r", "move": "bMill\r",
        "start": "e109:00\r", "tare": "ty", "loop": "ly", "shift": "s1\r\r", "note": "nwindy\r",
        "station": "aMill\r\r\r\r\r", "scale": "e41.001\r\r", "campaign": "e5spring\r\r", "undo": "uy",
        "constants": "e70.2\r", "table": f"e8{table}\r", "reduction": "e9l\r", "adjustment": "eaq\r",
        "select": CLOSURES + UP * [each.selected for each in closures][::-1].index(False) + "\ry",
        "settle": marking(lambda alarm: alarm.code == "conflict") + "y",
        "acknowledge": marking(lambda alarm: alarm.level == "warning" and alarm.code != "conflict") + "k",
        "redial": OCCUPATIONS + "\te7100\r",
    }  # fmt: skip
    assert keys.keys() == BY_VERB.keys()
    async with console(field.client) as operator:
        sent = asyncio.Queue()
        operator.console.send = lambda request, form=None: sent.put_nowait(request)
        await eventually(lambda: operator.console.state.survey_view.meters)
        for verb, typed in keys.items():
            operator.type(typed)
            await eventually(lambda: not sent.empty())
            request = sent.get_nowait()
            assert type(request.table if isinstance(request, requests.Review) else request) is BY_VERB[verb]


async def test_a_dial_table_is_read_from_a_file_and_a_pipe_is_not_waited_on(field, console, tmp_path):
    await field.start(LCR)
    os.mkfifo(pipe := tmp_path / "pipe")
    (table := tmp_path / "g1.csv").write_text(DIAL_TABLE)
    (stations := tmp_path / "list.csv").write_text("station,latitude,longitude\nA,50,4\n")
    async with console(field.client) as operator:
        operator.type(f"e8\r{pipe}\r")
        await operator.sees("There is no file")
        operator.type(f"\x15{stations}\r\r\r")
        await operator.sees("seems to be a station list", without="--stations")
        operator.type(f"\t\t\x15{table}\r\r\r")
        await operator.sees("constants of G1: a dial table of 3 rows")
    assert field.survey().reductions("G1")[0].meter.table[1].counter_reading == 2100


async def test_an_edited_table_is_applied(day, console, tmp_path):
    text = export(day.survey(), format="csv", table="occupations").decode()
    (table := tmp_path / "edited.csv").write_text(text.replace(",0.4,", ",0.45,", 1))
    async with console(day.client) as operator:
        operator.type(f"e8{table}\r")
        await operator.sees("Apply this table?", "height 0.45 m")
        operator.type("y")
        await operator.sees("is applied")
    assert [each.height_m for each in day.survey().occupations()] == [0.45, 0.4, 0.4, 0.4]


async def test_only_the_options_that_were_changed_are_stored(day, console):
    async with console(day.client) as operator:
        operator.type("e9\r")
        await operator.sees("Tide longman", "Nothing is changed")
        operator.type("\t\th\t40\r")
        await operator.sees("reduce with tide harmonic, tolerance 40 µGal.")
        await eventually(lambda: operator.console.state.work().options.get("tolerance_ugal"))
        operator.type("e9\t\t\t\x15\r")
        await operator.sees("reduce with the learned tolerance.")
        operator.type("ea\t\t\t\t\t1\r")
        await operator.sees("The limit for rejection cannot be 1", without="--reject")
        operator.type("0\r")
        await operator.sees("adjust with reject 0.")
    assert day.survey().options.tide == "harmonic" and day.survey().adjustment_options == {"reject": 0}


async def test_ctl_stores_the_options_of_the_reduction_and_the_adjustment(day, gravloop):
    for words in (("reduction", "--tide", "none"), ("adjustment", "--drift-per", "pooled")):
        await asyncio.to_thread(gravloop.json, "ctl", "-c", day.settings_file, *words)
    assert day.survey().options.tide == "none" and day.survey().adjustment_options == {"drift_per": "pooled"}
