"""A background process at low priority, which ends when the office does, however that happens."""

from __future__ import annotations

import asyncio
import contextlib
import os
import pickle
import queue
import struct
import subprocess
import sys
import threading
from collections.abc import AsyncIterator
from typing import IO, Any

WORKER = "office.analysis.worker"
NICENESS = 10
_LENGTH = struct.Struct("!Q")
# The priority falls before anything is imported.
_START = "import os, importlib, sys; os.nice(int(sys.argv[1])); importlib.import_module(sys.argv[2]).main()"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ONE_HEAP = {"MALLOC_ARENA_MAX": "1"}
"""Otherwise glibc keeps what one thread has freed from the others."""


class Ended(Exception):
    """The process has gone."""

    def __init__(self, code: int) -> None:
        super().__init__(f"signal {-code}" if code < 0 else f"exit status {code}")


def _framed(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(data)) + data


def _next_message(pipe: IO[bytes]) -> bytes | None:
    """Wait for a message. None means that the other end has gone."""
    if len(head := pipe.read(_LENGTH.size)) < _LENGTH.size:
        return None
    (length,) = _LENGTH.unpack(head)
    return data if len(data := pipe.read(length)) == length else None


def _command(module: str, niceness: int) -> tuple[str, ...]:
    return sys.executable, "-P", "-c", _START, str(niceness), module


def _environment() -> dict[str, str]:
    # With -P and our own path, a folder called "office" in the working directory is not taken for ours.
    return os.environ | _ONE_THREAD | _ONE_HEAP | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}


class Child:
    """The office's end of the pipes. Nobody else can write to them, so pickle is safe."""

    def __init__(self, process: asyncio.subprocess.Process) -> None:
        assert process.stdin and process.stdout
        self._process, self._writer, self._reader = process, process.stdin, process.stdout

    def send(self, message: object) -> None:
        if not self._writer.is_closing():
            self._writer.write(_framed(message))

    async def receive(self) -> Any:
        try:
            (length,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
            return pickle.loads(await self._reader.readexactly(length))
        except asyncio.IncompleteReadError:
            raise Ended(await self._process.wait()) from None


@contextlib.asynccontextmanager
async def child(module: str) -> AsyncIterator[Child]:
    """Run a module's `main`, and kill it on leaving."""
    process = await asyncio.create_subprocess_exec(
        *_command(module, NICENESS),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=_environment(),
        process_group=0,  # Ctrl-C is the office's to handle
    )
    try:
        yield Child(process)
    finally:
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        await process.communicate(b"")


class BlockingChild:
    """A process that a background process starts and waits for. It inherits the low priority."""

    def __init__(self, module: str) -> None:
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(_command(module, 0), stdin=pipe, stdout=pipe, env=_environment())
        self._lock = threading.Lock()

    @property
    def runs(self) -> bool:
        return self._process.poll() is None

    def send(self, message: object) -> None:
        """Any thread may send. If the process has gone, `receive` says so."""
        assert self._process.stdin
        data = _framed(message)
        with self._lock, contextlib.suppress(OSError, ValueError):
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def receive(self) -> Any:
        assert self._process.stdout
        if (data := _next_message(self._process.stdout)) is None:
            raise Ended(self._process.wait())
        return pickle.loads(data)

    def close(self) -> None:
        self._process.kill()
        with self._lock, contextlib.suppress(OSError), self._process:
            pass  # leaving the block closes the pipes, and waits


class Parent:
    """The background process's end. The system closes its input when the office dies, and that ends it."""

    def __init__(self) -> None:
        self._output = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # a library's stray print must not get into the pipe
        self._lock = threading.Lock()
        self._inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: object) -> None:
        data = _framed(message)
        with self._lock:
            try:
                self._output.write(data)
                self._output.flush()
            except OSError:
                os._exit(0)

    def receive(self) -> Any:
        return pickle.loads(self._inbox.get())

    @property
    def has_message(self) -> bool:
        return not self._inbox.empty()

    def _listen(self) -> None:
        with os.fdopen(0, "rb") as pipe:
            while (data := _next_message(pipe)) is not None:
                self._inbox.put(data)
        os._exit(0)
