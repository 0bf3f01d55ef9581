"""Opens a serial device, a serial server or gpsd, and says why one cannot be opened."""

from __future__ import annotations

import contextlib
import errno
import fcntl
import os
import socket
import struct
import termios
from urllib.parse import urlsplit

import serial

from gravloop.errors import InputError

GPSD_PORT = 2947
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 25_000}
"""A server that has rebooted is noticed after 10 s of silence, and one that has vanished after 25 s."""
_SEVEN_BITS = bytes(byte & 0x7F for byte in range(256))
_MARK = struct.Struct("hhqqi4x")  # struct flock
_MARK_OFFSET = 0x67726176


class PortBusyError(InputError):
    """Another program has the port."""


class SecondDaemonError(PortBusyError):
    """Another gravloop has the port."""


class NoPortError(InputError):
    """The device does not exist, as when its adapter is not plugged in."""


def is_gpsd(url: str) -> bool:
    return url.startswith("gpsd://")


def without_parity(data: bytes, framing: str) -> bytes:
    """Clear the eighth bit on a line of seven, for the servers and adapters that pass the parity bit on."""
    return data.translate(_SEVEN_BITS) if framing[0] == "7" else data


def open_port(url: str, *, baud: int, framing: str, timeout_s: float = 0.0) -> serial.SerialBase:
    """Open and lock a device, or connect to a `socket://`, `rfc2217://` or `gpsd://` server."""
    try:
        try:
            port = _open(url, baud, framing, timeout_s)
        except termios.error:
            if framing[:2] not in ("7E", "7O"):
                raise
            port = _open(url, baud, f"8N{framing[2]}", timeout_s)  # as many bits, for a port without parity
    except Exception as error:  # pyserial lets termios errors, KeyError and TypeError through
        raise _explained(url, error) from error
    with contextlib.suppress(OSError, AttributeError):
        if connection := getattr(port, "_socket", None):
            _keep_alive(connection)
        else:
            fcntl.fcntl(port.fileno(), fcntl.F_OFD_SETLK, _mark())
    return port


def _open(url: str, baud: int, framing: str, timeout_s: float) -> serial.SerialBase:
    if is_gpsd(url):
        parts = urlsplit(url)
        host = parts.hostname or "localhost"
        url = f"socket://{f'[{host}]' if ':' in host else host}:{parts.port or GPSD_PORT}"
    return serial.serial_for_url(
        url,
        baudrate=baud,
        bytesize=int(framing[0]),
        parity=framing[1],
        stopbits=int(framing[2]),
        timeout=timeout_s,
        write_timeout=None if url.startswith("rfc2217:") else 0,
        exclusive=True,
    )


def _explained(url: str, error: Exception) -> InputError:
    code = getattr(error, "errno", None)
    if is_gpsd(url):
        return InputError(f"gpsd does not answer at {url}. Start it, or correct the address.")
    if code == errno.EAGAIN and _is_marked(url):
        return SecondDaemonError(f"The port {url} is in use by another gravloop. Stop that one.")
    if code in (errno.EAGAIN, errno.EBUSY):
        return PortBusyError(
            f"The port {url} is in use by another program, such as gpsd or ModemManager. Keep that off "
            'a meter\'s adapter with the udev rule. For a GPS receiver, set port = "gpsd://localhost".'
        )
    if code == errno.ENOENT:
        remedy = "Plug the adapter in, or correct the port: gravloop doctor lists those that exist."
        return NoPortError(f"There is no port {url}. {remedy}")
    if code == errno.EACCES:
        remedy = "Add this user to the group dialout, and log in again."
        return InputError(f"This user may not open the port {url}. {remedy}")
    return InputError(f"The port {url} cannot be opened ({error}). Check it and its settings.")


def _keep_alive(connection: socket.socket) -> None:
    """Have the kernel probe a silent server: one that is only listened to would never be missed."""
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


def _mark() -> bytes:
    """Describe the lock on one byte by which a gravloop tells its own ports from other programs'."""
    return _MARK.pack(fcntl.F_WRLCK, os.SEEK_SET, _MARK_OFFSET, 1, 0)


def _is_marked(path: str) -> bool:
    with contextlib.suppress(OSError, AttributeError):  # only Linux has such locks
        descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            kind, _, start, *_ = _MARK.unpack(fcntl.fcntl(descriptor, fcntl.F_OFD_GETLK, _mark()))
        finally:
            os.close(descriptor)
        return bool(kind != fcntl.F_UNLCK and start == _MARK_OFFSET)
    return False
