"""Listens on each port, and tries other baud rates and framings where what comes is not understood."""

from __future__ import annotations

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from agent.doctor import recognise
from agent.doctor.recognise import ALIOD, KNOWN, Known, Understand, plain
from agent.doctor.result import Result
from drivers.gpsd import gps_decoder_for
from drivers.ports import PortBusyError, open_port
from drivers.recording import Session, Transfer
from drivers.voltmeters import voltmeter_for
from gravloop.errors import InputError
from gravloop.settings.field import BarometerTable, GpsTable, MeterTable, as_toml

BAUD_RATES = (9600, 19200, 4800, 57600, 38400, 2400, 1200, 600)
MAX_HEARD_BYTES = 16 * 2**20
_ASKED_FRAMINGS = ("7E2", "7E1", "8N1")
_OTHER_RATE_S = 1.5
_ASK_AGAIN_S = 1.0
_BYTES_SHOWN = 60

Table = MeterTable | GpsTable


class Probe(NamedTuple):
    """How to hear one kind of instrument."""

    instrument: str | None
    understand: Understand
    if_silent: str
    framing: str = "8N1"
    opening: bytes = b""
    query: bytes = b""
    closing: bytes = b""


class Heard(NamedTuple):
    said: str
    data: bytes
    baud: int
    framing: str
    other: Known | None
    """The instrument that it is, if the settings do not say so."""


_UNKNOWN = Probe(
    None, lambda _: None, "A Scintrex sends only at Dump, and a multimeter only when it is asked."
)


