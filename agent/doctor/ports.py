"""Listens on each port, and tries other baud rates where what comes is not understood."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from agent.doctor.result import Result
from drivers.barometer import BarometerDecoder
from drivers.gps import GpsDecoder
from drivers.ports import PortBusyError, open_port
from drivers.voltmeters import Sample, Voltmeter, voltmeter_for
from gravloop.errors import InputError
from gravloop.instruments.cg3 import Cg3Decoder
from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.model import Reading
from gravloop.settings.field import BarometerTable, GpsTable, MeterTable

BAUD_RATES = (9600, 19200, 4800, 57600, 38400, 2400, 1200, 600)
_OTHER_RATE_S = 1.5
_BYTES_SHOWN = 60


class Probe(NamedTuple):
    understand: Callable[[bytes], str | None]
    """What the bytes so far say, if they are the instrument's."""
    if_silent: str
    framing: str = "8N1"
    question: bytes = b""
    goodbye: bytes = b""


def serial_ports() -> list[tuple[str, str]]:
    """Each port under its most lasting name, and what it is."""
    lasting = {str(link.resolve()): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    return sorted((lasting.get(port.device, port.device), port.description) for port in comports())


def check_port(name: str, table: MeterTable | GpsTable, listen_s: float) -> Result:
    port = table.port or ""
    try:
        probe = _probe_for(table)
        heard = _listen(port, table.baud, table.framing or probe.framing, probe, listen_s)
        if said := probe.understand(heard):
            return Result(name, "ok", f"{said} at {table.baud} baud. Heard: {_shown(heard)}")
        others = [baud for baud in BAUD_RATES if baud != table.baud and not port.startswith("socket:")]
        for baud in others if heard or probe.question else ():
            other = _listen(port, baud, table.framing or probe.framing, probe, min(listen_s, _OTHER_RATE_S))
            if said := probe.understand(other):
                remedy = f"not at {table.baud}. Set baud = {baud}."
                return Result(name, "failed", f"{said} at {baud} baud, {remedy} Heard: {_shown(other)}")
    except PortBusyError as error:
        return Result(name, "warning", f"{error} Or ask it: gravloop ctl status.")
    except (InputError, OSError) as error:
        return Result(name, "failed", str(error))
    if heard:
        remedy = "Check the driver, the framing and the cable."
        return Result(
            name, "failed", f"Bytes come, but mean nothing at any rate. {remedy} Heard: {_shown(heard)}"
        )
    message = f"{port} opens, but nothing came in {listen_s:g} s. {probe.if_silent}"
    return Result(name, "failed" if probe.question else "warning", message)


def _listen(url: str, baud: int, framing: str, probe: Probe, seconds: float) -> bytes:
    heard, end_s = b"", time.monotonic() + seconds
    with closing(open_port(url, baud=baud, framing=framing, timeout_s=0.2)) as port:
        port.write(probe.question)
        while time.monotonic() < end_s and not probe.understand(heard):
            heard += port.read(4096)
        port.write(probe.goodbye)
    return heard


def _shown(data: bytes) -> str:
    return repr(data[-_BYTES_SHOWN:])[1:]


def _probe_for(table: MeterTable | GpsTable) -> Probe:
    if isinstance(table, BarometerTable):
        return Probe(_barometer, "Set the barometer to send by itself, and check its cable.")
    if isinstance(table, GpsTable):
        return Probe(_gps, "Check the receiver's power and cable.")
    if table.driver != "lcr":
        kind = Cg3Decoder if table.driver == "cg3" else Cg5Decoder

        def rows(data: bytes) -> str | None:
            decoder = kind()
            count = sum(isinstance(event, Reading) for event in decoder.feed(data))
            return f"{count} readings come" if count else "A header comes" if decoder.memory else None

        return Probe(rows, "The meter sends only when Dump is pressed: press it while doctor listens.")
    voltmeter = voltmeter_for(table)
    return Probe(
        lambda data: _signal(voltmeter, data),
        "Check that the voltmeter is on and set to RS-232, and that the cable is a null modem.",
        voltmeter.framing,
        voltmeter.opening + voltmeter.query,
        voltmeter.closing,
    )


def _signal(voltmeter: Voltmeter, data: bytes) -> str | None:
    voltmeter.reset()
    if not (samples := [event for event in voltmeter.feed(data) if isinstance(event, Sample)]):
        return None
    value = samples[-1].value
    return "The signal is overloaded" if value is None else f"The signal is {value:g} {voltmeter.unit}"


def _gps(data: bytes) -> str | None:
    if fixes := GpsDecoder().feed(data):
        fix = fixes[-1]
        ahead = (
            f", with the computer {time.time() - fix.time.timestamp():+.0f} s from it," if fix.time else ""
        )
        return f"A fix at {fix.latitude:.5f}, {fix.longitude:.5f}{ahead} comes"
    return "NMEA with no fix comes" if data.count(b"\n$G") >= 2 else None


def _barometer(data: bytes) -> str | None:
    values = BarometerDecoder().feed(data)
    return f"The pressure is {values[-1]:.1f} hPa" if values else None
