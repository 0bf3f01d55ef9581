"""A recorded dump, played down a cable."""

from __future__ import annotations

import threading
import time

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
