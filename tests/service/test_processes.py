"""The commands as real processes: signals, systemd's socket, kills."""

import asyncio
import json
import shutil
import socket
import subprocess
from pathlib import Path

import pytest

from agent.control import requests
from gravloop.runtime.clock import Clock
from gravloop.runtime.systemd import feed_watchdog
from gravloop.runtime.tasks import background
from gravloop.sources import read_sources
from simulator.cable import Cable
from simulator.device import Device
from simulator.lcr import VirtualLcr
from simulator.scenario import belgian_sites
from simulator.world import World
from tests.rigs import chaos
from tests.rigs.processes import (
    GRAVLOOP,
    AgentProcess,
    Process,
    cg5_dump,
    cg5_row,
    free_port,
    records_of,
    until,
)

CG5 = '[meters.S1]\ndriver = "cg5"\nport = "cable"'


@pytest.fixture
def systemd(tmp_path):
    """A notification socket, and the environment that names it."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(tmp_path / "notify"))
        listener.settimeout(60)
        yield listener, {"NOTIFY_SOCKET": str(tmp_path / "notify"), "WATCHDOG_USEC": "400000"}


def heard_until(listener, start):
    heard = [listener.recv(4096).decode()]
    while not heard[-1].startswith(start):
        heard.append(listener.recv(4096).decode())
    return heard


def test_trouble_that_no_restart_would_mend_is_shown_and_the_watchdog_is_still_fed(tmp_path, systemd):
    listener, environment = systemd
    with AgentProcess(tmp_path, CG5, None, **environment) as agent:
        assert heard_until(listener, "WATCHDOG=1")[0] == "READY=1"
        away = agent.journal.rename(tmp_path / "away")
        assert "moved or removed" in heard_until(listener, "STATUS=")[-1]
        assert listener.recv(4096) == b"WATCHDOG=1"
        away.rename(agent.journal)
        assert heard_until(listener, "STATUS=")[-1] == "STATUS=Running."
        assert agent.terminate() == 0
        assert heard_until(listener, "STOPPING=1")


async def test_the_watchdog_is_not_fed_while_the_service_hangs(systemd, monkeypatch):
    listener, environment = systemd
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    texts, hangs = iter([None, "hung", "hung", "hung"]), iter([False, True, True, True])
    async with background(feed_watchdog(lambda: next(texts, None), lambda: next(hangs, False))):
        heard = [(await asyncio.to_thread(listener.recv, 4096)).decode() for _ in range(5)]
    assert heard == ["READY=1", "WATCHDOG=1", "STATUS=hung", "STATUS=Running.", "WATCHDOG=1"]


def test_the_office_notifies_and_ends_cleanly(tmp_path, systemd):
    listener, environment = systemd
    settings = (
        f'[office]\njournal = "o.sqlite"\nhttp = "127.0.0.1:0"\n[mqtt]\nport = {free_port()}\nembedded = true'
    )
    (tmp_path / "office.toml").write_text(settings)
    with Process("office", [*GRAVLOOP, "office", "-c", "office.toml"], tmp_path, **environment) as office:
        assert heard_until(listener, "WATCHDOG=1")[0] == "READY=1"
        assert office.terminate() == 0
    assert "http://127.0.0.1:" in office.log.read_text() and "Traceback" not in office.log.read_text()


def test_sigterm_leaves_one_complete_file_with_even_half_a_row(tmp_path):
    with Cable(Device(), tmp_path / "cable") as cable, AgentProcess(tmp_path, CG5, free_port()) as agent:
        agent.wait_until_connected()
        cable.wait_for_reader(30)
        cable.send(sent := cg5_dump(0, 3) + cg5_row(3)[:30])
        until(lambda: agent.status()["readings"] == 3)
        assert agent.terminate() == 0
    assert sorted(path.name for path in tmp_path.glob("van-1.sqlite*")) == [
        "van-1.sqlite",
        "van-1.sqlite.lock",
    ]
    assert b"".join(r.decode().data for r in records_of(agent.journal) if r.kind == "raw") == sent
    assert "Traceback" not in agent.log.read_text()


def test_a_kill_in_the_middle_of_an_lcr_sequence_resumes_at_the_same_step(tmp_path):
    world = World(belgian_sites(), seed=1)
    lcr = VirtualLcr(world, Clock(), seed=1, factor=1.2206)
    lcr.set_up(world.site("1"), height_m=0.3)
    table = '[meters.D32]\ndriver = "lcr"\nport = "cable"\nfactor = 1.2206\nsettle_s = 0\nintegration_s = 0.2'
    with Cable(lcr, tmp_path / "cable"), AgentProcess(tmp_path, table, None) as agent:
        agent.wait_until_connected()
        agent.ask(requests.Occupy(station="1"))
        steps = []
        for _ in range(6):
            before = agent.status()["meters"][0]
            if len(steps) == 2:
                agent.kill()
                agent.start()
                agent.wait_until_connected()
                assert agent.status()["meters"][0]["instruction"] == before["instruction"]
            lcr.turn(dial := before["next_dial"] or lcr.null_dial())
            agent.ask(requests.Dial(value=dial))
            steps.append(before["step"])
    assert steps == ["null", "plus", "minus", "reading", "reading", "reading"]
    assert read_sources(agent.journal, tide="none").occupations()[0].count == 3


def test_a_short_chaos_run_ends_with_exactly_the_fields_records(tmp_path, needs_mosquitto):
    outcome = chaos.run(tmp_path, faults=15, seed=7)
    assert outcome.nothing_lost, outcome


def test_the_demo_recovers_the_simulated_truth_and_keeps_its_journals(tmp_path, gravloop):
    command = [*GRAVLOOP, "demo", "--folder", tmp_path / "day", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, check=True)
    result = json.loads(done.stdout)
    assert result["readings_field"] == result["readings_office"] >= 80
    assert len(result["ties"]) == 15 and result["largest_tie_error_ugal"] < 20
    assert result["tares"] == [{"meter": "S265", "before": "6"}]
    assert not gravloop.json("check", tmp_path / "day/office.sqlite")["findings"]
    assert "http://127.0.0.1:" in done.stderr and "Traceback" not in done.stderr
    assert len(gravloop.json("adjust", tmp_path / "day/office.sqlite")["stations"]) == 6


def test_the_units_pass_systemds_own_check():
    if not shutil.which("systemd-analyze"):
        pytest.skip("systemd-analyze is not installed")
    units = sorted((Path(__file__).parents[2] / "systemd").glob("*.service"))
    done = subprocess.run(["systemd-analyze", "verify", *units], capture_output=True, text=True)
    assert len(units) == 2 and done.returncode == 0 and "gravloop" not in done.stderr, done.stderr
