"""The office: its parts, started and stopped in order."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, NoReturn

from gravloop.errors import InputError
from gravloop.journal.database import StorageError, is_sqlite
from gravloop.journal.records import OFFICE, SettingsRecord
from gravloop.journal.store import Journal
from gravloop.model import Station
from gravloop.runtime.journal_thread import JournalWorker, working_on
from gravloop.runtime.tasks import background
from gravloop.settings.file import Settings
from gravloop.settings.office import OfficeTable
from office.process import Child
from office.shared_state import SharedState
from office.web.server import serve_web

if TYPE_CHECKING:
    from office.outbox import Outbox

_ROUND_S = 2.0
log = logging.getLogger(__name__)


class Office(NamedTuple):
    shared: SharedState
    url: str
    worker: JournalWorker

    def health(self) -> str | None:
        return self.shared.journal_trouble or self.worker.health()


@contextlib.asynccontextmanager
async def running(settings: Settings, spare: Child | None = None) -> AsyncIterator[Office]:
    """Run the office until the block ends. Without [mqtt] it serves its journal and receives nothing."""
    table, mqtt = settings.need_office(), settings.mqtt
    async with contextlib.AsyncExitStack() as stack:
        worker = await stack.enter_async_context(working_on(table.journal, agent=OFFICE))
        shared = SharedState(table.journal, has_link=mqtt is not None, spare=spare)
        stations = await _record_settings(settings, worker)
        url: asyncio.Future[str] = asyncio.Future()
        await stack.enter_async_context(background(serve_web(table, shared, url.set_result)))
        await url
        # The link's libraries load only now, so that the analysis has not waited for them.
        from gravloop.runtime.connection import client_arguments
        from office.outbox import Outbox
        from office.receiver import Receiver

        outbox, work = Outbox(worker, shared), []
        outbox.stations = stations
        if mqtt is None:
            shared.broker_trouble = "No broker is set, so nothing is received. Add [mqtt] to the settings."
        elif mqtt.embedded:
            from office.broker import embedded_broker

            arguments = await stack.enter_async_context(embedded_broker(mqtt))
            work.append(Receiver(arguments, worker, shared, outbox).run())
        else:
            work.append(Receiver(client_arguments(mqtt), worker, shared, outbox).run())
        async with background(*work, _watch_files(settings, worker, outbox)):
            yield Office(shared, url.result(), worker)


@contextlib.asynccontextmanager
async def showing(journal: Path, http: str, spare: Child | None = None) -> AsyncIterator[str]:
    """Serve a journal's page with no settings and no link, and yield its URL.

    A missing journal is made. Any other keeps its origin and its settings, so it may be a crew's, and in use.
    """
    if journal.is_file() and journal.stat().st_size and not is_sqlite(journal):
        remedy = "Name a journal or a new file, such as survey.sqlite, and add this file on the page."
        raise InputError(f"this is not a journal. {remedy}", file=journal)
    if not is_sqlite(journal):
        Journal.open(journal, agent=OFFICE).close()
        log.info("%s is a new, empty journal.", journal)
    Journal.read(journal).close()
    url: asyncio.Future[str] = asyncio.Future()
    shared = SharedState(journal, broker_trouble=None, has_link=False, spare=spare)
    table = OfficeTable(journal=journal, http=http)
    async with _held_open(journal), background(serve_web(table, shared, url.set_result)):
        yield await url


@contextlib.asynccontextmanager
async def _held_open(path: Path) -> AsyncIterator[None]:
    """Keep a journal's log in being. A reader that finds none takes no locks, and a writer could upset it."""
    try:
        journal = Journal.open(path)
    except StorageError:  # a read-only journal, which can be shown and which nothing here will change
        yield
        return

    async def checkpoint() -> NoReturn:
        while True:
            await asyncio.sleep(_ROUND_S)
            with contextlib.suppress(InputError):
                journal.checkpoint()

    with journal:
        async with background(checkpoint()):
            yield


async def _record_settings(settings: Settings, worker: JournalWorker) -> tuple[Station, ...]:
    """Journal the settings if they have changed, and return their station list."""
    settings_record, warnings = await asyncio.to_thread(settings.record, "office")
    for warning in warnings:
        log.warning(warning)

    def job(journal: Journal) -> None:
        own = [record for record in journal.latest("setup") if record.origin == journal.own_origins()[0]]
        last = own[-1].decode() if own else SettingsRecord(author="office", version=settings_record.version)
        if last != settings_record:
            journal.append([settings_record], datetime.now(UTC))

    await worker.run(job)
    return settings_record.stations


async def _watch_files(settings: Settings, worker: JournalWorker, outbox: Outbox) -> NoReturn:
    """Record the station list again when it is edited, and checkpoint the journal."""

    def stamp() -> int | None:
        stations = settings.need_office().stations
        return stations.stat().st_mtime_ns if stations and stations.exists() else None

    seen = stamp()
    while True:
        await asyncio.sleep(_ROUND_S)
        with contextlib.suppress(OSError, InputError):
            await worker.run(Journal.checkpoint)
        try:
            if (latest := stamp()) != seen:
                seen = latest
                outbox.stations = await _record_settings(settings, worker)
        except (OSError, InputError) as error:
            log.warning("The station list is kept as it was: %s", error)
