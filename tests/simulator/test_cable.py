import json
import subprocess
import sys
import tomllib

import pytest
import serial

from gravloop.errors import InputError
from simulator.cable import Cable, SocketCable
from simulator.device import Device
from simulator.lcr import VirtualLcr
from simulator.replay import Replay


@pytest.fixture(params=["terminal", "socket"])
def cable_to(request, tmp_path):
    return lambda device: (
        Cable(device, tmp_path / "port") if request.param == "terminal" else SocketCable(device)
    )


def identity(port):
    port.write(b"*IDN?\n")
    return port.readline()


def test_one_reader_after_another_is_answered(cable_to, world, clock):
    with cable_to(VirtualLcr(world, clock, seed=1, factor=1)) as cable:
        for _ in range(2):
            with serial.serial_for_url(cable.url, timeout=10) as port:
                assert b"34401A" in identity(port)


def test_an_unplugged_port_fails_and_returns_under_the_same_name(cable_to, world, clock):
    with cable_to(VirtualLcr(world, clock, seed=1, factor=1)) as cable:
        url = cable.url
        with serial.serial_for_url(url, timeout=10) as port:
            identity(port)
            cable.unplug()
            with pytest.raises(serial.SerialException):
                port.read(1)
        with pytest.raises(serial.SerialException):
            serial.serial_for_url(url)
        cable.plug()
        with serial.serial_for_url(url, timeout=10) as port:
            assert b"34401A" in identity(port)


def test_a_replay_waits_for_its_reader_and_loses_nothing(cable_to):
    data = bytes(range(256)) * 2000
    with cable_to(Replay(data, 1e9)) as cable:
        assert not cable.wait_for_reader(0.1)
        with serial.serial_for_url(cable.url, timeout=20) as port:
            assert port.read(len(data)) == data


def test_a_reader_that_never_reads_does_not_hold_the_cable(cable_to):
    with cable_to(Device()) as cable, serial.serial_for_url(cable.url, timeout=10) as port:
        assert cable.wait_for_reader(10)
        cable.send(b"x" * 2**24)
        assert port.read(1) == b"x"
        cable.unplug()
        assert not cable.wait_for_reader(0)


def test_a_stale_link_is_replaced_but_a_file_is_not(tmp_path):
    link = tmp_path / "port"
    link.symlink_to(tmp_path / "gone")
    with Cable(Device(), link):
        assert link.is_char_device()
    assert not link.is_symlink()
    link.write_text("notes")
    with pytest.raises(InputError, match="exists"):
        Cable(Device(), link).plug()
    assert link.read_text() == "notes"


def simulate(*args, stdin):
    command = [sys.executable, "-m", "gravloop_commands", "simulate", *map(str, args), "--json"]
    return subprocess.Popen(command, stdin=stdin, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_the_command_obeys_typed_lines_and_survives_wrong_ones(tmp_path):
    with simulate("cg5", "--link", tmp_path / "cg5", "--speed", 0, stdin=subprocess.PIPE) as process:
        told = json.loads(process.stdout.readline())
        assert tomllib.loads(told["settings"])["meters"]["S265"]["port"] == told["port"]
        with serial.Serial(told["port"], timeout=20) as port:
            assert port.read_until(b"DATE\r\n").count(b"CG-5 SURVEY") == 1
            print("tar 3\ntare much\ngo\ngo Ath\nwait 60", file=process.stdin, flush=True)
            assert port.read_until(b" 2.0000000 ").endswith(b" 2.0000000 ")
        _, said = process.communicate("quit\n", timeout=20)
    assert process.returncode == 0
    assert all(words in said for words in ("Did you mean tare", "not much", "go STATION", "At 2 (Ath)"))


def test_without_input_the_command_runs_until_stopped_and_then_removes_its_link(tmp_path):
    (tmp_path / "dump").write_bytes(b"any bytes\xff\r\n")
    link = tmp_path / "cg5"
    with simulate("cg5", "--link", link, "--replay", tmp_path / "dump", stdin=subprocess.DEVNULL) as process:
        try:
            with serial.Serial(json.loads(process.stdout.readline())["port"], timeout=20) as port:
                assert port.readline() == b"any bytes\xff\r\n"
        finally:
            process.terminate()
    assert (process.returncode, link.is_symlink()) == (0, False)


def test_the_command_refuses_what_it_cannot_do(gravloop, tmp_path):
    assert "--speed" in gravloop.refused("simulate", "lcr", "--speed", "nan")
    assert "one of them" in gravloop.refused("simulate", "lcr", "--socket", "--link", tmp_path / "x")
    assert "absent.txt" in gravloop.refused("simulate", "cg5", "--replay", tmp_path / "absent.txt")
