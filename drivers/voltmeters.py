"""What reads an LCR's feedback signal: a multimeter that is asked, or electronics that send by themselves."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from gravloop.errors import InputError
from gravloop.settings.field import MeterTable

MAX_LINE_BYTES = 256
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?"
_ONLY_NUMBER = re.compile(_NUMBER)
_NOISE = re.compile("[^\t -~\xb0\xb5\xc2]")  # ° and µ may stand in a line, as Latin-1 or UTF-8
_ALIOD_GRAVITY = re.compile(r"[-+]? *\d{1,4}\.\d{1,6}")
_ALIOD_NUMBER = re.compile(r"[-+]? *\d{1,9}(?:\.\d*)?")
_PROMPTS = ("=>", "?>", "!>")
_OVERLOAD_FROM = 1e9


@dataclass(frozen=True)
class Sample:
    """In the voltmeter's `unit`; None is an overload."""

    value: float | None
    levels: tuple[float, float] | None = None
    """The cross and the long level, in the feedback's own unit."""
    battery_v: float | None = None


@dataclass(frozen=True)
class Ready:
    """The reply is complete, so the next command may be sent."""


@dataclass(frozen=True)
class Garbled:
    line: str


Event = Sample | Ready | Garbled


class Voltmeter:
    """Bytes in, events out. The caller sends `opening`, `query` after each `Ready`, and `closing`."""

    opening = query = closing = b""
    opening_is_answered = False
    framing = "8N1"
    _padding = " \t\x11\x13"

    def __init__(self, unit: str) -> None:
        """`unit` is what the instrument sends. Volts are passed on as millivolts."""
        self.unit, self._scale = ("mV", 1000.0) if unit == "V" else (unit, 1.0)
        self._tail = b""

    def feed(self, data: bytes) -> list[Event]:
        *lines, tail = re.split(rb"[\r\n]", self._tail + data)
        self._tail = tail[: MAX_LINE_BYTES + 1]
        events: list[Event] = []
        for line in lines:
            text = line[: MAX_LINE_BYTES + 1].decode("latin-1").strip(self._padding)
            if text:
                events += self._read(text if len(line) <= MAX_LINE_BYTES else "\0")
        return events

    def calibrate(self, mgal_per_v: float) -> None:
        """Pass a voltage on in mGal, for a feedback whose constant is known."""
        self.unit, self._scale = "mGal", self._scale * mgal_per_v / 1000

    def reset(self) -> None:
        """Drop any incomplete line."""
        self._tail = b""

    def _read(self, line: str) -> list[Event]:
        raise NotImplementedError

    def _sample(self, line: str, number: str | None = None) -> Sample | Garbled:
        if not _ONLY_NUMBER.fullmatch(number := line if number is None else number):
            return Garbled(line)
        value = float(number)
        return Sample(value * self._scale if math.isfinite(value) and abs(value) < _OVERLOAD_FROM else None)


class Scpi(Voltmeter):
    """The HP/Agilent 34401A and its kin. An overload is 9.9E37."""

    query, closing, framing = b"READ?\n", b"SYST:LOC\n", "8N2"

    def __init__(self, unit: str) -> None:
        super().__init__(unit)
        self.opening = b"SYST:REM\n" + (b"CONF:FREQ\n" if unit == "Hz" else b"CONF:VOLT:DC\n")

    def _read(self, line: str) -> list[Event]:
        return [self._sample(line), Ready()]


class Fluke45(Voltmeter):
    """Its function is chosen on the front panel. A prompt may end each reply, and an overload is 1E+9."""

    opening, query, opening_is_answered = b"FORMAT 1\r\n", b"MEAS1?\r\n", True

    def feed(self, data: bytes) -> list[Event]:
        events = super().feed(data)
        return events + super().feed(b"\n") if self._tail.strip().decode("latin-1") in _PROMPTS else events

    def _read(self, line: str) -> list[Event]:
        if line in _PROMPTS:
            return [Ready()] if line == "=>" else [Garbled(line), Ready()]
        echoed = line.encode("latin-1") + b"\r\n" in (self.opening, self.query)
        return [] if echoed else [self._sample(line)]


class Stream(Voltmeter):
    """Lines that come by themselves. The pattern's first group is the number; by default the first number."""

    def __init__(self, unit: str, pattern: str | None = None) -> None:
        super().__init__(unit)
        try:
            self._pattern = re.compile(pattern or f"({_NUMBER})")
        except (re.error, RecursionError, OverflowError) as error:
            raise InputError(f"its pattern is not a regular expression ({error}). Correct it.") from None

    def _read(self, line: str) -> list[Event]:
        if "overload" in line.lower():
            return [Sample(None)]
        match = None if _NOISE.search(line) else self._pattern.search(line)
        number = (match[1] if self._pattern.groups else match[0]) if match else None
        return [self._sample(line, (number or "").replace(" ", "").replace(",", "."))]


class Aliod(Voltmeter):
    """The Aliod feedback: a prefix, then gravity, cross level, long level, volts and temperature.

    The prefix is `$` and five characters, or two characters. Which they are is not known, nor whether a
    comma follows them. That gravity is in mGal, with a decimal point, is assumed.
    """

    _padding = "\x11\x13"  # a blank may be part of the prefix

    def __init__(self) -> None:
        super().__init__("mGal")

    def _read(self, line: str) -> list[Event]:
        fields = line.split(",")
        if len(fields) not in (5, 6):
            return [Garbled(line)]
        if len(fields) == 5 and line[0] not in "+-":  # a sign is never cut off
            fields[0] = fields[0][6 if line[0] == "$" else 2 :]
        numbers = [field.strip() for field in fields[-5:]]
        if not (_ALIOD_GRAVITY.fullmatch(numbers[0]) and all(map(_ALIOD_NUMBER.fullmatch, numbers[1:]))):
            return [Garbled(line)]
        gravity_mgal, cross, long, battery_v, _ = (float(number.replace(" ", "")) for number in numbers)
        return [Sample(gravity_mgal, (cross, long), battery_v)]


def voltmeter_for(table: MeterTable) -> Voltmeter:
    voltmeter = _uncalibrated(table)
    if table.feedback_mgal_per_v:
        if voltmeter.unit != "mV":
            raise InputError(f"feedback_mgal_per_v is for a voltage, not {voltmeter.unit}. Remove it.")
        voltmeter.calibrate(table.feedback_mgal_per_v)
    return voltmeter


def _uncalibrated(table: MeterTable) -> Voltmeter:
    if table.voltmeter == "aliod":
        if table.pattern or table.unit not in (None, "mGal"):
            raise InputError('pattern and unit are for voltmeter = "stream": an Aliod sends mGal.')
        return Aliod()
    if table.voltmeter == "stream":
        if table.unit is None:
            raise InputError('a stream needs the unit that it sends. Add unit = "mV", "V", "Hz" or "mGal".')
        return Stream(table.unit, table.pattern)
    unit = "Hz" if table.signal == "frequency" or table.unit == "Hz" else "V"
    if table.pattern or table.unit not in (None, unit):
        raise InputError(f'pattern and unit are for voltmeter = "stream": a multimeter sends {unit}.')
    return Scpi(unit) if table.voltmeter == "scpi" else Fluke45(unit)
