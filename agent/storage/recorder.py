"""Writes to the daemon's journal. If the disk refuses, records wait in memory and are tried again."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import shutil
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from itertools import count, islice

import msgspec

from agent.storage.history import latest_instrument
from agent.storage.index import TimeIndex
from agent.storage.spill import Spill
from agent.storage.state import FieldState
from agent.storage.window import Window, read_around, read_day, read_window
from gravloop.errors import InputError
from gravloop.journal.records import BULK_KINDS, Action, Body, Raw, Record
from gravloop.journal.store import Journal
from gravloop.model import Damaged, Reading
from gravloop.runtime.journal_thread import JournalWorker
from gravloop.runtime.tasks import Changes
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.text import iso_time, printable

MAX_QUEUED_RAW_BYTES = 32 * 2**20
"""Beyond this, raw bytes that wait for the disk are dropped. Readings and actions never are."""
_ROUND_S = 1.0
_RELOAD_ROUNDS = 10
"""While a dump goes on, the window is read again only once in so many rounds."""
_PAGE = 2000
_CACHE_KB = 500
"""SQLite's page cache. The daemon reads most pages only once, and keeps their records itself."""
log = logging.getLogger(__name__)


class Recorder:
    def __init__(self, worker: JournalWorker, state: FieldState, now: Callable[[], datetime]) -> None:
        self.worker, self._state, self._now = worker, state, now
        self.trouble: str | None = None
        self.free_bytes: int | None = None
        self.record_counts: dict[str, int] = {}
        """The journal's own two origins, the readings' first, and how many records each has."""
        self.commits = Changes()
        self._spill = Spill(worker.path)
        self._queue: list[Body] = self._spill.recover()
        self._spilled = len(self._queue)
        self._queued_raw_bytes, self._has_written = 0, False
        self._position = self._checkpointed = 0
        """The journal's last position that the state has seen, and that the main file contains."""
        self._lock = asyncio.Lock()
        self._index = TimeIndex()
        self._meters: list[str] = []
        self.set_aside: list[Damaged] = []
        """Records that could not be encoded since the start. The journal has each as a damaged row."""

    @property
    def unsaved(self) -> int:
        return len(self._state.unsaved)

    def health(self) -> str | None:
        """Say so if the journal has hung. A full disk is `trouble`, which no restart would mend."""
        return self.worker.health()

    async def load(self, meters: Iterable[str]) -> None:
        """Fill the state from the journal."""
        await self.worker.run(lambda journal: journal.query(f"PRAGMA cache_size = -{_CACHE_KB}"))
        self._meters = list(meters)

        def job(journal: Journal) -> None:
            with journal.snapshot():
                window = self._read_window(journal)
                self._state.start_from(window, journal)
                self._state.adopt(window)
                self._position = journal.position()
                self.record_counts = _record_counts(journal)

        await self.worker.run(job)

    async def refresh(self) -> None:
        """Read the window again, if records have come that it was not chosen for."""

        def job(journal: Journal) -> Window | None:
            with journal.snapshot():  # a record that the state has not seen yet would be applied twice
                return self._read_window(journal) if journal.position() == self._position else None

        while self._state.stale:
            async with self._lock:
                try:
                    while await self._follow():
                        pass
                    window = await self.worker.run(job) if self._state.stale else None
                except InputError:  # the next commit reports the disk's trouble
                    return
                if window:
                    self._state.adopt(window)
                    self._state.changes.tell()

    async def earlier_work(self, end: datetime) -> list[Reduction]:
        """Reduce each meter's last loops before a time."""

        def job(journal: Journal) -> list[Reduction]:
            with journal.snapshot():
                return [
                    latest_instrument(read_day(journal, self._index, meter, end), meter)
                    for meter in self._meters
                ]

        return await self.worker.run(job)

    async def survey_around(self, key: str) -> Survey | None:
        return await self.worker.run(lambda journal: read_around(journal, self._index, key))

    def _read_window(self, journal: Journal) -> Window:
        windows = {} if self._state.past_changed else self._state.windows
        known = {meter: window.earlier_loops for meter, window in windows.items()}
        window = read_window(journal, self._index, self._meters, known)
        window.survey.reductions()  # here, and not in the event loop
        return window

    def add(self, bodies: Iterable[Body]) -> None:
        """Queue records for the next commit, which comes within a second."""
        for body in bodies:
            if isinstance(body, Raw):
                self._queued_raw_bytes += len(body.data)
                if self._queued_raw_bytes > MAX_QUEUED_RAW_BYTES:
                    continue
            self._queue.append(self._storable(body))

    def _storable(self, body: Body) -> Body:
        """Replace a record that cannot be encoded, which would block all that follow it, by its text."""
        try:
            msgspec.json.encode(body)
        except (msgspec.EncodeError, TypeError, ValueError, OverflowError) as error:
            damaged = Damaged(
                meter=printable(str(getattr(body, "meter", ""))),
                data=repr(body).encode(errors="backslashreplace"),
                cause=printable(f"a {type(body).__name__.lower()} record could not be encoded ({error})"),
            )
            log.error("This is set aside, as %s: %r", damaged.cause, body)
            self.set_aside = [*self.set_aside[-999:], damaged]
            return damaged
        return body

    async def merge(self, origin: str, records: Sequence[Record]) -> list[Record]:
        """Add records of another journal, bring the state up to date, and return those that were new."""

        def job(journal: Journal) -> list[Record]:
            new = [record for record in records if journal.record(origin, record.seq) is None]
            journal.merge(origin, new)
            return new

        if new := await self.worker.run(job):
            await self.write()
            await self.refresh()
        return new

    async def write(self, bodies: Iterable[Body] = ()) -> list[Record] | None:
        """Commit, and bring the state up to date. Returns the new records, or None if the disk refused."""
        self.add(bodies)
        return await asyncio.shield(self._flush(retry=False))

    async def keep_up(self) -> None:
        """Try a failed disk again, notice what other programs add, and keep the main file complete."""
        for round_number in count():
            before = self._position
            await asyncio.sleep(_ROUND_S)
            await asyncio.shield(self._flush(retry=True))
            if before == self._position or round_number % _RELOAD_ROUNDS == 0:
                await self.refresh()
            with contextlib.suppress(OSError, InputError):
                self.free_bytes = shutil.disk_usage(self.worker.path.parent).free
                if self._checkpointed != before == self._position:
                    await self.worker.run(self._index.save)
                    await self.worker.run(Journal.checkpoint)
                    self._checkpointed = before

    async def close(self) -> None:
        if await self._flush(retry=True) is None:
            log.error("%d readings and actions could not be written: %s", self.unsaved, self.trouble)

    async def _flush(self, *, retry: bool) -> list[Record] | None:
        async with self._lock:
            time, added = self._now(), None
            if retry or not self.trouble:
                try:
                    added = await self._commit(time)
                except InputError as error:
                    if not self.trouble:
                        log.error("The journal cannot be written, so readings wait in memory: %s", error)
                    self.trouble = str(error)
            if added is None:
                self._spill.add(self._queue[self._spilled :])
                self._spilled = len(self._queue)
            unsaved = [body for body in self._queue if added is None and isinstance(body, Reading | Action)]
            if len(unsaved) != len(self._state.unsaved):
                self._state.unsaved = unsaved
                self._state.changes.tell()
            return added

    async def _commit(self, time: datetime) -> list[Record]:
        if self.trouble:
            await self.worker.reopen()
        bodies, added = self._queue[:], []
        if not (bodies or self._has_written):  # find out now, not at the first reading
            await self.worker.run(lambda journal: journal.set_state("started", iso_time(time)))
        if bodies:
            added = await self.worker.run(lambda journal: journal.append(bodies, time))
            del self._queue[: len(bodies)]
            self._queued_raw_bytes, self._state.unsaved = 0, ()
            if self._spilled:
                self._spill.clear()
                self._spilled = 0
        self._has_written = True
        while await self._follow():
            pass
        if self.trouble:
            log.warning("The journal can be written again, and holds everything that waited.")
        self.trouble = None
        return added

    async def _follow(self) -> bool:
        """Pass the next page of new records to the state, and return whether more are waiting."""
        skip: Sequence[str] = ("raw",) if self._state.survey.needs_samples else BULK_KINDS

        def job(journal: Journal) -> tuple[list[tuple[int, Record]], int, dict[str, int]]:
            with journal.snapshot():
                page = list(islice(journal.since(self._position, skip=skip), _PAGE))
                return (
                    page,
                    page[-1][0] if len(page) == _PAGE else journal.position(),
                    _record_counts(journal),
                )

        page, self._position, record_counts = await self.worker.run(job)
        if record_counts != self.record_counts:
            self.record_counts = record_counts
            self.commits.tell()
        if page:
            self._state.take(record for _, record in page)
            self._state.changes.tell()
        return len(page) == _PAGE


def _record_counts(journal: Journal) -> dict[str, int]:
    return {origin: journal.last_number(origin) for origin in journal.own_origins()}
