"""Cuts a stream into lines in bounded memory, and gathers what cannot be read."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping

from gravloop.instruments.decoder import Event, Notice
from gravloop.model import Damaged

MAX_LINE_BYTES = 1024
MAX_DAMAGED_BYTES = 4096
NOISE = "these bytes are not the meter's; if this goes on, check the cable and the baud rate"
BAD_ROW = "a row has lost or gained characters; dump the meter again, or mend the row"
BAD_DATE = "a row's date or time does not exist; dump the meter again, or mend the row"

# XON, XOFF and the DOS end-of-file mark stand around lines without being noise.
PADDING = b" \t\r\n\x11\x13\x1a"
CONTROL = re.compile(rb"[\x00-\x08\x0a-\x1f\x7f]")
_ROW_LIKE = re.compile(rb"\d\d:\d\d:\d\d|\d\.\d++[ \t*]++-?\d++\.\d")


def decode_line(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


class LineDecoder(ABC):
    """The common part of the text decoders. CR, LF and CR LF all end a line.

    `header` has the header values in force, as text, so that a journal can store them across a restart.
    `events` waits for the next `take`. `_tail` is the line that has not ended yet. `_noise` gathers
    unreadable bytes, with their cause and first line in `_noise_place`, until a good line ends the stretch.
    A file (`from_file`) may have been edited by a person, so it is read more leniently than a cable.
    """

    label: str
    """The meter's name where neither the caller nor a header gives one."""

    def __init__(self, *, meter: str | None, memory: Mapping[str, str] | None, from_file: bool) -> None:
        self.header = dict(memory or {})
        self.from_file = from_file
        self.events: list[Event] = []
        self.recognised_lines = 0
        self.line_number = 1
        self._meter = meter
        self._tail = b""
        self._after_cr = False
        self._warned: set[str] = set()
        self._noise = bytearray()
        self._noise_place = (NOISE, 1)
        self._stray_bytes = 0
        self._stray_unless = b""

    @property
    def memory(self) -> dict[str, str]:
        return dict(self.header)

    @property
    def meter(self) -> str:
        return self._meter or self.header.get("serial") or self.label

    @abstractmethod
    def read_line(self, line: bytes) -> None:
        """Read a line that is not blank."""

    @abstractmethod
    def is_whole(self, line: bytes) -> bool:
        """Tell whether a line with no line end is certainly a complete row."""

    def feed(self, data: bytes) -> list[Event]:
        self.push(data)
        return self.take()

    def idle(self) -> list[Event]:
        if self.is_whole(self._tail.strip(PADDING)):
            self.end_line()
        if not self._stray_bytes:
            self.end_noise(lasting=False)
        return self.take()

    def close(self) -> list[Event]:
        self.end_line()
        self.end_noise()
        return self.take()

    def take(self) -> list[Event]:
        events, self.events = self.events, []
        return events

    def push(self, data: bytes) -> None:
        if not data:
            return
        if self._after_cr and data.startswith(b"\n"):
            self.line_number -= 1
        self._after_cr = data.endswith(b"\r")
        lines = (self._tail + data).splitlines(keepends=True)
        tail = b"" if data.endswith((b"\r", b"\n")) else lines.pop()
        for ended in lines:
            line = ended.rstrip(b"\r\n")
            self._read(self._capped(line) if len(line) > MAX_LINE_BYTES else line)
            if self._noise:
                self.add_noise(ended[len(line) :])
            self.line_number += 1
        self._tail = self._capped(tail)

    def end_line(self) -> None:
        """Read the unended line if it is a complete row. A header line may be cut, so it is refused."""
        tail, self._tail = self._tail, b""
        content = tail.strip(PADDING)
        if self.is_whole(content):
            self._read(tail)
        elif content:
            self.refuse(tail, "a row was cut short; dump the meter again")

    def _read(self, line: bytes) -> None:
        if line.strip(PADDING):
            self.read_line(line)
        elif self._noise:
            self.add_noise(line)

    def _capped(self, line: bytes) -> bytes:
        """Keep only the end of a long line, since a row may follow any amount of noise."""
        self.add_noise(line[:-MAX_LINE_BYTES])
        return line[-MAX_LINE_BYTES:]

    def accept(self, *, after: bytes = b"") -> None:
        """Count a recognised line, and report the noise that came before it."""
        if after.strip(PADDING):
            self.add_noise(after.rstrip(b" "))
        if self._noise or self._stray_bytes:
            self.end_noise()
        self.recognised_lines += 1

    def refuse(self, line: bytes, cause: str = BAD_ROW) -> None:
        """Set a line aside: by itself if it was a row, else together with the noise around it."""
        if _ROW_LIKE.search(line):
            self.set_aside(line, cause)
        elif (
            self.recognised_lines or not self.from_file or CONTROL.search(line)
        ):  # else a title above the header
            self.add_noise(line)

    def set_aside(self, data: bytes, cause: str) -> None:
        self.end_noise()
        self._report(data, cause, self.line_number)

    def warn(self, message: str) -> None:
        """Warn, unless this very warning has been given."""
        if message not in self._warned:
            if len(self._warned) >= 100:
                self._warned.clear()
            self._warned.add(message)
            self.events.append(Notice(message))

    def add_noise(self, data: bytes, cause: str = NOISE) -> None:
        """Add to the stretch of noise, which is reported once: at its end, or at the size limit."""
        if not self._noise:
            self._noise_place = (cause, self.line_number)
        if (room := MAX_DAMAGED_BYTES - len(self._noise)) > 0:
            self._noise += data[:room]
            if len(data) >= room:
                self._report(bytes(self._noise), *self._noise_place)

    def end_noise(self, *, lasting: bool = True) -> None:
        """Report the stretch. With `lasting` off (a mere pause), one already reported stays open."""
        if len(self._noise) < MAX_DAMAGED_BYTES:
            stray = len(self._noise.rstrip(PADDING)) <= self._stray_bytes
            if self._noise and (not stray or self._stray_unless in self._noise):
                self._report(bytes(self._noise), *self._noise_place)
        elif not lasting:
            return
        self._noise.clear()
        self.allow_stray(0)

    def allow_stray(self, count: int, *, unless: bytes = b"") -> None:
        """Pass over up to `count` bytes, as a binary dump ends with, unless they contain `unless`."""
        self._stray_bytes, self._stray_unless = count, unless

    def _report(self, data: bytes, cause: str, line: int) -> None:
        self.events.append(
            Damaged(meter=self.meter, data=data, cause=cause, line=line if self.from_file else None)
        )
