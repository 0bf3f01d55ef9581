"""Ports that other programs hold, gpsd, serial servers that reboot, and sensors that misbehave."""

import contextlib
import ctypes
import fcntl
import json
import os
import shutil
import socket
import struct
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from drivers import ports
from drivers.gpsd import GpsdDecoder
from simulator.cable import SocketCable
from simulator.clock import SimulatedClock
from simulator.device import Device
from simulator.sensors import VirtualGps
from tests.rigs.processes import cg5_dump, free_port
from tests.rigs.services import CG5, eventually

GPSD = shutil.which("gpsd", path=f"{os.environ['PATH']}:/usr/sbin")


@contextlib.contextmanager
def locked(cable):
    descriptor = os.open(cable.link, os.O_RDWR | os.O_NOCTTY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


async def test_the_meter_is_logged_while_another_program_has_the_gps_port(field):
    meter, gps = field.plug("S265"), field.plug("gps", VirtualGps(field.world, field.clock))
    with locked(gps):
        await field.start(CG5 + '[gps]\nport = "gps.port"')
        alarm = await field.alarm("port")
        assert (alarm.meter, alarm.level) == ("GPS", "warning") and "gpsd://" in alarm.message
        meter.send(cg5_dump(0, 5))
        await field.until(lambda status: status.readings == 5)
    await field.until(lambda status: status.gps)


async def test_a_meters_port_that_another_program_has_is_waited_for(field):
    meter = field.plug("S265")
    with locked(meter):
        await field.start(CG5)
        assert (await field.alarm("port")).level == "error"
    await field.until(lambda status: status.meters[0].connected)
    meter.send(cg5_dump(0, 5))
    await field.until(lambda status: status.readings == 5)


async def test_a_sensor_that_floods_its_line_delays_no_reading(field):
    class Flood(Device):
        def emit(self):
            # A flood is cut anywhere, and no piece of this is a pressure.
            return b"$GPRMC,1,A*00\r\n\xff10\xff13.\xff\r\n" * 1000

    meter = field.plug("S265")
    field.plug("gps", Flood()), field.plug("barometer", Flood())
    await field.start(CG5 + '[gps]\nport = "gps.port"\n[barometer]\nport = "barometer.port"')
    meter.send(cg5_dump(0, 50))
    status = await field.until(lambda status: status.readings == 50)
    assert (status.gps, status.pressure_hpa) == (None, None)


@pytest.mark.skipif(not GPSD, reason="gpsd is not installed")
async def test_position_and_time_come_from_the_real_gpsd_which_may_start_later(field):
    now, port = datetime.now(UTC), free_port()
    field.clock = SimulatedClock(now - timedelta(hours=14))
    await field.start(f'[meters.A]\ndriver = "cg5"\nport = "none"\n[gps]\nport = "gpsd://127.0.0.1:{port}"')
    assert "gpsd does not answer" in (await field.alarm("port")).message
    with SocketCable(VirtualGps(field.world, SimulatedClock(now))) as receiver:
        command = [GPSD, "-N", "-n", "-b", "-S", str(port), receiver.url.replace("socket:", "tcp:")]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as gpsd:
            try:
                status = await field.until(lambda s: s.gps and s.gps.elevation_m and s.time > now)
            finally:
                gpsd.kill()
    assert status.gps.nearest == "1" and status.gps.distance_m < 20
    assert status.gps.elevation_m == pytest.approx(56, abs=10)  # above the sea, not the ellipsoid's 103
    await eventually(lambda: field.survey().fixes)
    await field.alarm("port")


@pytest.mark.parametrize(
    ("changes", "fixes"),
    [
        ({}, [(50.5, 56.0)]),
        ({"mode": 2}, [(50.5, None)]),
        ({"mode": 1}, []),
        ({"status": 5}, []),
        ({"lat": 500}, []),
        ({"time": "soon"}, []),
        ({"class": "SKY", "x": "TPV"}, []),
    ],
)
def test_only_a_measured_report_of_gpsd_is_a_fix(changes, fixes):
    report = {
        "class": "TPV",
        "mode": 3,
        "time": "2026-05-18T06:30:00.000Z",
        "lat": 50.5,
        "lon": 4,
        "altMSL": 56,
    }
    data, decoder = b'\xff{"TPV"\r\n' + json.dumps(report | changes).encode() + b"\r\n", GpsdDecoder()
    assert [(f.latitude, f.elevation_m) for byte in data for f in decoder.feed(bytes([byte]))] == fixes


def go_deaf(connection):
    """Drop every packet that comes to a socket, as if its machine had lost power."""
    program = ctypes.create_string_buffer(struct.pack("HBBI", 0x06, 0, 0, 0))  # BPF: return 0
    connection.setsockopt(socket.SOL_SOCKET, 26, struct.pack("HP", 1, ctypes.addressof(program)))


async def test_a_serial_server_that_vanishes_without_a_word_is_noticed(field, monkeypatch):
    quick = {"TCP_KEEPIDLE": 1, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 1, "TCP_USER_TIMEOUT": 1000}
    monkeypatch.setattr(ports, "KEEPALIVE", quick)
    with socket.create_server(("127.0.0.1", 0)) as server:
        await field.start(CG5.replace("S265.port", f"socket://127.0.0.1:{server.getsockname()[1]}"))
        await field.until(lambda status: status.meters[0].connected)
        connection, _ = server.accept()
    with connection:
        go_deaf(connection)
        assert (await field.alarm("port")).level == "error" and not (await field.meter()).connected


def with_even_parity(data):
    return bytes(byte | (byte.bit_count() % 2) << 7 for byte in data)


async def test_a_barometer_at_7e1_with_no_unit_is_read_also_after_a_restart(field):
    class Vaisala(Device):
        def emit(self):
            return with_even_parity(b"1004.95 1004.96 1004.95\r\n")

    field.plug("barometer", Vaisala())
    table = '[barometer]\nport = "barometer.port"\nbaud = 4800\nframing = "7E1"'
    for _ in range(2):
        await field.restart('[meters.A]\ndriver = "cg5"\nport = "none"\n' + table)
        assert (await field.until(lambda status: status.pressure_hpa)).pressure_hpa == 1004.95
