"""The base classes of the instruments' handlers."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from msgspec.structs import asdict

from agent.control.views import Guidance, MeterStatus, Verdict
from agent.host.clock import HostClock
from agent.procedures.verdict import verdict_of
from agent.storage.recorder import Recorder
from agent.storage.state import FieldState
from drivers.link import Lost, Opened, SerialLink
from gravloop.findings import Finding
from gravloop.journal.records import Occupy, Raw
from gravloop.model import Reading, label
from gravloop.settings.field import NO_PORT, MeterTable

_RAW_RECORD_BYTES = 8192
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Services:
    """The parts of the daemon that every handler uses."""

    state: FieldState
    recorder: Recorder
    time: HostClock


class Handler:
    """Reads one instrument's port, and reports the port's state."""

    def __init__(self, name: str, link: SerialLink | None, services: Services) -> None:
        self.name, self.link = name, link
        self.state, self.recorder, self.time = services.state, services.recorder, services.time
        self.clock = services.time.clock
        self.connected = False
        self.trouble: str | None = None
        self.unplugged = False
        """The trouble is only that the port is absent."""

    async def run(self, link: SerialLink) -> None:
        raise NotImplementedError

    def alarms(self) -> list[Finding]:
        return [self.alarm("port", self.trouble, "error")] if self.trouble else []

    def _note_line(self, event: Opened | Lost) -> None:
        self.connected = isinstance(event, Opened)
        self.trouble = event.cause if isinstance(event, Lost) else None
        self.unplugged = isinstance(event, Lost) and event.unplugged
        log.log(
            logging.WARNING if self.trouble else logging.INFO, "%s: %s", self.name, self.trouble or "open"
        )

    def alarm(
        self,
        code: str,
        message: str,
        level: Literal["note", "warning", "error"] = "warning",
        size: float | None = None,
        unit: str | None = None,
    ) -> Finding:
        message = f"{self.name}: {message}"
        return Finding(code=code, message=message, level=level, meter=self.name, size=size, unit=unit)


class MeterHandler(Handler):
    """A gravimeter, with or without a cable."""

    usual_min_readings: int

    def __init__(self, name: str, table: MeterTable, services: Services, *, framing: str = "8N1") -> None:
        link = None
        if table.port and table.port != NO_PORT:
            link = SerialLink(table.port, baud=table.baud, framing=table.framing or framing)
        super().__init__(name, link, services)
        self.table = table
        self._raw = bytearray()
        """Received bytes that are not yet in the journal."""

    def open_occupation(self) -> Occupy | None:
        return self.state.open_occupation(self.name, self.time.now())

    def guidance(self, occupy: Occupy) -> Guidance:
        raise NotImplementedError

    def status(self) -> MeterStatus:
        occupy = self.open_occupation()
        route, done = self.state.route(self.name)
        following = route[done] if done < len(route) else None
        readings = self.state.readings_of(occupy) if occupy else []
        idle = "Set the meter up, and occupy a station."
        if following:
            idle = f"Go to {label(following, self.state.survey.stations)}, and occupy it."
        guidance = (
            self.guidance(occupy) if occupy else Guidance(step="idle", instruction=idle, verdict="idle")
        )
        known = readings[-1] if readings else occupy and self.state.as_corrected(occupy)
        return MeterStatus(
            **asdict(guidance),
            meter=self.name,
            driver=self.table.driver or "cg5",
            port=self.link.url if self.link else None,
            connected=self.connected,
            station=known.station if known else None,
            occupation=occupy.id if occupy else None,
            height_m=known.height_m if known else None,
            next_station=following,
        )

    def newest_reading(self) -> Reading | None:
        taken = self.state.reduction(self.name).visits
        readings = (reading for each in reversed(taken) for reading in reversed(each.readings))
        return next((reading for reading in readings if not reading.excluded), None)

    def newest_reading_after(self, time: datetime) -> str | None:
        """Return the id of the meter's newest reading if it is timed later, as when a clock is wrong."""
        newest = self.newest_reading()
        return newest.id if newest and newest.time >= time else None

    def min_readings(self, occupy: Occupy) -> int:
        return self.table.min_readings or self.usual_min_readings

    def settling_s(self, occupy: Occupy) -> float:
        """Return the seconds for which the meter has still to settle; negative once it has."""
        return min(self.table.settle_s - (self.time.now() - occupy.time).total_seconds(), self.table.settle_s)

    def _settling(self, occupy: Occupy, then: str) -> Guidance:
        return Guidance(
            step="settling",
            instruction=f"Let the meter settle, then {then}.",
            verdict="wait",
            reason="The meter is settling.",
            countdown_s=self.settling_s(occupy),
            total_s=self.table.settle_s,
        )

    def _verdict(self, occupy: Occupy) -> tuple[Verdict, str]:
        if self.state.unsaved:
            return "wait", "Nothing can be judged until the disk takes it."
        reduction = self.state.reduction(self.name)
        occupations = reduction.occupations
        latest = [reading.time for reading in self.state.readings_of(occupy)[-1:]]
        for problem in reduction.findings:
            still_stuck = problem.code == "stuck" and problem.time in latest
            if still_stuck or (problem.level == "error" and problem.occupation == occupy.id):
                return "again", problem.message
        for index in reversed(range(len(occupations))):
            if occupations[index].observations[0].reading.occupation == occupy.id:
                return verdict_of(
                    occupations[index],
                    min_readings=self.min_readings(occupy),
                    earlier=occupations[:index],
                    closures=reduction.closures,
                    stations=reduction.stations,
                    expected=self.state.expected,
                )
        return "wait", "No reading counts yet."

    def _take_raw(self) -> list[Raw]:
        data = bytes(self._raw)
        self._raw.clear()
        starts = range(0, len(data), _RAW_RECORD_BYTES)
        return [Raw(meter=self.name, data=data[start : start + _RAW_RECORD_BYTES]) for start in starts]
