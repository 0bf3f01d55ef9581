"""What the posts have in common."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from typing import Literal

from msgspec.structs import asdict

from agent.hostclock import HostClock
from agent.procedures.verdict import verdict_of
from agent.recorder import Recorder
from agent.state import FieldState
from agent.view import Guidance, MeterStatus, Verdict
from drivers.link import Lost, Opened, SerialLink
from gravloop.exchange.settings_tables import NO_PORT, MeterTable
from gravloop.findings import Finding
from gravloop.journal.records import Occupy, Raw
from gravloop.quality.wording import label

_RAW_RECORD_BYTES = 8192
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Base:
    """What every post works with."""

    state: FieldState
    recorder: Recorder
    time: HostClock


class Post:
    """An instrument's line."""

    def __init__(self, name: str, link: SerialLink | None, base: Base) -> None:
        self.name, self.link = name, link
        self.state, self.recorder, self.time = base.state, base.recorder, base.time
        self.clock = base.time.clock
        self.connected = False
        self.trouble: str | None = None

    async def run(self, link: SerialLink) -> None:
        raise NotImplementedError

    def alarms(self) -> list[Finding]:
        return [self._alarm("port", self.trouble, "error")] if self.trouble else []

    def _note_line(self, event: Opened | Lost) -> None:
        self.connected = isinstance(event, Opened)
        self.trouble = event.cause if isinstance(event, Lost) else None
        log.log(
            logging.WARNING if self.trouble else logging.INFO, "%s: %s", self.name, self.trouble or "open"
        )

    def _alarm(
        self,
        code: str,
        message: str,
        level: Literal["note", "warning", "error"] = "warning",
        size: float | None = None,
        unit: str | None = None,
    ) -> Finding:
        message = f"{self.name}: {message}"
        return Finding(code=code, message=message, level=level, meter=self.name, size=size, unit=unit)


class MeterPost(Post):
    """A gravimeter, with or without a cable."""

    usual_min_readings: int

    def __init__(self, name: str, table: MeterTable, base: Base, *, framing: str = "8N1") -> None:
        link = None
        if table.port and table.port != NO_PORT:
            link = SerialLink(table.port, baud=table.baud, framing=table.framing or framing)
        super().__init__(name, link, base)
        self.table = table
        self._raw = bytearray()

    def setup(self) -> Occupy | None:
        return self.state.open_setup(self.name, self.time.now())

    def guidance(self, setup: Occupy) -> Guidance:
        raise NotImplementedError

    def status(self) -> MeterStatus:
        setup = self.setup()
        route, done = self.state.route(self.name)
        following = route[done] if done < len(route) else None
        readings = self.state.readings_of(setup) if setup else []
        idle = "Set the meter up, and occupy a station."
        if following:
            idle = f"Go to {label(following, self.state.survey.stations)}, and occupy it."
        guidance = self.guidance(setup) if setup else Guidance(step="idle", instruction=idle, verdict="idle")
        known = readings[-1] if readings else setup and self.state.as_corrected(setup)
        return MeterStatus(
            **asdict(guidance),
            meter=self.name,
            driver=self.table.driver or "cg5",
            port=self.link.url if self.link else None,
            connected=self.connected,
            station=known.station if known else None,
            occupation=setup.id if setup else None,
            height_m=known.height_m if known else None,
            next_station=following,
        )

    def min_readings(self, setup: Occupy) -> int:
        return self.table.min_readings or self.usual_min_readings

    def settling_s(self, setup: Occupy) -> float:
        """What is left of the time for settling."""
        return min(self.table.settle_s - (self.time.now() - setup.time).total_seconds(), self.table.settle_s)

    def _settling(self, setup: Occupy, then: str) -> Guidance:
        return Guidance(
            step="settling",
            instruction=f"Let the meter settle, then {then}.",
            verdict="wait",
            reason="The meter is settling.",
            countdown_s=self.settling_s(setup),
            total_s=self.table.settle_s,
        )

    def _verdict(self, setup: Occupy) -> tuple[Verdict, str]:
        if self.state.held:
            return "wait", "Nothing can be judged until the disk takes it."
        reduction = self.state.reduction(self.name)
        occupations = reduction.occupations
        for problem in reduction.findings:
            if problem.level == "error" and problem.occupation == setup.id:
                return "again", problem.message
        for index in reversed(range(len(occupations))):
            if occupations[index].observations[0].reading.occupation == setup.id:
                return verdict_of(
                    occupations[index],
                    min_readings=self.min_readings(setup),
                    earlier=occupations[:index],
                    closures=reduction.closures,
                )
        return "wait", "No reading counts yet."

    def _take_raw(self) -> list[Raw]:
        data = bytes(self._raw)
        self._raw.clear()
        starts = range(0, len(data), _RAW_RECORD_BYTES)
        return [Raw(meter=self.name, data=data[start : start + _RAW_RECORD_BYTES]) for start in starts]
