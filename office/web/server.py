"""The web server, within the office's event loop."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import ipaddress
import os
import re
import socket
from collections.abc import Callable, Iterator

import uvicorn

from gravloop.errors import InputError
from gravloop.settings.document import read_secret
from gravloop.settings.office import OfficeTable
from office.shared_state import SharedState
from office.web.app import application
from office.web.data import PageData
from office.web.guard import Guard, is_loopback

_ADDRESS = re.compile(r"(?:http://)?(?:\[([^\]]+)\]|([^:/\s\[\]]+)):([0-9]{1,5})/?")
_MOST_CONNECTIONS = 300
"""Well within the usual limit of open files, which reception needs too."""
_REMEDIES = {
    errno.EADDRINUSE: "Is an office already running? Stop it, or choose another port.",
    errno.EADDRNOTAVAIL: "Give an address of this computer.",
    errno.EACCES: "Choose a port above 1023.",
}


class _Server(uvicorn.Server):
    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Drop the connections at once, since open pages always wait for news and would delay the stop."""
        for server in self.servers:
            server.close()
        for connection in list(self.server_state.connections):
            connection.transport.abort()
        await super().shutdown(sockets)


async def serve_web(table: OfficeTable, shared: SharedState, listening: Callable[[str], None]) -> None:
    """Serve the page and keep the adjustment running, until cancelled. `listening` is given the URL."""
    password = read_secret(table.password_file, table.password_env)
    with await _bound(table.http, anywhere=password is not None) as listener:
        data = PageData(shared)
        await data.look()
        config = uvicorn.Config(
            Guard(application(data), password),
            interface="asgi3",
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            log_level="error",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            limit_concurrency=_MOST_CONNECTIONS,
            timeout_graceful_shutdown=2,
        )
        server = _Server(config)
        serving, following = asyncio.create_task(server.serve([listener])), asyncio.create_task(data.run())
        try:
            listening(_url(listener))
            done, _ = await asyncio.wait((serving, following), return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            server.should_exit = True
            following.cancel()
            await asyncio.wait((serving, following))


async def _bound(address: str, *, anywhere: bool) -> socket.socket:
    setting = f'http = "{address}" in [office]'
    match = _ADDRESS.fullmatch(address.strip())
    if not match or int(match[3]) > 65535:
        raise InputError(f'{setting} is not an address with a port. Write it like "127.0.0.1:8080".')
    try:
        found = await asyncio.get_running_loop().getaddrinfo(
            match[1] or match[2], int(match[3]), type=socket.SOCK_STREAM
        )
    except (OSError, ValueError):
        raise InputError(f'{setting} names no known host. Write it like "127.0.0.1:8080".') from None
    family, _, _, _, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    if not anywhere and not is_loopback(str(place[0])):
        raise InputError(
            f"{setting} would show the survey to other computers, and no password is set. "
            f'Set password_file or password_env there, or use "127.0.0.1:{match[3]}".'
        )
    try:
        return socket.create_server(place, family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        remedy = _REMEDIES.get(error.errno or 0, "Choose another address.")
        raise InputError(f"{setting} cannot be used ({cause}). {remedy}") from None


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    six = listener.family == socket.AF_INET6
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if six else "127.0.0.1"
    return f"http://[{host}]:{port}/" if six else f"http://{host}:{port}/"