def serial_ports() -> list[tuple[str, str]]:
    """List each port's name, from /dev/serial/by-id where it has one, and its description."""
    lasting = {str(link.resolve()): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    return sorted((lasting.get(port.device, port.device), port.description) for port in comports())


class PortCheck:
    """The test of one port. One that no settings name is only listened to, and is sent nothing."""

    def __init__(self, name: str, port: str, table: Table | None, *, listen_s: float, record: bool) -> None:
        """With `record` it listens for all of `listen_s`, and not only until it understands."""
        self._name, self._port, self._table, self._listen_s, self._record = (
            name,
            port,
            table,
            listen_s,
            record,
        )
        self._probe = _probe_for(table) if table else _UNKNOWN
        self._baud = table.baud if table else BAUD_RATES[0]
        self._framing = (table.framing if table else None) or self._probe.framing
        self.sessions: list[Session] = []

    def run(self) -> Result:
        try:
            if heard := self._listen(self._baud, self._framing, self._listen_s):
                return self._result(heard)
            if (first := self.sessions[0].heard) or self._probe.query:
                for baud, framing in self._other_lines():
                    if heard := self._listen(baud, framing, min(self._listen_s, _OTHER_RATE_S)):
                        return self._result(heard)
        except PortBusyError as error:
            return Result(self._name, "warning", f"{error} A running daemon shows it: gravloop ctl status.")
        except (InputError, OSError) as error:
            return Result(self._name, "failed", str(error))
        if first:
            remedy = "Check the driver and the cable. doctor --record FILE saves them for a bug report."
            message = f"Bytes come, but mean nothing at any rate. {remedy} Heard: {_shown(first)}"
            return Result(self._name, "failed", message)
        message = f"{self._port} opens, but nothing came in {self._listen_s:g} s. {self._probe.if_silent}"
        return Result(self._name, "failed" if self._probe.query else "warning", message)

    def _other_lines(self) -> Iterator[tuple[int, str]]:
        """List the rates to try, and framings only for an instrument that is asked: see `plain`."""
        if not self._port.startswith(("socket:", "gpsd:")):
            framing = self._framing if self._probe.query else "8N1"
            lines = [(baud, framing) for baud in BAUD_RATES]
            lines += [(self._baud, other) for other in _ASKED_FRAMINGS if self._probe.query]
            yield from (line for line in dict.fromkeys(lines) if line != (self._baud, self._framing))

    def _listen(self, baud: int, framing: str, seconds: float) -> Heard | None:
        probe, session = self._probe, self._new_session(baud, framing)
        with closing(open_port(self._port, baud=baud, framing=framing, timeout_s=0.05)) as port:
            self.sessions.append(session)
            started_s, data, asked_s, judged_s = time.monotonic(), bytearray(), 0.0, 0.0

            def send(command: bytes) -> None:
                if command:
                    port.write(command)
                    _note(session, time.monotonic() - started_s, command, sent=True)

            send(probe.opening + probe.query)
            while (spent_s := time.monotonic() - started_s) < seconds and len(data) < MAX_HEARD_BYTES:
                if piece := port.read(4096):
                    data += piece
                    _note(session, time.monotonic() - started_s, piece, sent=False)
                if self._record:
                    if (
                        spent_s - asked_s > _ASK_AGAIN_S
                        and session.transfers
                        and session.transfers[-1].direction == "heard"
                    ):
                        send(probe.query)
                        asked_s = spent_s
                elif spent_s > 1.2 * judged_s + 0.2:
                    judged_s = spent_s
                    if self._judge(bytes(data), baud, framing):
                        break
            send(probe.closing)
        heard = self._judge(bytes(data), baud, framing)
        session.understood = heard is not None
        if heard and heard.other and not self._table:
            known, session.settings = heard.other, {**heard.other.keys}
            sensor = "barometer" if known.table is BarometerTable else "gps"
            session.instrument, session.framing = str(known.keys.get("driver", sensor)), heard.framing
        return heard

    def _new_session(self, baud: int, framing: str) -> Session:
        """Of the settings it keeps no path, and of a server's address no account."""
        written = self._table.model_dump(exclude_unset=True, exclude={"port"}) if self._table else {}
        return Session(
            name=self._name,
            instrument=self._probe.instrument,
            port=without_account(self._port),
            baud=baud,
            framing=framing,
            settings={key: value for key, value in written.items() if isinstance(value, str | int | float)},
            started=datetime.now(UTC),
        )

    def _judge(self, data: bytes, baud: int, framing: str) -> Heard | None:
        data, framing = plain(data, framing)
        table = self._table
        # A stream with no pattern takes any line's first number, which in an Aliod's may be its prefix.
        vague = isinstance(table, MeterTable) and table.voltmeter == "stream" and not table.pattern
        if not (vague and ALIOD.understand(data)) and (said := self._probe.understand(data)):
            return Heard(said, data, baud, framing, None)
        others: Sequence[Known] = (
            KNOWN if not self._probe.query else KNOWN[:-2]
        )  # a reply is a bare number too
        found = ((known.understand(data), known) for known in others)
        return next((Heard(said, data, baud, framing, known) for said, known in found if said), None)

    def _result(self, heard: Heard) -> Result:
        rate = "" if self._port.startswith(("socket:", "gpsd:")) else f" at {heard.baud} baud"
        said, shown = f"{heard.said}{rate}".rstrip(","), f"Heard: {_shown(heard.data)}"
        keys: dict[str, str | float] = dict(heard.other.keys) if heard.other else {}
        if heard.baud != self._baud or not self._table:
            keys["baud"] = heard.baud
        if heard.framing != self._framing:
            keys["framing"] = heard.framing
        if not (keys or heard.other):
            return Result(self._name, "ok", f"{said}. {shown}")
        kind = heard.other.table if heard.other else type(self._table)
        if kind is type(self._table):
            remedy = "Set " + " and ".join(as_toml(None, keys).splitlines())
        else:
            remedy = "It needs the settings below"
        if heard.other is ALIOD and not (
            getattr(self._table, "factor", None) or getattr(self._table, "table", None)
        ):
            keys["factor"] = 1.0
            remedy += ", with the meter's own factor if its dial is ever turned"
        what = f"It sounds like {heard.other.what}. " if heard.other else ""
        own = self._name if isinstance(self._table, MeterTable) else "NAME"
        heading = (
            ("barometer",) if kind is BarometerTable else ("gps",) if kind is GpsTable else ("meters", own)
        )
        settings = as_toml(heading, {"port": self._port, **keys})
        return Result(
            self._name, "failed" if self._table else "ok", f"{what}{said}. {remedy}. {shown}", settings
        )


def without_account(port: str) -> str:
    return re.sub(r"(?<=://).*@", "", port)


def _note(session: Session, after_s: float, data: bytes, *, sent: bool) -> None:
    session.transfers.append(Transfer(round(after_s, 3), "sent" if sent else "heard", data.decode("latin-1")))


def _shown(data: bytes) -> str:
    return repr(data[-_BYTES_SHOWN:])[1:]


def _probe_for(table: Table) -> Probe:
    if isinstance(table, BarometerTable):
        remedy = "Set the barometer to send by itself (on a Vaisala, SMODE RUN), and check its cable."
        return Probe("barometer", partial(recognise.pressure, table.unit), remedy)
    if isinstance(table, GpsTable):
        opening = gps_decoder_for(table.port).opening
        return Probe("gps", recognise.fix, "Check the receiver's power and cable.", opening=opening)
    if table.driver != "lcr":
        remedy = "The meter sends only when Dump is pressed: press it while doctor listens."
        return Probe(table.driver, partial(recognise.rows, table.driver), remedy)
    voltmeter = voltmeter_for(table)
    return Probe(
        "lcr",
        partial(recognise.signal, voltmeter),
        "Check that the voltmeter is on and set to RS-232, and that the cable is a null modem.",
        voltmeter.framing,
        voltmeter.opening,
        voltmeter.query,
        voltmeter.closing,
    )
