"""The daemon's end of the control socket."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import shutil
import socket
from collections.abc import AsyncIterator, Callable, Coroutine
from pathlib import Path
from typing import Any

import msgspec

from agent.control import requests
from agent.control.views import Update
from agent.host.paths import socket_paths
from gravloop.errors import InputError, QuestionError, validation_error
from gravloop.settings.field import AgentTable

Perform = Callable[[requests.Request], Coroutine[Any, Any, object]]
Watch = Callable[[], AsyncIterator[Update]]
_REQUEST_WITHIN_S = 30.0
_REQUEST = msgspec.json.Decoder(requests.Request)
log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def listening(table: AgentTable, perform: Perform, watch: Watch) -> AsyncIterator[Path]:
    callers: set[asyncio.Task[Any]] = set()

    def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        callers.add(task := asyncio.create_task(_answer(reader, writer, perform, watch)))
        task.add_done_callback(callers.discard)

    path, listener = _bind(table)
    server = await asyncio.start_unix_server(answer, sock=listener, limit=requests.MAX_REQUEST_BYTES)
    try:
        yield path
    finally:
        server.close()
        with contextlib.suppress(OSError):
            path.unlink()
        for task in callers:
            task.cancel()
        await asyncio.gather(*callers, return_exceptions=True)


def _bind(table: AgentTable) -> tuple[Path, socket.socket]:
    """Bind the socket and restrict its access, before it listens and anyone can connect."""
    causes = []
    for path in socket_paths(table.journal, table.socket):
        listener = socket.socket(socket.AF_UNIX)
        try:
            if path.is_socket():
                _remove_if_dead(path)
            listener.bind(str(path))
            path.chmod(0o660 if table.socket_group else 0o600)
            if table.socket_group:
                shutil.chown(path, group=table.socket_group)
        except (OSError, LookupError) as error:
            listener.close()
            causes.append(f"{path}: {error}")
        else:
            return path, listener
    raise InputError(f"The control socket cannot be made ({causes[0]}). Check socket and socket_group.")


def _remove_if_dead(path: Path) -> None:
    with socket.socket(socket.AF_UNIX) as probe:
        if probe.connect_ex(str(path)) == 0:
            raise InputError("another gravloop listens here. Give each daemon its own socket.", file=path)
    path.unlink()


async def _answer(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, perform: Perform, watch: Watch
) -> None:
    async def send(value: object) -> None:
        writer.write(msgspec.json.encode(value) + b"\n")
        await writer.drain()

    with contextlib.closing(writer), contextlib.suppress(OSError):
        try:
            request = await _request(reader)
            if isinstance(request, requests.Watch):
                async for update in watch():
                    await send(update)
            reply = requests.Reply(result=msgspec.to_builtins(await perform(request)))
        except InputError as error:
            reply = requests.Reply(error=str(error), question=isinstance(error, QuestionError))
        except ConnectionError:
            return
        except Exception as error:  # one caller's trouble must not stop the measurements
            log.exception("A request failed.")
            reply = requests.Reply(error=f"The daemon failed at this ({error!r}). Its log has the details.")
        await send(reply)


async def _request(reader: asyncio.StreamReader) -> requests.Request:
    try:
        async with asyncio.timeout(_REQUEST_WITHIN_S):
            request: requests.Request = _REQUEST.decode(await reader.readline())
    except msgspec.ValidationError as error:
        raise validation_error(error) from None
    except (ValueError, msgspec.DecodeError, RecursionError, TimeoutError):
        raise InputError(
            f"A request is one line of JSON, of at most {requests.MAX_REQUEST_BYTES:,} bytes."
        ) from None
    return request
