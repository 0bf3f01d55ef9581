"""Connection settings and reconnection, for the MQTT clients of the daemon and the office."""

from __future__ import annotations

import asyncio
import random
import ssl
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn

from gravloop.errors import InputError
from gravloop.settings.document import read_secret
from gravloop.settings.office import MqttTable

FIRST_RETRY_S, LAST_RETRY_S = 0.25, 15.0
_LASTED_S = 10.0
_GOODBYE_S = 2.0
_TCP_NODELAY = (6, 1, 1)  # without it, TCP delays a small packet by up to 40 ms


def client_arguments(table: MqttTable) -> dict[str, Any]:
    """Build the arguments of `aiomqtt.Client`. Secrets are read now, so that a fault shows at once."""
    password = read_secret(table.password_file, table.password_env)
    if password and not table.username:
        raise InputError("[mqtt] has a password but no username. Add it.")
    return {
        "hostname": table.host,
        "port": table.tcp_port,
        "username": table.username,
        "password": password,
        "keepalive": table.keepalive_s,
        "timeout": min(table.keepalive_s, 10),
        "tls_context": _tls_context(table) if table.uses_tls else None,
        "socket_options": [_TCP_NODELAY],
    }


def _tls_context(table: MqttTable) -> ssl.SSLContext:
    """Make a context that verifies the broker's certificate and name. No setting turns that off."""
    file = table.ca_file
    try:
        context = ssl.create_default_context(cafile=file)
        if file := table.cert_file:
            context.load_cert_chain(file, table.key_file, password=lambda: "")
    except OSError as error:
        remedy = "Name readable PEM files, and a key that has no passphrase."
        raise InputError(f"this cannot be used for TLS ({error.strerror}). {remedy}", file=file) from error
    return context


def explain(error: BaseException, address: str) -> str:
    """Say why there is no connection, and what to do."""
    cause = str(error) or type(error).__name__
    if "authori" in cause.lower() or "password" in cause.lower():
        return f"The broker at {address} refuses the login. Check username and password."
    if "CERTIFICATE_VERIFY_FAILED" in cause:
        return f"The certificate of {address} is not trusted ({cause}). Check ca_file, host and the date."
    if "timed out" in cause or isinstance(error, TimeoutError):
        return f"The broker at {address} does not answer. If the signal is good, check port and TLS."
    if "isconnected" in cause or "not currently connected" in cause:
        return f"The connection to the broker at {address} broke."
    return f"The broker at {address} cannot be reached ({cause})."


async def keep_connected(
    session: Callable[[], Awaitable[None]],
    failed: Callable[[BaseException], None],
    *,
    error: type[Exception],
    longest_wait_s: float = LAST_RETRY_S,
) -> NoReturn:
    """Run one session after another, waiting longer after each that fails soon."""
    loop, wait_s = asyncio.get_running_loop(), FIRST_RETRY_S
    while True:
        started_s = loop.time()
        # In a task of its own, a client that fails while closing cannot swallow our cancellation.
        attempt = asyncio.ensure_future(session())
        try:
            await asyncio.wait([attempt])
        except asyncio.CancelledError:
            attempt.cancel()
            await asyncio.wait([attempt], timeout=_GOODBYE_S)
            attempt.cancel()
            attempt.add_done_callback(lambda done: done.cancelled() or done.exception())
            raise
        try:
            if attempt.cancelled():  # not by us, but from within the client
                raise ConnectionResetError("Disconnected")
            attempt.result()
        except* (OSError, UnicodeError, InputError, error) as group:
            failed(group.exceptions[0])
        wait_s = FIRST_RETRY_S if loop.time() - started_s > _LASTED_S else min(1.5 * wait_s, longest_wait_s)
        await asyncio.sleep(wait_s * random.uniform(0.7, 1))
