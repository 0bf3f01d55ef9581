"""The caller's end of the control socket."""

from __future__ import annotations

import asyncio
import contextlib
import shlex
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from typing import Any

import msgspec

from agent.control import requests
from agent.control.views import Update
from gravloop.errors import InputError, QuestionError as QuestionError

_LONGEST_REPLY = 256 * 2**20


class NoDaemonError(InputError):
    """The daemon is not running, or went away."""


class Client:
    """Each request has a connection of its own, so that several may be under way at once."""

    def __init__(self, paths: Sequence[Path], settings_file: Path | None = None) -> None:
        self._paths = paths
        file = shlex.quote(str(settings_file)) if settings_file else "FILE"
        self.how_to_start = (
            f"Start it with: gravloop run -c {file} (as a service: sudo systemctl start gravloop-agent)"
        )

    async def ask(self, request: requests.BaseRequest) -> dict[str, Any]:
        """Send a request and return its result. A refusal raises `InputError`."""
        async with self._connected(request) as reader:
            reply = msgspec.json.decode(await _line(reader), type=requests.Reply)
        if reply.error is not None:
            raise (QuestionError if reply.question else InputError)(reply.error)
        return reply.result or {}

    async def watch(self) -> AsyncIterator[Update]:
        """Yield updates until `NoDaemonError` says that the daemon has gone."""
        decoder = msgspec.json.Decoder(Update)
        async with self._connected(requests.Watch()) as reader:
            while True:
                yield decoder.decode(await _line(reader))

    async def until_gone(self) -> None:
        """Wait until the daemon no longer answers."""
        with contextlib.suppress(NoDaemonError):
            async for _ in self.watch():
                pass

    @contextlib.asynccontextmanager
    async def _connected(self, request: requests.BaseRequest) -> AsyncIterator[asyncio.StreamReader]:
        try:
            line = msgspec.json.encode(request) + b"\n"
        except UnicodeEncodeError:
            raise InputError("The text is not valid Unicode. Check the terminal's encoding.") from None
        reader, writer = await self._connect()
        try:
            writer.write(line)
            yield reader
        finally:
            writer.close()

    async def _connect(self) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
        for path in self._paths:
            try:
                return await asyncio.open_unix_connection(path, limit=_LONGEST_REPLY)
            except PermissionError:
                raise NoDaemonError(
                    "this user may not use the daemon's socket. Run as the daemon's user, or join the group "
                    "that socket_group names.",
                    file=path,
                ) from None
            except OSError:
                continue
        raise NoDaemonError(
            f"No daemon answers at {self._paths[0]}. {self.how_to_start}",
        )


async def _line(reader: asyncio.StreamReader) -> bytes:
    try:
        return await reader.readuntil()
    except (OSError, asyncio.IncompleteReadError):
        raise NoDaemonError("The daemon went away before it answered. Check its status.") from None
