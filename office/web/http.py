"""The web server, within the office's event loop."""

from __future__ import annotations

import asyncio
import contextlib
import socket
import ssl
from collections.abc import Callable, Iterator

import uvicorn

from office.web.app import application
from office.web.data import PageData
from office.web.guard import Guard
from office.web.passwords import Passwords

_MOST_CONNECTIONS = 300
"""Well within the usual limit of open files, which reception needs too."""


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


async def answer_requests(
    listener: socket.socket,
    data: PageData,
    passwords: Passwords,
    tls: ssl.SSLContext | None,
    ready: Callable[[], None],
) -> None:
    """Serve the page until cancelled."""
    config = uvicorn.Config(
        Guard(application(data), passwords, max_upload_mb=data.max_upload_mb),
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
    serving = asyncio.create_task(server.serve([listener]))
    try:
        ready()
        await asyncio.shield(serving)
    finally:
        server.should_exit = True
        await asyncio.wait([serving])
