"""A dump or a recording of doctor's, played down a cable."""

from __future__ import annotations

import threading
import time
from collections import deque
from itertools import cycle, groupby

from drivers.recording import Session
from simulator.device import Device

_BITS_PER_BYTE = 10  # 8N1
GRACE_S = 0.5  # a reader empties the port's buffer just after it opens it


class Replay(Device):
    """Sends `data` at the pace of a line of `baud`, once a reader has opened the port.

    If the reader goes before the end, the next one gets the data from the start.
    """

    def __init__(self, data: bytes, baud: float = 57_600) -> None:
        self._data, self._bytes_per_s = data, baud / _BITS_PER_BYTE
        self._lock = threading.Lock()
        self._sent = 0
        self._start_s: float | None = None

    @property
    def finished(self) -> bool:
        return self._sent == len(self._data)

    def dump(self) -> None:
        """Play it again."""
        with self._lock:
            self._sent = 0
            if self._start_s is not None:
                self._start_s = time.monotonic() + GRACE_S

    def heard(self, listening: bool) -> None:
        with self._lock:
            self._start_s = time.monotonic() + GRACE_S if listening else None
            if not self.finished:
                self._sent = 0

    def emit(self) -> bytes:
        with self._lock:
            if self._start_s is None:
                return b""
            due = max(int((time.monotonic() - self._start_s) * self._bytes_per_s), 0)
            data = self._data[self._sent : due]
            self._sent += len(data)
            return data


class TimedReplay(Device):
    """Plays a recording of an instrument that sends by itself, with its pauses, to each reader."""

    def __init__(self, session: Session, speed: float = 1.0) -> None:
        self._pieces = [(t.after_s / speed, t.data) for t in session.transfers if t.direction == "heard"]
        self._lock = threading.Lock()
        self._waiting: deque[tuple[float, bytes]] = deque()

    def dump(self) -> None:
        """Play it again."""
        self.heard(True)

    def heard(self, listening: bool) -> None:
        start_s = time.monotonic() + GRACE_S
        with self._lock:
            self._waiting = deque((start_s + after_s, data) for after_s, data in self._pieces if listening)

    def emit(self) -> bytes:
        due, now_s = [], time.monotonic()
        with self._lock:
            while self._waiting and self._waiting[0][0] <= now_s:
                due.append(self._waiting.popleft()[1])
        return b"".join(due)


class AnsweringReplay(Device):
    """Answers each query with a multimeter's next recorded reply, and starts again after the last."""

    def __init__(self, session: Session) -> None:
        runs = groupby(session.transfers, key=lambda transfer: transfer.direction)
        self._replies = cycle([b"".join(t.data for t in run) for way, run in runs if way == "heard"])

    def receive(self, data: bytes) -> bytes:
        return b"".join(next(self._replies, b"") for _ in range(data.count(b"?")))


def replay_of(session: Session, speed: float) -> Device:
    asked = session.instrument == "lcr" and any(each.direction == "sent" for each in session.transfers)
    return AnsweringReplay(session) if asked else TimedReplay(session, speed)
