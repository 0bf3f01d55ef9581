"""Cables from a virtual instrument to a real port: a pseudo-terminal, or a socket on loopback."""

from __future__ import annotations

import contextlib
import os
import select
import socket
import threading
import tty
from pathlib import Path
from typing import Self

from gravloop.errors import InputError
from simulator.device import Device

_SHORTEST_WAIT_S, _LONGEST_WAIT_S = 0.001, 0.02
_LARGEST_BACKLOG = 128 * 2**20
_CHUNK = 2**16


class _Line:
    """A thread that carries bytes both ways. As on a real line, what is sent while nobody listens is lost."""

    def __init__(self, device: Device) -> None:
        self.device = device
        self._thread: threading.Thread | None = None
        self._stopping = threading.Event()
        self._listening = threading.Event()
        self._lock = threading.Lock()
        self._backlog = bytearray()

    def __enter__(self) -> Self:
        self.plug()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        """Make the port appear."""
        if self._thread is None:
            self._open()
            self.device.emit()  # sent while the cable was out
            self._stopping.clear()
            self._thread = threading.Thread(target=self._run, name="simulated cable", daemon=True)
            self._thread.start()

    def unplug(self) -> None:
        """Make the port vanish under its reader."""
        if self._thread is not None:
            self._stopping.set()
            self._thread.join()
            self._thread = None
            self._note_reader(False)
            self._close()

    def wait_for_reader(self, timeout_s: float | None) -> bool:
        """Wait until the port is open at the other end, and return whether it is."""
        return self._listening.wait(timeout_s)

    def send(self, data: bytes) -> None:
        """Put bytes on the line that the instrument did not send, such as noise."""
        with self._lock:
            if len(self._backlog) < _LARGEST_BACKLOG:
                self._backlog += data

    def _run(self) -> None:
        while not self._stopping.is_set():
            self.send(self.device.emit())
            descriptor = self._reader()
            self._note_reader(descriptor is not None)
            if descriptor is None:
                self._stopping.wait(_LONGEST_WAIT_S)
                continue
            try:
                self._exchange(descriptor)
            except BlockingIOError:
                pass
            except (OSError, EOFError):
                self._hang_up()
                self._note_reader(False)

    def _exchange(self, descriptor: int) -> None:
        poll = select.poll()
        poll.register(descriptor, select.POLLIN | (select.POLLOUT if self._backlog else 0))
        wait_s = min(max(self.device.quiet_s(), _SHORTEST_WAIT_S), _LONGEST_WAIT_S)
        if any(events & ~select.POLLOUT for _, events in poll.poll(1000 * wait_s)):
            if not (data := os.read(descriptor, _CHUNK)):
                raise EOFError
            self.send(self.device.receive(data))
        with self._lock:
            if self._backlog:
                del self._backlog[: os.write(descriptor, self._backlog[:_CHUNK])]

    def _note_reader(self, listening: bool) -> None:
        if listening != self._listening.is_set():
            self.device.heard(listening)
        if listening:
            self._listening.set()
        else:
            self._listening.clear()
            with self._lock:
                self._backlog.clear()

    def _open(self) -> None:
        raise NotImplementedError

    def _close(self) -> None:
        raise NotImplementedError

    def _reader(self) -> int | None:
        """Return the file descriptor that leads to the reader, if there is one."""
        raise NotImplementedError

    def _hang_up(self) -> None:
        """The reader has gone."""


class Cable(_Line):
    """A pseudo-terminal behind a symbolic link that keeps its name, like those in /dev/serial/by-id."""

    def __init__(self, device: Device, link: Path) -> None:
        super().__init__(device)
        self.link = link
        self._near_end, self._far_name = -1, ""

    @property
    def url(self) -> str:
        """What to give as `port` in the settings."""
        return str(self.link)

    def _open(self) -> None:
        self._near_end, far_end = os.openpty()
        tty.setraw(far_end)
        self._far_name = os.ttyname(far_end)
        os.close(far_end)  # so that the near end hangs up whenever no reader holds the far one
        os.set_blocking(self._near_end, False)
        try:
            if self.link.is_symlink() and (not self.link.exists() or self._owns_link()):
                self.link.unlink()  # left by a simulator that was killed
            self.link.symlink_to(self._far_name)
        except OSError as error:
            os.close(self._near_end)
            message = (
                f"The link cannot be made ({error.strerror}). Remove what is there, or choose another path."
            )
            raise InputError(message, file=self.link) from error

    def _owns_link(self) -> bool:
        return str(self.link.readlink()) == self._far_name

    def _close(self) -> None:
        with contextlib.suppress(OSError):
            if self._owns_link():
                self.link.unlink()
        os.close(self._near_end)

    def _reader(self) -> int | None:
        poll = select.poll()
        poll.register(self._near_end, select.POLLIN)
        return None if any(events == select.POLLHUP for _, events in poll.poll(0)) else self._near_end


class SocketCable(_Line):
    """A serial server on loopback, for one reader at a time. It keeps its port when plugged in again."""

    def __init__(self, device: Device) -> None:
        super().__init__(device)
        self._port = 0
        self._client: socket.socket | None = None

    @property
    def url(self) -> str:
        """What to give as `port` in the settings, once the cable is plugged in."""
        return f"socket://127.0.0.1:{self._port}"

    def _open(self) -> None:
        self._server = socket.create_server(("127.0.0.1", self._port))
        self._server.setblocking(False)
        self._port = self._server.getsockname()[1]

    def _close(self) -> None:
        self._hang_up()
        self._server.close()

    def _reader(self) -> int | None:
        if self._client is None:
            try:
                self._client, _ = self._server.accept()
            except OSError:
                return None
            self._client.setblocking(False)
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._client.fileno()

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
            self._client = None
