"""The field daemon: its parts, started and stopped in order."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from datetime import datetime
from functools import partial

from agent.actions.context import RequestContext
from agent.control import server
from agent.daemon.dispatch import Dispatcher
from agent.handlers.base import Handler, MeterHandler, Services
from agent.handlers.folder import FolderWatcher
from agent.handlers.lcr import LcrHandler, check_lcr
from agent.handlers.rows import RowHandler
from agent.handlers.scintrex import ScintrexHandler
from agent.handlers.sensors import BarometerHandler, GpsHandler
from agent.host.clock import HostClock
from agent.status.monitor import Monitor
from agent.storage.recorder import Recorder
from agent.storage.state import FieldState
from drivers.scintrex import CABLED_DRIVERS
from gravloop.errors import InputError
from gravloop.journal.records import OFFICE, Epoch
from gravloop.journal.store import Journal
from gravloop.runtime.clock import Clock
from gravloop.runtime.journal_thread import working_on
from gravloop.runtime.tasks import background, restarting
from gravloop.settings.field import NO_PORT, MeterTable
from gravloop.settings.file import Settings
from gravloop.tables.zones import parse_zone

_Work = Callable[[], Awaitable[None]]
_OWN_TIMES = ("epoch", "occupy", "finish", "position", "pressure", "refused", "raw")
"""The kinds of record that only the daemon writes. An import may have had another computer's clock."""
_LOOKED_BACK = 200
log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def running(settings: Settings, clock: Clock | None = None) -> AsyncIterator[Recorder]:
    """Run the daemon until the block ends. Yields the recorder, whose health the watchdog reports."""
    table = settings.need_agent()
    check_settings(settings)
    record, warnings = settings.record("agent")
    for warning in warnings:
        log.warning(warning)
    async with contextlib.AsyncExitStack() as stack:
        worker = await stack.enter_async_context(working_on(table.journal, agent=table.id))
        state = FieldState()
        recorder = Recorder(worker, state, lambda: time.now())
        await recorder.load(settings.meters)
        epochs = _Epochs(recorder)
        time = HostClock(
            clock or Clock(),
            state.epoch,
            epochs.add,
            last_recorded=await worker.run(_last_recorded),
        )
        services = Services(state, recorder, time)
        meters = {name: _handler_for(name, meter, services) for name, meter in settings.meters.items()}
        gps = GpsHandler(settings.gps, services, list(meters)) if settings.gps else None
        barometer = (
            BarometerHandler(settings.barometer, services, list(meters)) if settings.barometer else None
        )
        handlers: list[Handler] = [*meters.values(), *filter(None, (gps, barometer))]
        context = RequestContext(state, time, meters, gps)
        monitor = Monitor(table.id, context, recorder, barometer)
        work: list[_Work] = [partial(handler.run, handler.link) for handler in handlers if handler.link]
        with_rows = [meter for meter in meters.values() if isinstance(meter, RowHandler)]
        work += [FolderWatcher(meter, meter.table.folder).run for meter in with_rows if meter.table.folder]
        work += [recorder.keep_up, epochs.write]
        if settings.mqtt:
            from agent.uplink.broadcast import Broadcast
            from agent.uplink.sender import Uplink

            monitor.uplink = Uplink(
                table.id, settings.mqtt, services, Broadcast(table.id, state.changes, monitor)
            )
            await monitor.uplink.load()
            work.append(monitor.uplink.run)
        for link in filter(None, (handler.link for handler in handlers)):
            await stack.enter_async_context(link)
        await recorder.write([record] if record != state.settings_records.get("agent") else [])
        for meter in with_rows:
            meter.compare_stored_times()
        stack.push_async_callback(recorder.close)
        await stack.enter_async_context(background(*map(restarting, work)))
        dispatcher = Dispatcher(context, recorder, monitor)
        path = await stack.enter_async_context(server.listening(table, dispatcher.perform, monitor.watch))
        log.info("%s is running. Journal: %s. Control socket: %s.", table.id, table.journal, path)
        yield recorder


class _Epochs:
    """Writes each epoch at once, since until then the times before a step stand uncorrected."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder, self._waiting = recorder, asyncio.Event()

    def add(self, epoch: Epoch) -> None:
        self._recorder.add([epoch])
        self._waiting.set()

    async def write(self) -> None:
        while await self._waiting.wait():
            self._waiting.clear()
            await self._recorder.write()


def _handler_for(name: str, table: MeterTable, services: Services) -> MeterHandler:
    if table.driver == "lcr":
        return LcrHandler(name, table, services)
    return (ScintrexHandler if table.driver in CABLED_DRIVERS else RowHandler)(name, table, services)


def _last_recorded(journal: Journal) -> datetime | None:
    """Return when the daemon last wrote to its journal, by the time that it had then."""
    origins = journal.own_origins()
    recent = (record for _, record in journal.since(journal.position() - _LOOKED_BACK))
    older = journal.latest("epoch", limit=1) + journal.latest("occupy", limit=1)
    own = [
        record
        for record in (*sorted(older, key=lambda record: record.seq), *recent)
        if record.origin in origins and (record.kind in _OWN_TIMES or getattr(record.decode(), "epoch", None))
    ]
    return datetime.fromisoformat(own[-1].time) if own else None


def check_settings(settings: Settings) -> None:
    """Refuse settings that a daemon cannot run on."""

    def refuse(message: str) -> InputError:
        return InputError(message, file=settings.path)

    if settings.need_agent().id == OFFICE:
        raise refuse(f"the id {OFFICE} is the office's own. Choose another.")
    if not settings.meters:
        raise refuse("there is no meter. Add a table such as [meters.S265].")
    owners: dict[str | None, str] = {}
    for name, meter in settings.meters.items():
        if not 0 < len(name) <= 64:
            raise refuse("a meter's name has from 1 to 64 characters.")
        try:
            _check_meter(meter)
        except InputError as error:
            raise refuse(f"[meters.{name}]{error.message}") from None
    watched = [(m.folder, m.driver, m.serial) for m in settings.meters.values() if m.folder]
    for folder, driver, serial in watched:
        if serial is None and sum(other[:2] == (folder, driver) for other in watched) > 1:
            raise refuse(f"several {driver} meters have the folder {folder}. Give each its serial.")
    for name, table in settings.cabled():
        if table.port in owners:
            raise refuse(f"{owners[table.port]} and {name} have the same port. Give each its own.")
        owners[table.port] = name


def _check_meter(meter: MeterTable) -> None:
    """Raise an error whose message continues the name of the meter's table."""
    if meter.driver is None:
        raise InputError(' needs a driver: "cg5", "cg3", "cg6", "burris" or "lcr".')
    if meter.driver not in (*CABLED_DRIVERS, "lcr") and not (
        meter.port == NO_PORT or (meter.folder and not meter.port)
    ):
        raise InputError(
            f" needs a folder for its files, and no port: no cable protocol of the {meter.driver} is known."
        )
    if not (meter.port or meter.folder):
        raise InputError(f' needs a port, a folder, or port = "{NO_PORT}" if its readings are typed in.')
    if meter.driver == "lcr" and meter.folder:
        raise InputError(": an LCR writes no files. Remove folder, and give a port.")
    try:
        if meter.driver == "lcr":
            check_lcr(meter)
        elif meter.timezone:
            parse_zone(meter.timezone)
    except InputError as error:
        raise InputError(f": {error.message}") from None
