"""A meter that integrates by itself, so that its readings come ready: by cable, in files, or typed in."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from datetime import datetime, timedelta

from msgspec.structs import replace

from agent.control.views import Guidance, MeterStatus, Receipt
from agent.handlers.base import MeterHandler, Services
from agent.handlers.entries import disagreements
from agent.procedures.meter_clock import Arrival, is_live, meter_ahead_s
from gravloop.findings import Finding
from gravloop.instruments.decoder import Notice
from gravloop.journal.copies import receipt
from gravloop.journal.records import Body, Occupy, Record
from gravloop.model import Damaged, Reading
from gravloop.settings.field import MeterTable
from gravloop.tables.zones import parse_zone
from gravloop.text import in_words

MAX_CLOCK_ERROR_S = 60.0
SILENCE_S = 150.0
_USUAL_READING_S = 60.0
_SHOWN_FOR_S = 1800.0


class RowHandler(MeterHandler):
    """Guides the operator, and watches the meter's clock. Its subclass and `FolderWatcher` bring the rows."""

    usual_min_readings = 5

    def __init__(self, name: str, table: MeterTable, services: Services) -> None:
        super().__init__(name, table, services)
        self.zone = parse_zone(table.timezone) if table.timezone else None
        self._receipt: Receipt | None = None
        self._new_rows = self._known_rows = 0
        """Since the last receipt."""
        self._compared: tuple[object, list[Finding]] = None, []
        """A reduction, and where its rows disagree with the console."""
        self.has_folder = False
        """The watched folder exists."""
        self.folder_troubles: list[Finding] = []
        self._arrived: tuple[float, datetime] | None = None
        """When, since boot, the latest new rows came, and when they ended by the meter's clock."""
        self._keeps_pace = False
        """The last two arrivals were equally late, so their delay is the error of a clock."""
        self._rows_are_live = False
        """The latest rows came while they were being taken, and not in a dump afterwards."""
        self._notices: deque[tuple[float, Notice | Damaged]] = deque(maxlen=1000)

    def compare_stored_times(self) -> None:
        """Question the clock of a computer that has woken up behind the readings that its journal has."""
        newest, now = self.newest_reading(), self.time.now()
        if newest and newest.epoch is None and newest.time > now:
            self.time.hear_meter(self.name, (newest.time - now).total_seconds())

    @property
    def dumps_later(self) -> bool:
        """Whether the crew works without the cable or the stick, and brings the readings afterwards."""
        if self.table.dump:
            return self.table.dump == "evening"
        if self.link is None:
            return self.table.folder is not None and not self.has_folder and not self._rows_are_live
        return self.unplugged and not (self._rows_are_live or self.has_folder)

    def note(self, events: Iterable[Notice | Damaged]) -> None:
        """Have these shown among the alarms for a while."""
        self._notices.extend((self.clock.elapsed_s(), event) for event in events)

    def note_stored(self, bodies: Iterable[Body], records: list[Record]) -> None:
        """Count rows that the journal was given, and compare the clocks by the last that it stored."""
        counts = receipt(bodies, records, meter=self.name)
        self._new_rows += counts.new
        self._known_rows += counts.repeated
        last = next((record for record in reversed(records) if record.kind == "reading"), None)
        if not (last and isinstance(reading := last.decode(), Reading) and reading.meter == self.name):
            return
        earlier, ended = self._arrival(), reading.time + timedelta(seconds=(reading.duration_s or 0) / 2)
        self._arrived, latest = (self.clock.elapsed_s(), ended), Arrival(self.time.now(), ended)
        self._keeps_pace = earlier is not None and is_live(earlier, latest)
        occupy = self.open_occupation()
        self._rows_are_live = self._keeps_pace or bool(occupy and self.state.readings_of(occupy))
        if (ahead_s := meter_ahead_s(latest, live=self._keeps_pace)) is not None:
            self.time.hear_meter(self.name, ahead_s)

    def give_receipt(self) -> None:
        """Show what a dump brought, unless it is one new row, as a meter sends while it reads."""
        new, known = self._new_rows, self._known_rows
        self._new_rows = self._known_rows = 0
        if known or new > 1:
            self._receipt = Receipt(time=self.time.now(), new=new, known=known)
            self.state.changes.tell()

    def status(self) -> MeterStatus:
        return replace(
            super().status(),
            connected=self.connected or self.has_folder,
            folder=str(self.table.folder) if self.table.folder else None,
            dumps_later=self.dumps_later,
            receipt=self._receipt,
        )

    def guidance(self, occupy: Occupy) -> Guidance:
        readings = self.state.readings_of(occupy)
        if self.settling_s(occupy) > 0 and not readings:
            return self._settling(occupy, "start reading")
        if self.dumps_later and not (readings or occupy.continuous):
            return self._without_readings(occupy)
        verdict, reason = self._verdict(occupy)
        instruction = "Keep reading." if readings else "Start reading on the meter."
        if self.link is None and self.table.folder:
            instruction = f"{instruction} Its file in {self.table.folder.name} brings the verdict."
        elif self.link is None:
            instruction = "Read the meter, and enter each reading."
        if occupy.continuous:
            instruction, verdict, reason = "Recording. Finish to end it.", "wait", "The meter is recording."
        elif verdict == "good":
            instruction = "Stop the meter, finish, and move on."
        if verdict != "good" and (silent_s := self._silent_s(occupy)):
            instruction = f"Nothing has come for {in_words(silent_s)}: press Dump on the meter."
        elif not readings and self._since_arrival_s() < (self.time.now() - occupy.time).total_seconds():
            reason = "Readings have come, but by the meter's clock none was taken at this station."
        return Guidance(
            step="recording" if occupy.continuous else "reading",
            instruction=instruction,
            verdict=verdict,
            reason=reason,
        )

    def alarms(self) -> list[Finding]:
        alarms = super().alarms() + self.folder_troubles
        if self.unplugged and (self.dumps_later or self.has_folder):
            message = (
                f"its cable is not plugged in, so its readings are judged when they come. {self.trouble}"
            )
            alarms = self.folder_troubles + ([] if self.table.dump else [self.alarm("port", message, "note")])
        occupy = self.open_occupation()
        if occupy and (silent_s := self._silent_s(occupy)) and self.guidance(occupy).verdict != "good":
            remedy = "Press Dump; if that brings none, check the cable and the baud rate."
            message = f"no reading has come for {in_words(silent_s)}. {remedy}"
            alarms.append(self.alarm("silent", message, size=round(silent_s), unit="s"))
        if (reduction := self.state.reduction(self.name)) is not self._compared[0]:
            self._compared = reduction, disagreements(reduction)
        alarms += self._clock_alarms() + self._compared[1]
        recent = [event for at_s, event in self._notices if self.clock.elapsed_s() - at_s < _SHOWN_FOR_S]
        if damaged := [event for event in recent if isinstance(event, Damaged)]:
            message = f"{len(damaged)} damaged rows were set aside. The last: {damaged[-1].cause}."
            alarms.append(self.alarm("damaged", message, size=len(damaged), unit="rows"))
        notices = dict.fromkeys(event.message for event in recent if isinstance(event, Notice))
        return alarms + [self.alarm("header", message) for message in list(notices)[-3:]]

    def _without_readings(self, occupy: Occupy) -> Guidance:
        """Count down the time that the wanted readings take, since none will come until the dump."""
        wanted = self.min_readings(occupy)
        total_s = wanted * _USUAL_READING_S
        left_s = total_s + self.settling_s(occupy)
        return Guidance(
            step="reading",
            instruction=f"Take {wanted} readings on the meter, then finish.",
            verdict="wait",
            reason="They are judged after the dump.",
            countdown_s=left_s if left_s > 0 else None,
            total_s=total_s if left_s > 0 else None,
        )

    def _clock_alarms(self) -> list[Finding]:
        if not (arrival := self._arrival()) or self.time.doubt in ("journal", "date"):
            return []
        ahead_s = meter_ahead_s(arrival, live=self._keeps_pace) or 0.0
        if abs(ahead_s) <= MAX_CLOCK_ERROR_S + self.time.lag_s:
            return []
        check = "If the computer is right, check" if self.time.doubt else "Check"
        message = (
            f"its clock is {in_words(abs(ahead_s))} {'ahead of' if ahead_s > 0 else 'behind'} "
            f"{'GPS' if self.time.source == 'gps' else 'the computer'}. {check} its time and GMT DIFF. "
            f"If they were wrong, shift its readings by {-ahead_s / 3600:+.3f} h."
        )
        return [self.alarm("meter_clock", message, size=round(ahead_s), unit="s")]

    def _arrival(self) -> Arrival | None:
        """Return the latest arrival by the time as it is known now, so that it follows a clock's step."""
        if self._arrived is None:
            return None
        return Arrival(self.time.now() - timedelta(seconds=self._since_arrival_s()), self._arrived[1])

    def _since_arrival_s(self) -> float:
        return self.clock.elapsed_s() - self._arrived[0] if self._arrived else float("inf")

    def _silent_s(self, occupy: Occupy) -> float | None:
        """Return the seconds since a reading was due by cable, or None while that is within the limit."""
        if not self.connected or self.dumps_later:
            return None
        due = occupy.time + timedelta(seconds=self.table.settle_s)
        if readings := self.state.readings_of(occupy):
            due = readings[-1].time + timedelta(seconds=readings[-1].duration_s or 0)
        silent_s = min((self.time.now() - due).total_seconds(), self._since_arrival_s())
        return silent_s if silent_s > (self.table.silence_s or SILENCE_S) else None
