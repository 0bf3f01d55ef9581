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
    """The common part of the decoders of text. CR, LF and CR LF all end a line."""

    label: str
    """The meter's name where neither the caller nor a header gives one."""

    def __init__(self, *, meter: str | None, memory: Mapping[str, str] | None, from_file: bool) -> None:
        self.header = dict(memory or {})
        self.from_file = from_file
        self.events: list[Event] = []
        self.understood = 0
        """How many lines have been recognised."""
        self.line_number = 1
        self._meter = meter
        self._tail = b""
        self._after_cr = False
        self._said: set[str] = set()
        self._rubbish = bytearray()
        self._rubbish_place = (NOISE, 1)
        self._spare_bytes = 0
        self._spare_unless = b""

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
        """Whether a line that has no line end holds a row to which nothing can be missing."""

    def feed(self, data: bytes) -> list[Event]:
        self.push(data)
        return self.take()

    def idle(self) -> list[Event]:
        if self.is_whole(self._tail.strip(PADDING)):
            self.end_line()
        if not self._spare_bytes:
            self.end_rubbish(lasting=False)
        return self.take()

    def close(self) -> list[Event]:
        self.end_line()
        self.end_rubbish()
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
            if self._rubbish:
                self.add_rubbish(ended[len(line) :])
            self.line_number += 1
        self._tail = self._capped(tail)

    def end_line(self) -> None:
        """Deal with the bytes that no line end has followed. A cut header line must not be believed."""
        tail, self._tail = self._tail, b""
        content = tail.strip(PADDING)
        if self.is_whole(content):
            self._read(tail)
        elif content:
            self.refuse(tail, "a row was cut short; dump the meter again")

    def _read(self, line: bytes) -> None:
        if line.strip(PADDING):
            self.read_line(line)
        elif self._rubbish:
            self.add_rubbish(line)

    def _capped(self, line: bytes) -> bytes:
        """The end of a line, where a row may stand after any amount of noise."""
        self.add_rubbish(line[:-MAX_LINE_BYTES])
        return line[-MAX_LINE_BYTES:]

    def accept(self, *, after: bytes = b"") -> None:
        """A line has been recognised, perhaps after some noise."""
        if after.strip(PADDING):
            self.add_rubbish(after.rstrip(b" "))
        if self._rubbish or self._spare_bytes:
            self.end_rubbish()
        self.understood += 1

    def refuse(self, line: bytes, cause: str = BAD_ROW) -> None:
        """Set a line aside: by itself if it was a row, else together with the rubbish around it."""
        if _ROW_LIKE.search(line):
            self.set_aside(line, cause)
        elif self.understood or not self.from_file or CONTROL.search(line):  # else a title above the header
            self.add_rubbish(line)

    def set_aside(self, data: bytes, cause: str) -> None:
        self.end_rubbish()
        self._report(data, cause, self.line_number)

    def say(self, message: str) -> None:
        """Warn, unless this very warning has been given."""
        if message not in self._said:
            if len(self._said) >= 100:
                self._said.clear()
            self._said.add(message)
            self.events.append(Notice(message))

    def add_rubbish(self, data: bytes, cause: str = NOISE) -> None:
        """A stretch of rubbish is reported once: when it ends, or when it passes the limit."""
        if not self._rubbish:
            self._rubbish_place = (cause, self.line_number)
        if (room := MAX_DAMAGED_BYTES - len(self._rubbish)) > 0:
            self._rubbish += data[:room]
            if len(data) >= room:
                self._report(bytes(self._rubbish), *self._rubbish_place)

    def end_rubbish(self, *, lasting: bool = True) -> None:
        """Report the stretch. One that passed the limit goes on in silence unless the end is `lasting`."""
        if len(self._rubbish) < MAX_DAMAGED_BYTES:
            spare = len(self._rubbish.rstrip(PADDING)) <= self._spare_bytes
            if self._rubbish and (not spare or self._spare_unless in self._rubbish):
                self._report(bytes(self._rubbish), *self._rubbish_place)
        elif not lasting:
            return
        self._rubbish.clear()
        self.spare(0)

    def spare(self, count: int, *, unless: bytes = b"") -> None:
        """Let up to `count` stray bytes pass unreported from here, unless they hold a given mark."""
        self._spare_bytes, self._spare_unless = count, unless

    def _report(self, data: bytes, cause: str, line: int) -> None:
        self.events.append(
            Damaged(meter=self.meter, data=data, cause=cause, line=line if self.from_file else None)
        )
