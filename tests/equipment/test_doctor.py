"""What doctor recognises, and its recordings."""

import asyncio
import json
import subprocess
import sys
import termios
import tomllib

import pytest

from simulator.aliod import VirtualAliod
from simulator.device import Device
from simulator.lcr import VirtualLcr
from simulator.sensors import VirtualGps
from tests.rigs.processes import cg5_dump
from tests.rigs.services import CG5, LCR

AGENT = '[agent]\nid = "van-1"\njournal = "field.sqlite"\n'


async def doctor(gravloop, *options):
    done = await asyncio.to_thread(gravloop.run, "doctor", "--listen", 1.5, *options, "--json")
    return {check["subject"]: check for check in json.loads(done.stdout)["checks"]}


async def examine(gravloop, field, tables, *options):
    field.settings_file.write_text(AGENT + tables)
    return await doctor(gravloop, "-c", field.settings_file, *options)


class Vaisala(Device):
    """At 4800 7E1, with no unit."""

    cable = None

    def emit(self):
        if self.cable and termios.tcgetattr(self.cable._near_end)[5] == termios.B4800:
            return bytes(byte | (byte.bit_count() % 2) << 7 for byte in b"1004.95\r\n")
        return b"\xf8\x80\x00"


async def test_the_settings_that_doctor_proposes_for_a_barometer_read_it(gravloop, field):
    barometer, meter = Vaisala(), CG5.replace("S265.port", "none")
    barometer.cable = field.plug("barometer", barometer)
    found = (await examine(gravloop, field, meter + '[barometer]\nport = "barometer.port"'))["Barometer"]
    assert found["outcome"] == "failed" and 'Set baud = 4800 and framing = "7E1"' in found["message"]
    await field.start(meter + found["settings"])
    assert (await field.until(lambda status: status.pressure_hpa)).pressure_hpa == 1004.95


@pytest.mark.parametrize("keys", ["", 'voltmeter = "stream"\nunit = "mGal"'])
async def test_an_aliod_is_recognised_under_other_settings(gravloop, field, keys):
    field.plug("D32", VirtualAliod(field.world, field.clock, seed=1, factor=1.2, prefix="G1"))
    found = (await examine(gravloop, field, LCR + keys))["D32"]
    assert found["outcome"] == "failed" and 'voltmeter = "aliod"' in found["settings"]


async def test_ports_that_no_settings_name_get_settings_that_run(gravloop, field):
    aliod = field.plug("a", VirtualAliod(field.world, field.clock, seed=1, factor=1.2))
    gps = field.plug("b", VirtualGps(field.world, field.clock))
    found = await doctor(gravloop, "--port", aliod.url, "--port", gps.url, "--record", field.folder / "r")
    sessions = json.loads((field.folder / "r").read_text())["sessions"]
    assert [(s["instrument"], s["settings"].get("voltmeter")) for s in sessions] == [
        ("lcr", "aliod"),
        ("gps", None),
    ]
    assert "12.6 V" in found[aliod.url]["message"] and list(tomllib.loads(found[gps.url]["settings"])) == [
        "gps"
    ]
    await field.start(found[aliod.url]["settings"] + found[gps.url]["settings"])
    await field.until(lambda status: status.gps and status.meters[0].battery_v)


class Dumper(Device):
    def __init__(self):
        self._rounds = 0

    def heard(self, listening):
        self._rounds = 10 if listening else 0

    def emit(self):
        self._rounds -= 1
        return b"\xff\x00" + cg5_dump(0, 7) if self._rounds == 0 else b""


async def test_a_recording_has_no_secret_and_plays_to_a_daemon(gravloop, field, tmp_path):
    field.plug("S265", Dumper())
    field.plug("D32", VirtualLcr(field.world, field.clock, seed=1, factor=1.2))
    (field.folder / "secret").write_text("hunter2")
    file, broker = tmp_path / "ports.json", '[mqtt]\nport = 1\nusername = "hunter1"\npassword_file = "secret"'
    gps = '[gps]\nport = "gpsd://hunter3:hunter4@127.0.0.1:1"\n'
    await examine(gravloop, field, CG5 + LCR + gps + broker, "--record", file)
    assert "hunter" not in file.read_text()
    assert "Name a new file" in gravloop.refused("doctor", "-c", field.settings_file, "--record", file)
    assert "S265, D32. Choose one" in gravloop.refused("simulate", "--replay", file)

    command = [sys.executable, "-m", "gravloop_commands", "simulate", "--replay", file, "--json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with (
        subprocess.Popen([*command, "lcr"], **pipes) as lcr,
        subprocess.Popen([*command, "--name", "S265"], **pipes) as cg5,
    ):
        try:
            await field.start("".join(json.loads(each.stdout.readline())["settings"] for each in (lcr, cg5)))
            status = await field.until(lambda status: status.readings == 7 and status.meters[0].signal)
        finally:
            lcr.terminate(), cg5.terminate()
    assert status.meters[0].signal[0] == pytest.approx(12_000, abs=1)


def test_a_recording_that_was_cut_is_refused(gravloop, tmp_path):
    (tmp_path / "cut.json").write_text('{"format":"gravloop recording","version":"1","sess')
    assert "recording is damaged" in gravloop.refused("simulate", "--replay", tmp_path / "cut.json")
    assert "no port to record" in gravloop.refused("doctor", "--record", tmp_path / "new.json")
