"""The field daemon: its parts, started and stopped in order."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial

from agent.actions.context import RequestContext
from agent.control import server
from agent.daemon.dispatch import Dispatcher
from agent.handlers.base import Handler, MeterHandler, Services
from agent.handlers.lcr import LcrHandler, check_lcr
from agent.handlers.scintrex import ScintrexHandler
from agent.handlers.sensors import BarometerHandler, GpsHandler
from agent.host.clock import HostClock
from agent.status.monitor import Monitor
from agent.storage.recorder import Recorder
from agent.storage.state import FieldState
from gravloop.errors import InputError
from gravloop.journal.records import OFFICE
from gravloop.runtime.clock import Clock
from gravloop.runtime.journal_thread import working_on
from gravloop.runtime.tasks import background
from gravloop.settings.field import NO_PORT
from gravloop.settings.file import Settings
from gravloop.tables.zones import parse_zone

_Work = Callable[[], Awaitable[None]]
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
        time = HostClock(clock or Clock(), state.epoch, lambda epoch: recorder.add([epoch]))
        services = Services(state, recorder, time)
        meters: dict[str, MeterHandler] = {
            name: (LcrHandler if meter.driver == "lcr" else ScintrexHandler)(name, meter, services)
            for name, meter in settings.meters.items()
        }
        gps = GpsHandler(settings.gps, services, list(meters)) if settings.gps else None
        barometer = (
            BarometerHandler(settings.barometer, services, list(meters)) if settings.barometer else None
        )
        handlers: list[Handler] = [*meters.values(), *filter(None, (gps, barometer))]
        context = RequestContext(state, time, meters, gps)
        monitor = Monitor(table.id, context, recorder, barometer)
        work: list[_Work] = [partial(handler.run, handler.link) for handler in handlers if handler.link]
        work.append(recorder.keep_up)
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
        stack.push_async_callback(recorder.close)
        await stack.enter_async_context(background(*map(_persisting, work)))
        dispatcher = Dispatcher(context, recorder, monitor)
        path = await stack.enter_async_context(server.listening(table, dispatcher.perform, monitor.watch))
        log.info("%s is running. Journal: %s. Control socket: %s.", table.id, table.journal, path)
        yield recorder


async def _persisting(work: _Work) -> None:
    """A fault in one part must not end the others' measurements."""
    while True:
        try:
            await work()
        except Exception:
            log.exception("A part of the daemon failed, and is started again.")
        await asyncio.sleep(1)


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
        if meter.driver is None:
            raise refuse(f'[meters.{name}] needs a driver: "cg5", "cg3" or "lcr".')
        if not meter.port:
            raise refuse(f'[meters.{name}] needs a port, or port = "{NO_PORT}" if its readings are typed in.')
        if meter.driver == "lcr":
            try:
                check_lcr(meter)
            except InputError as error:
                raise refuse(f"[meters.{name}]: {error.message}") from None
        elif meter.timezone:
            parse_zone(meter.timezone)
    for name, table in settings.cabled():
        if table.port in owners:
            raise refuse(f"{owners[table.port]} and {name} have the same port. Give each its own.")
        owners[table.port] = name
