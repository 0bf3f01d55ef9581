"""A CG-5 or CG-3 on a cable: the meter integrates by itself, and the handler listens."""

from __future__ import annotations

import asyncio
import logging

from agent.handlers.base import Services
from agent.handlers.rows import RowHandler
from drivers.link import Lost, Opened, SerialLink
from drivers.scintrex import decoder_for
from gravloop.instruments.decoder import Decoder, Event, Notice
from gravloop.journal.records import Body, Header
from gravloop.model import Damaged
from gravloop.settings.field import MeterTable

_QUIET_S = 0.3
_RAW_WAIT_S = 2.0
log = logging.getLogger(__name__)


class ScintrexHandler(RowHandler):
    def __init__(self, name: str, table: MeterTable, services: Services) -> None:
        super().__init__(name, table, services)
        self._memory = self.state.headers.get(name, {})
        """The meter's header, as the journal has it."""

    async def run(self, link: SerialLink) -> None:
        decoder = decoder_for(self.table.driver, meter=self.name, zone=self.zone, memory=self._memory)
        loop, busy, written_at = asyncio.get_running_loop(), False, 0.0
        try:
            while True:
                event = await link.next(_QUIET_S if busy else None)
                if isinstance(event, Opened | Lost):
                    self._note_line(event)
                if busy := isinstance(event, bytes):
                    self._raw += event
                    events = decoder.feed(event)
                else:
                    events = decoder.idle() if event is None else decoder.close()
                if events or not busy or loop.time() - written_at > _RAW_WAIT_S:
                    await self._write(self._bodies(decoder, events))
                    written_at = loop.time()
                if not busy:
                    self.give_receipt()
        finally:
            events = []
            while isinstance(data := link.take(), bytes):
                self._raw += data
                events += decoder.feed(data)
            self.recorder.add(self._bodies(decoder, events + decoder.close()))

    def _bodies(self, decoder: Decoder, events: list[Event]) -> list[Body]:
        bodies: list[Body] = [*self._take_raw()]
        if (memory := decoder.memory) != self._memory:
            self._memory = memory
            bodies.append(Header(meter=self.name, fields=memory))
        self.note(event for event in events if isinstance(event, Notice | Damaged))
        for event in events:
            if isinstance(event, Notice):
                log.warning("%s: %s", self.name, event.message)
            else:
                bodies.append(event)
        return bodies

    async def _write(self, bodies: list[Body]) -> None:
        if (records := await self.recorder.write(bodies)) is not None:
            self.note_stored(bodies, records)
