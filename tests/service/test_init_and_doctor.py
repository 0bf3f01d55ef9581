import asyncio
import json
import re
import termios

import pytest

from agent.daemon.service import check_settings
from gravloop.settings.file import read_settings
from simulator.device import Device
from simulator.lcr import VirtualLcr
from tests.rigs.processes import cg5_dump, free_port
from tests.rigs.services import CG5, LCR, mqtt


class Talker(Device):
    """Sends its dump again and again, which at any other rate than its own arrives as rubbish."""

    cable = None

    def __init__(self, speed):
        self._speed = speed

    def emit(self):
        right = self.cable and termios.tcgetattr(self.cable._near_end)[5] == self._speed
        return cg5_dump(0, 2) if right else b"\xf8\x80\x00x"


async def doctor(gravloop, field, tables):
    field.settings_file.write_text(f'[agent]\nid = "van-1"\njournal = "field.sqlite"\n{tables}')
    done = await asyncio.to_thread(gravloop.run, "doctor", "-c", field.settings_file, "--listen", 2, "--json")
    result = json.loads(done.stdout)
    assert done.exit_code == (not result["ok"])
    return {check["subject"]: f"{check['outcome']}: {check['message']}" for check in result["checks"]}


def test_init_writes_settings_that_run_also_with_every_example_switched_on(tmp_path, gravloop):
    path = tmp_path / "field.toml"
    assert gravloop.json("init", path)["file"] == str(path)
    check_settings(read_settings(path))
    assert read_settings(path).adjustment.drift_per == "pooled"
    assert "exists already" in gravloop.refused("init", path)
    path.write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", path.read_text()))
    check_settings(settings := read_settings(path))
    assert list(settings.meters) == ["S265", "D32", "CG6"] and settings.mqtt.uses_tls and settings.gps


def test_init_writes_an_offices_settings(tmp_path, gravloop):
    gravloop.json("init", tmp_path, "--office")
    assert read_settings(tmp_path / "office.toml").mqtt.embedded


async def test_doctor_shows_the_bytes_and_finds_the_baud_rate(gravloop, field):
    talker = Talker(termios.B19200)
    talker.cable = field.plug("S265", talker)
    assert "Set baud = 19200" in (await doctor(gravloop, field, CG5))["S265"]
    found = (await doctor(gravloop, field, CG5 + "baud = 19200"))["S265"]
    assert found.startswith("ok") and "readings come" in found and "Heard: '" in found


async def test_doctor_asks_a_voltmeter_and_names_a_missing_port_and_a_dead_broker(gravloop, field):
    field.plug("D32", VirtualLcr(field.world, field.clock, seed=1, factor=1.2))
    found = await doctor(gravloop, field, LCR + CG5 + mqtt(free_port()))
    assert found["D32"].startswith("ok: The signal is 12000")
    assert found["S265"].startswith("failed: There is no port")
    assert found["Broker"].startswith("failed") and found["Disk"].startswith("ok")


async def test_doctor_reaches_the_office_and_leaves_no_trace_there(gravloop, field, office, broker):
    typed = CG5.replace("S265.port", "none") + mqtt(broker.port)
    assert (await doctor(gravloop, field, typed))["Office"].startswith("failed")
    await office.start(mqtt(broker.port))
    assert (await doctor(gravloop, field, typed))["Office"] == "ok: It answers."
    assert not office.shared.crews


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("", "there is no meter"),
        ('[meters.A]\nport = "x"', "needs a driver"),
        ('[meters.A]\ndriver = "cg5"', "needs a port"),
        (
            '[meters.A]\ndriver = "cg7"\nport = "x"',
            "line 5: driver in [meters.A] is wrong: choose cg5, cg",
        ),
        ('[meters.A]\ndriver = "cg5"\nprot = "x"', "Did you mean port?"),
        ('[meters.A]\ndriver = "lcr"\nport = "x"', "needs factor"),
        ('[meters.A]\ndriver = "lcr"\nport = "x"\nfactor = 1,22', "decimal point"),
        ('[meters.A]\ndriver = "lcr"\nport = "x"\nfactor = 1\nsignal = "frequency"', "null_signal_hz"),
        ('[meters.A]\ndriver = "lcr"\nport = "x"\nfactor = 1\nvoltmeter = "stream"', "needs the unit"),
        ('[meters.A]\ndriver = "cg5"\nport = "x"\n[gps]\nport = "x"', "A and GPS have the same port"),
        ('[meters.A]\ndriver = "cg5"\nport = "x"\n[mqtt]\npassword = "x"', "password_file"),
        ('[meters.A]\ndriver = "cg5"\nport = "x"\n[mqtt]\nca_file = "no.pem"', "no.pem"),
    ],
)
def test_a_wrong_setting_is_refused_with_its_cause_and_remedy(tmp_path, gravloop, tables, words):
    (tmp_path / "field.toml").write_text(f'[agent]\nid = "v"\njournal = "j.sqlite"\n{tables}')
    assert words in gravloop.refused("run", "-c", tmp_path / "field.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_settings_survive_notepad(tmp_path, encoding):
    text = '# Levé\r\n[agent]\r\nid\xa0= "équipe"\r\njournal = "j.sqlite"\r\n'
    (tmp_path / "field.toml").write_bytes(text.encode(encoding))
    agent = read_settings(tmp_path / "field.toml").agent
    assert (agent.id, agent.journal) == ("équipe", tmp_path / "j.sqlite")
