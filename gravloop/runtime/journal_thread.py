"""A journal in a thread of its own, so that an event loop never waits for the disk."""

from __future__ import annotations

import asyncio
import contextlib
import os
import time
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from gravloop.errors import InputError
from gravloop.journal.database import CorruptError, StorageError
from gravloop.journal.store import Journal

_HUNG_S = 20.0
_Result = TypeVar("_Result")


class JournalWorker:
    def __init__(self, path: Path, agent: str) -> None:
        self.path, self._agent = path, agent
        self._journal: Journal | None = self._open()
        self._inode = path.stat().st_ino
        self._thread = ThreadPoolExecutor(1, "journal")
        self._busy_since_s: float | None = None

    async def run(self, job: Callable[[Journal], _Result]) -> _Result:
        """Run a job after those given before. One that has begun finishes even if this is cancelled."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._checked, job)

    async def reopen(self) -> None:
        """Reconnect, because a connection that was made while the disk was read-only stays read-only."""
        await self.run(lambda _: self._disconnect())

    def health(self) -> str | None:
        """Return a message if a job has hung."""
        hung = self._busy_since_s and time.monotonic() - self._busy_since_s > _HUNG_S
        return "The journal's disk does not answer." if hung else None

    def close(self) -> None:
        self._thread.submit(self._disconnect)
        self._thread.shutdown()

    def _open(self) -> Journal:
        """Open the journal; read-only if the disk refuses writes, so that the daemon can still start."""
        try:
            return Journal.open(self.path, agent=self._agent)
        except StorageError as error:
            if isinstance(error, CorruptError) or not (self.path.is_file() and self.path.stat().st_size):
                raise
            return Journal.read(self.path)

    def _disconnect(self) -> None:
        if self._journal:
            self._journal.close()
        self._journal = None

    def _checked(self, job: Callable[[Journal], _Result]) -> _Result:
        try:
            there = self.path.stat().st_ino == self._inode
        except OSError:
            there = False
        if not there:  # SQLite would go on writing to a file that has no name any more
            message = "the journal's file has been moved or removed. Put it back, or restart to begin anew."
            raise StorageError(message, file=self.path)
        self._busy_since_s = time.monotonic()
        try:
            self._journal = self._journal or self._open()
            return job(self._journal)
        finally:
            self._busy_since_s = None


@contextlib.asynccontextmanager
async def working_on(path: Path, *, agent: str) -> AsyncIterator[JournalWorker]:
    """Open a journal as the one daemon that uses it. Commands may still read it and add to it."""
    with _locked(path), contextlib.closing(JournalWorker(path, agent)) as worker:
        yield worker


@contextlib.contextmanager
def _locked(journal: Path) -> Iterator[None]:
    import fcntl

    path = Path(f"{journal.resolve()}.lock")
    try:
        descriptor = os.open(path, os.O_RDONLY | (0 if path.exists() else os.O_CREAT), 0o644)
    except OSError as error:
        remedy = "Check that its folder exists and is writable."
        raise InputError(f"the journal cannot be used ({error.strerror}). {remedy}", file=journal) from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            message = "another gravloop is already running on this journal. Use that one, or stop it first."
            raise InputError(message, file=journal) from None
        yield
    finally:
        os.close(descriptor)
