"""Opens the page's port, and starts the analysis and the web server."""

from __future__ import annotations

import asyncio
import errno
import ipaddress
import os
import re
import socket
import ssl
from collections.abc import Callable
from functools import partial

from gravloop.errors import InputError
from gravloop.runtime.tasks import background
from gravloop.settings.document import read_secret
from gravloop.settings.office import OfficeTable
from office.shared_state import SharedState
from office.web.data import PageData
from office.web.guard import is_loopback
from office.web.passwords import Passwords

_ADDRESS = re.compile(r"(?:https?://)?(?:\[([^\]]+)\]|([^:/\s\[\]]+)):([0-9]{1,5})/?")
_REMEDIES = {
    errno.EADDRINUSE: "Is an office already running? Stop it, or choose another port.",
    errno.EADDRNOTAVAIL: "Give an address of this computer.",
    errno.EACCES: "Choose a port above 1023.",
}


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
        async with background(data.run()):
            # The analysis reads the journal on another core while the web server's libraries load.
            await data.analysts.current.launched()
            from office.web.http import answer_requests

            announce = partial(listening, _url(listener, "https" if tls else "http"))
            await answer_requests(listener, data, passwords, tls, announce)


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
