"""The dialects of the multimeters that read an LCR's feedback."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Callable
from typing import Literal

Signal = Literal["voltage", "frequency"]
Measure = Callable[[Signal], float | None]
"""Gives volts or hertz, and None for an overload."""

_LONGEST_LINE = 1024


class Multimeter:
    """Answers each line. Its owner holds the lock."""

    def __init__(self, measure: Measure, function: Signal) -> None:
        self._measure, self._function = measure, function
        self._partial = b""

    def receive(self, data: bytes) -> bytes:
        *lines, partial = re.split(rb"[\r\n]", self._partial + data)
        self._partial = partial[-_LONGEST_LINE:]
        commands = [line.decode("ascii", "replace") for line in lines if line.strip()]
        replies = [reply for command in commands for reply in self._answer(command)]
        return "".join(f"{reply}\r\n" for reply in replies).encode("ascii", "replace")

    def _answer(self, line: str) -> list[str]:
        raise NotImplementedError


class Scpi(Multimeter):
    """An HP 34401A. It starts on DC volts, and says nothing to a command that it does not know."""

    _SETTINGS = (
        "SYST:REM",
        "SYST:LOC",
        "SYST:RWL",
        "TRIG:",
        "SAMP:",
        "DISP",
        "VOLT:",
        "FREQ:",
        "SENS:",
        "ZERO:",
    )

    def __init__(self, measure: Measure) -> None:
        super().__init__(measure, "voltage")
        self._errors: deque[str] = deque(maxlen=20)

    def _answer(self, line: str) -> list[str]:
        headers = [part.split()[0] for part in line.replace("\x03", "").upper().split(";") if part.split()]
        replies = [reply for header in headers if (reply := self._obey(_short_form(header)))]
        return [";".join(replies)] if replies else []

    def _obey(self, command: str) -> str | None:
        if command.startswith(("CONF:VOLT", "MEAS:VOLT", "*RST")):
            self._function = "voltage"
        elif command.startswith(("CONF:FREQ", "MEAS:FREQ")):
            self._function = "frequency"
        elif command == "*CLS":
            self._errors.clear()
        elif command == "*IDN?":
            return "HEWLETT-PACKARD,34401A,0,11-5-2"
        elif command == "*OPC?":
            return "1"
        elif command == "SYST:ERR?":
            return self._errors.popleft() if self._errors else '+0,"No error"'
        elif command != "READ?" and not command.startswith(self._SETTINGS):
            self._errors.append('-113,"Undefined header"')
        if command == "READ?" or (command.startswith(("MEAS:VOLT", "MEAS:FREQ")) and command.endswith("?")):
            value = self._measure(self._function)
            return f"{9.9e37 if value is None else value:+.8E}"
        return None


def _short_form(header: str) -> str:
    """`:SYSTEM:ERROR?` is `SYST:ERR?`: a long word keeps four letters, or three if the fourth is a vowel."""
    return re.sub("[A-Z]{5,}", lambda word: word[0][: 3 if word[0][3] in "AEIOU" else 4], header.lstrip(":"))


class Fluke45(Multimeter):
    """A Fluke 45, its function chosen on the front panel. A prompt follows each line, if `prompts`."""

    _SETTINGS = ("FORMAT", "RATE", "AUTO", "RANGE", "TRIGGER", "REMS", "RWLS", "LOCS", "*CLS")

    def __init__(self, measure: Measure, function: Signal, *, echo: bool, prompts: bool = True) -> None:
        super().__init__(measure, function)
        self._echo, self._prompts = echo, prompts

    def _answer(self, line: str) -> list[str]:
        replies = [line] if self._echo else []
        for command in (
            part.split()[0] for part in line.replace("\x03", "").upper().split(";") if part.split()
        ):
            if command in ("VAL1?", "VAL?", "MEAS1?", "MEAS?"):
                value = self._measure(self._function)
                replies.append("+1E+9" if value is None else re.sub("(E.)0", r"\1", f"{value:+.4E}"))
            elif command == "*IDN?":
                replies.append("FLUKE, 45, 0000000, 1.6 D1.0")
            elif command in ("VDC", "*RST"):
                self._function = "voltage"
            elif command == "FREQ":
                self._function = "frequency"
            elif command not in self._SETTINGS:
                return [*replies, "?>"] if self._prompts else replies
        return [*replies, "=>"] if self._prompts else replies
