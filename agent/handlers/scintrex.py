"""A CG-5 or CG-3 on a cable: the meter integrates by itself, and the handler listens."""

from __future__ import annotations

import asyncio
import logging

from agent.control.views import Receipt
from agent.handlers.base import Services
from agent.handlers.rows import RowHandler
from drivers.link import Lost, Opened, SerialLink
from drivers.scintrex import decoder_for
from gravloop.instruments.decoder import Decoder, Event, Notice
from gravloop.journal.records import Body, Header
from gravloop.model import Damaged, Reading
from gravloop.settings.field import MeterTable

_QUIET_S = 0.3
_RAW_WAIT_S = 2.0
_REVISED = (
    "Readings have come again with a header, time or station that they lacked before, and the newer copies "
    "count. If this dump was disturbed, dump once more."
)
log = logging.getLogger(__name__)


class ScintrexHandler(RowHandler):
    def __init__(self, name: str, table: MeterTable, services: Services) -> None:
        super().__init__(name, table, services)
        self._memory = self.state.headers.get(name, {})
        """The meter's header, as the journal has it."""
        self._rows = self._new_rows = 0
        """Since the line was last quiet."""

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
                    self._end_of_dump()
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
        if (records := await self.recorder.write(bodies)) is None:
            return
        if any(record.kind == "revised" for record in records):
            self.note([Notice(_REVISED)])
        self.note_new(records)
        self._rows += sum(isinstance(body, Reading) for body in bodies)
        self._new_rows += sum(record.kind == "reading" for record in records)

    def _end_of_dump(self) -> None:
        """Give a receipt, unless this was one new row, as they come all day from a meter that is reading."""
        rows, new = self._rows, min(self._new_rows, self._rows)
        self._rows = self._new_rows = 0
        if rows > 1 or rows > new:
            self.receipt = Receipt(time=self.time.now(), new=new, known=rows - new)
            self.state.changes.tell()
