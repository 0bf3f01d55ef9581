"""The field daemon: its parts, started and stopped in order."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial

from agent import control
from agent.actions.dispatch import Dispatcher
from agent.actions.site import Site
from agent.display import Display
from agent.hostclock import HostClock
from agent.posts.lcr import LcrPost, check_lcr
from agent.posts.post import Base, MeterPost, Post
from agent.posts.scintrex import ScintrexPost
from agent.posts.sensors import BarometerPost, GpsPost
from agent.recorder import Recorder
from agent.state import FieldState
from gravloop.clock import Clock
from gravloop.errors import InputError
from gravloop.exchange.settings import Settings, parse_zone
from gravloop.exchange.settings_tables import NO_PORT
from gravloop.journal.records import OFFICE
from gravloop.journal.worker import working_on
from gravloop.signals import background

_Work = Callable[[], Awaitable[None]]
log = logging.getLogger(__name__)


@contextlib.asynccontextmanager
async def running(settings: Settings, clock: Clock | None = None) -> AsyncIterator[Recorder]:
    """The daemon works until the block ends. It gives its recorder, whose health is the daemon's."""
    table = settings.need_agent()
    check_settings(settings)
    setup, warnings = settings.setup("agent")
    for warning in warnings:
        log.warning(warning)
    async with contextlib.AsyncExitStack() as stack:
        worker = await stack.enter_async_context(working_on(table.journal, agent=table.id))
        state = FieldState()
        recorder = Recorder(worker, state, lambda: time.now())
        await recorder.load(settings.meters)
        time = HostClock(clock or Clock(), state.epoch, lambda epoch: recorder.add([epoch]))
        base = Base(state, recorder, time)
        meters: dict[str, MeterPost] = {
            name: (LcrPost if meter.driver == "lcr" else ScintrexPost)(name, meter, base)
            for name, meter in settings.meters.items()
        }
        gps = GpsPost(settings.gps, base, list(meters)) if settings.gps else None
        barometer = BarometerPost(settings.barometer, base, list(meters)) if settings.barometer else None
        posts: list[Post] = [*meters.values(), *filter(None, (gps, barometer))]
        site = Site(state, time, meters, gps)
        display = Display(table.id, site, recorder, barometer)
        work: list[_Work] = [partial(post.run, post.link) for post in posts if post.link]
        work.append(recorder.keep_up)
        if settings.mqtt:
            from agent.uplink.broadcast import Broadcast
            from agent.uplink.sender import Uplink

            display.uplink = Uplink(
                table.id, settings.mqtt, base, Broadcast(table.id, state.changes, display)
            )
            await display.uplink.load()
            work.append(display.uplink.run)
        for link in filter(None, (post.link for post in posts)):
            await stack.enter_async_context(link)
        await recorder.write([setup] if setup != state.setups.get("agent") else [])
        stack.push_async_callback(recorder.close)
        await stack.enter_async_context(background(*map(_persisting, work)))
        dispatcher = Dispatcher(site, recorder, display)
        path = await stack.enter_async_context(control.listening(table, dispatcher.perform, display.watch))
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
