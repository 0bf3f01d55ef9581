"""A CG-5 or CG-3: the meter integrates by itself, and the handler listens."""

from __future__ import annotations

import asyncio
import logging
from collections import deque
from datetime import timedelta

from agent.control.views import Guidance
from agent.handlers.base import MeterHandler, Services
from agent.procedures.meter_clock import Arrival, meter_ahead_s
from drivers.link import Lost, Opened, SerialLink
from gravloop.findings import Finding
from gravloop.instruments.cg3 import Cg3Decoder
from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.instruments.decoder import Decoder, Event, Notice
from gravloop.journal.records import Body, Header, Occupy, Record
from gravloop.model import Damaged, Reading
from gravloop.settings.field import MeterTable
from gravloop.tables.zones import parse_zone
from gravloop.text import in_words

MAX_CLOCK_ERROR_S = 60.0
SILENCE_S = 150.0
_QUIET_S = 0.3
_RAW_WAIT_S = 2.0
_SHOWN_FOR_S = 1800.0
_REVISED = (
    "Readings have come again with a header, time or station that they lacked before, and the newer copies "
    "count. If this dump was disturbed, dump once more."
)
log = logging.getLogger(__name__)


class ScintrexHandler(MeterHandler):
    usual_min_readings = 5

    def __init__(self, name: str, table: MeterTable, services: Services) -> None:
        super().__init__(name, table, services)
        self._zone = parse_zone(table.timezone) if table.timezone else None
        self._memory = self.state.headers.get(name, {})
        self._arrival: Arrival | None = None
        self._ahead_s: float | None = None
        self._notices: deque[tuple[float, Notice | Damaged]] = deque(maxlen=1000)

    async def run(self, link: SerialLink) -> None:
        kind = Cg3Decoder if self.table.driver == "cg3" else Cg5Decoder
        decoder: Decoder = kind(meter=self.name, zone=self._zone, memory=self._memory)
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
                    self._note_new(await self.recorder.write(self._bodies(decoder, events)) or [])
                    written_at = loop.time()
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
        for event in events:
            if isinstance(event, Notice | Damaged):
                self._notices.append((self.clock.elapsed_s(), event))
            if isinstance(event, Notice):
                log.warning("%s: %s", self.name, event.message)
            else:
                bodies.append(event)
        return bodies

    def _note_new(self, records: list[Record]) -> None:
        if any(record.kind == "revised" for record in records):
            self._notices.append((self.clock.elapsed_s(), Notice(_REVISED)))
        last = next((r for r in reversed(records) if r.kind == "reading"), None)
        if last and isinstance(reading := last.decode(), Reading) and reading.meter == self.name:
            arrival = Arrival(
                self.time.now(), reading.time + timedelta(seconds=(reading.duration_s or 0) / 2)
            )
            self._ahead_s = meter_ahead_s(self._arrival, arrival)
            self._arrival = arrival

    def guidance(self, occupy: Occupy) -> Guidance:
        readings = self.state.readings_of(occupy)
        if self.settling_s(occupy) > 0 and not readings:
            return self._settling(occupy, "start reading")
        verdict, reason = self._verdict(occupy)
        instruction = "Keep reading." if readings else "Start reading on the meter."
        if self.link is None:
            instruction = "Read the meter, and enter each reading."
        if occupy.continuous:
            instruction, verdict, reason = "Recording. Finish to end it.", "wait", "The meter is recording."
        elif verdict == "good":
            instruction = "Stop the meter, finish, and move on."
        if verdict != "good" and (silent_s := self._silent_s(occupy)):
            instruction = f"Nothing has come for {in_words(silent_s)}: press Dump on the meter."
        elif not readings and self._arrival and self._arrival.time > occupy.time:
            reason = "Readings have come, but by the meter's clock none was taken at this station."
        return Guidance(
            step="recording" if occupy.continuous else "reading",
            instruction=instruction,
            verdict=verdict,
            reason=reason,
        )

    def alarms(self) -> list[Finding]:
        alarms = super().alarms()
        occupy = self.open_occupation()
        if occupy and (silent_s := self._silent_s(occupy)) and self.guidance(occupy).verdict != "good":
            remedy = "Press Dump; if that brings none, check the cable and the baud rate."
            message = f"no reading has come for {in_words(silent_s)}. {remedy}"
            alarms.append(self._alarm("silent", message, size=round(silent_s), unit="s"))
        gps_s = self.time.ahead_of_gps_s
        ahead_s = 0.0 if self._ahead_s is None else self._ahead_s + (gps_s or 0)
        if abs(ahead_s) > MAX_CLOCK_ERROR_S + self.time.lag_s:
            message = (
                f"its clock is {in_words(abs(ahead_s))} {'ahead of' if ahead_s > 0 else 'behind'} "
                f"{'the computer' if gps_s is None else 'GPS'}. Check its time and GMT DIFF. If they were "
                f"wrong, shift its readings by {-ahead_s / 3600:+.3f} h."
            )
            alarms.append(self._alarm("meter_clock", message, size=round(ahead_s), unit="s"))
        recent = [event for at_s, event in self._notices if self.clock.elapsed_s() - at_s < _SHOWN_FOR_S]
        if damaged := [event for event in recent if isinstance(event, Damaged)]:
            message = f"{len(damaged)} damaged rows were set aside. The last: {damaged[-1].cause}."
            alarms.append(self._alarm("damaged", message, size=len(damaged), unit="rows"))
        notices = dict.fromkeys(event.message for event in recent if isinstance(event, Notice))
        return alarms + [self._alarm("header", message) for message in list(notices)[-3:]]

    def _silent_s(self, occupy: Occupy) -> float | None:
        """Return the seconds since a reading was due, or None while that is within the limit."""
        due = occupy.time + timedelta(seconds=self.table.settle_s)
        readings = self.state.readings_of(occupy)
        if readings:
            due = readings[-1].time + timedelta(seconds=readings[-1].duration_s or 0)
        silent_s = (self.time.now() - max(due, self._arrival.time if self._arrival else due)).total_seconds()
        return silent_s if self.connected and silent_s > (self.table.silence_s or SILENCE_S) else None
