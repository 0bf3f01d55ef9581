"""A background process at low priority, which ends when the office does, however that happens."""

from __future__ import annotations

import asyncio
import contextlib
import os
import pickle
import queue
import struct
import sys
import threading
from collections.abc import AsyncIterator
from typing import Any

NICENESS = 10
_LENGTH = struct.Struct("!Q")
# The priority falls before anything is imported.
_START = "import os, importlib, sys; os.nice(int(sys.argv[1])); importlib.import_module(sys.argv[2]).main()"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Ended(Exception):
    """The process has gone."""


def _framed(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return _LENGTH.pack(len(data)) + data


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
            code = await self._process.wait()
            raise Ended(f"signal {-code}" if code < 0 else f"exit status {code}") from None


@contextlib.asynccontextmanager
async def child(module: str) -> AsyncIterator[Child]:
    """Run a module's `main`, and kill it on leaving."""
    # With -P and our own path, a folder called "office" in the working directory is not taken for ours.
    path = os.pathsep.join(filter(None, sys.path))
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-c", _START, str(NICENESS), module),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
        process_group=0,  # Ctrl-C is the office's to handle
    )
    try:
        yield Child(process)
    finally:
        if process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                process.kill()
        await process.communicate(b"")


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

    def _listen(self) -> None:
        with os.fdopen(0, "rb") as pipe:
            while len(head := pipe.read(_LENGTH.size)) == _LENGTH.size:
                (length,) = _LENGTH.unpack(head)
                if len(data := pipe.read(length)) < length:
                    break
                self._inbox.put(data)
        os._exit(0)
