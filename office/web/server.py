"""The web server, within the office's event loop."""

from __future__ import annotations

import asyncio
import contextlib
import errno
import ipaddress
import os
import re
import socket
import ssl
from collections.abc import Callable, Iterator

import uvicorn

from gravloop.errors import InputError
from gravloop.settings.document import read_secret
from gravloop.settings.office import OfficeTable
from office.shared_state import SharedState
from office.web.app import application
from office.web.data import PageData
from office.web.guard import Guard, is_loopback
from office.web.passwords import Passwords

_ADDRESS = re.compile(r"(?:https?://)?(?:\[([^\]]+)\]|([^:/\s\[\]]+)):([0-9]{1,5})/?")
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
    passwords = Passwords(
        read_secret(table.password_file, table.password_env),
        read_secret(table.editor_password_file, table.editor_password_env),
    )
    tls = _tls_context(table)
    with await _bound(table.http, anywhere=passwords.required) as listener:
        data = PageData(shared, has_editor=passwords.has_editor, max_upload_mb=table.max_upload_mb)
        await data.look()
        config = uvicorn.Config(
            Guard(application(data), passwords, max_upload_mb=table.max_upload_mb),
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
        config.load()
        config.ssl = tls
        server = _Server(config)
        serving, following = asyncio.create_task(server.serve([listener])), asyncio.create_task(data.run())
        try:
            listening(_url(listener, "https" if tls else "http"))
            done, _ = await asyncio.wait((serving, following), return_when=asyncio.FIRST_COMPLETED)
            done.pop().result()
        finally:
            server.should_exit = True
            following.cancel()
            await asyncio.wait((serving, following))


def _tls_context(table: OfficeTable) -> ssl.SSLContext | None:
    if not table.cert_file:
        if table.key_file:
            raise InputError("[office] has a key_file but no cert_file. Name the certificate too.")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(table.cert_file, table.key_file, password=lambda: "")
    except OSError as error:
        remedy = "Name a readable PEM certificate, and as key_file its own key, with no passphrase."
        message = f"this cannot be used for TLS ({error.strerror}). {remedy}"
        raise InputError(message, file=table.cert_file) from error
    return context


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


def _url(listener: socket.socket, scheme: str) -> str:
    host, port = listener.getsockname()[:2]
    six = listener.family == socket.AF_INET6
    if ipaddress.ip_address(host).is_unspecified:
        host = "::1" if six else "127.0.0.1"
    return f"{scheme}://[{host}]:{port}/" if six else f"{scheme}://{host}:{port}/"
