"""A serial port that is read in a thread, and that comes back by itself when its adapter does."""

from __future__ import annotations

import asyncio
import contextlib
import math
import queue
import select
import threading
from dataclasses import dataclass

import serial

from drivers.ports import NoPortError, SecondDaemonError, open_port, without_parity
from gravloop.errors import InputError
from gravloop.runtime.tasks import Changes

_CHUNK_BYTES = 4096
_MAX_WAITING_CHUNKS = 1024
_MAX_JOINED_BYTES = 65536
_POLL_S = 0.25
_FIRST_RETRY_S, _LAST_RETRY_S = 0.1, 1.0


@dataclass(frozen=True)
class Opened:
    """The port has been opened."""


@dataclass(frozen=True)
class Lost:
    """The port has gone, or cannot be opened. It is tried again and again."""

    cause: str
    unplugged: bool = False
    """The device is absent, and nothing else is known to be wrong."""


class SerialLink:
    """Use it as a context manager within an event loop, and call `next` for what happens."""

    def __init__(self, url: str, *, baud: int, framing: str, essential: bool = True) -> None:
        """An `essential` port that another gravloop has is a reason not to start."""
        self.url, self._baud, self._framing, self._essential = url, baud, framing, essential
        self._port: serial.SerialBase | None = None
        self._port_lock = threading.Lock()
        self._events: queue.Queue[bytes | Opened | Lost] = queue.Queue(_MAX_WAITING_CHUNKS)
        self._deferred: Opened | Lost | None = None
        self._arrivals, self._woken = Changes(), False
        self._stopping = threading.Event()

    async def __aenter__(self) -> SerialLink:
        """May raise `SecondDaemonError`. Any other failure is a `Lost`, and the port is tried again."""
        self._loop = asyncio.get_running_loop()
        if self._essential and "://" not in self.url:
            try:
                self._port = self._open()
            except SecondDaemonError:
                raise
            except InputError:
                pass
        self._thread = threading.Thread(target=self._read_forever, name=f"serial {self.url}", daemon=True)
        self._thread.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        self._stopping.set()
        await asyncio.to_thread(self._thread.join, 2 * _POLL_S + 1)

    async def next(self, timeout_s: float | None = None) -> bytes | Opened | Lost | None:
        """Return the waiting bytes or a change of state; None when the time is up, or on `wake`."""
        deadline = self._loop.time() + (math.inf if timeout_s is None else timeout_s)
        while (event := self.take()) is None and not self._woken:
            if (left_s := deadline - self._loop.time()) <= 0:
                break
            await self._arrivals.after(self._arrivals.count, None if timeout_s is None else left_s)
        self._woken = False
        return event

    def wake(self) -> None:
        self._woken = True
        self._arrivals.tell()

    def take(self) -> bytes | Opened | Lost | None:
        """Like `next`, without waiting."""
        if (event := self._deferred) is not None:
            self._deferred = None
            return event
        data = bytearray()
        while len(data) < _MAX_JOINED_BYTES and not self._events.empty():
            item = self._events.get_nowait()
            if not isinstance(item, bytes):
                if not data:
                    return item
                self._deferred = item
                break
            data += item
        return bytes(data) or None

    def write(self, data: bytes) -> None:
        """Send a command without waiting. If the port has gone, the reader will say so."""
        with self._port_lock, contextlib.suppress(OSError):
            if self._port and data:
                self._port.write(data)

    def _open(self) -> serial.SerialBase:
        port = open_port(self.url, baud=self._baud, framing=self._framing)
        if not _has_descriptor(port):
            port.timeout = _POLL_S
        return port

    def _read_forever(self) -> None:
        retry_s, cause = _FIRST_RETRY_S, None
        while not self._stopping.is_set():
            try:
                self._port = port = self._port or self._open()
            except InputError as error:
                if str(error) != cause:
                    cause = str(error)
                    self._enqueue(Lost(cause, unplugged=isinstance(error, NoPortError)))
            else:
                self._enqueue(Opened())
                try:
                    while not self._stopping.is_set():
                        if data := _read(port):
                            retry_s = _FIRST_RETRY_S
                            self._enqueue(without_parity(data, self._framing))
                except Exception:  # pyserial raises more than OSError when a device goes
                    cause = f"The port {self.url} has gone. Check the cable and the adapter."
                    self._enqueue(Lost(cause, unplugged="://" not in self.url))
                self._close()
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)
        self._close()

    def _close(self) -> None:
        with self._port_lock:
            port, self._port = self._port, None
        with contextlib.suppress(OSError):
            if port:
                port.close()

    def _enqueue(self, event: bytes | Opened | Lost) -> None:
        while True:
            try:
                self._events.put(event, timeout=_POLL_S)
                break
            except queue.Full:
                if self._stopping.is_set():
                    return
        with contextlib.suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(self._arrivals.tell)


def _has_descriptor(port: serial.SerialBase) -> bool:
    try:
        return port.fileno() >= 0
    except OSError:
        return False


def _read(port: serial.SerialBase) -> bytes:
    """Return bytes as soon as any arrive, or none after a short wait."""
    if port.timeout:
        return port.read(getattr(port, "in_waiting", 0) or 1)
    return port.read(_CHUNK_BYTES) if select.select([port], [], [], _POLL_S)[0] else b""
