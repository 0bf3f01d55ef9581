"""What a crew publishes for people and dashboards: its status, and each live reading and closure."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Iterator
from typing import Protocol

import aiomqtt
import msgspec
from msgspec.structs import replace

from agent.control.views import Status
from gravloop.runtime import messages
from gravloop.runtime.messages import CrewMeter, CrewStatus, LiveClosure, LiveReading, LiveTie
from gravloop.runtime.tasks import Changes
from gravloop.survey.replay import Survey
from gravloop.version import VERSION

MOST_LIVE = 5
"""Of a dump's readings and closures, only the last few are published."""
_MOST_ALARMS = 20
_IN_FLIGHT = 10
_PAUSE_S = 0.1
_LOOK_EVERY_S, _REFRESH_S = 5.0, 60.0
log = logging.getLogger(__name__)


class Monitor(Protocol):
    """Gives the daemon's newest results."""

    async def analysed(self) -> Survey: ...
    async def status(self) -> Status: ...


class Broadcast:
    def __init__(self, agent: str, changes: Changes, monitor: Monitor) -> None:
        self._agent, self._changes, self._monitor = agent, changes, monitor
        self._published: set[str] | None = None

    async def run(self, client: aiomqtt.Client, journal: str) -> None:
        loop, self._published = asyncio.get_running_loop(), None
        last, last_s, seen = CrewStatus(online=False), 0.0, -1
        while True:
            started_s = loop.time()
            try:
                changed, seen = seen != self._changes.count, self._changes.count
                live = list(self._live(await self._monitor.analysed())) if changed else []
                status = self._crew_status(await self._monitor.status())
            except Exception:
                log.exception("The status cannot be worked out. Records are still sent.")
                live, status = [], CrewStatus(online=True)
            rested_s = loop.time() + 2 * (loop.time() - started_s)  # a long dump is not analysed row by row
            for leaf, body in live:
                await client.publish(messages.field_topic(self._agent, leaf), msgspec.json.encode(body))
            stale = started_s - last_s > _REFRESH_S and replace(status, time=last.time) != last
            if stale or _urgent_part(status) != _urgent_part(last):
                topic = messages.field_topic(self._agent, "status")
                await client.publish(
                    topic, msgspec.json.encode(replace(status, journal=journal)), retain=True
                )
                last, last_s = status, started_s
            await self._changes.after(seen, _LOOK_EVERY_S)
            await asyncio.sleep(max(_PAUSE_S, rested_s - loop.time()))  # the records themselves go first

    def _crew_status(self, status: Status) -> CrewStatus:
        return CrewStatus(
            online=True,
            time=status.time,
            version=VERSION,
            backlog=status.unacknowledged if status.unacknowledged > _IN_FLIGHT else 0,
            meters=[
                CrewMeter(meter=m.meter, connected=m.connected, station=m.station, verdict=m.verdict)
                for m in status.meters
            ],
            alarms=status.alarms[:_MOST_ALARMS],
        )

    def _live(self, survey: Survey) -> Iterator[tuple[str, LiveReading | LiveClosure]]:
        """Yield what is new since the last call. The first call after connecting yields nothing."""
        before, self._published = self._published, set()
        for reduction in survey.reductions():
            self._published |= {each.reading.id for each in reduction.observations}
            if before is None:
                continue
            for each in [o for o in reduction.observations if o.reading.id not in before][-MOST_LIVE:]:
                reading = each.reading
                yield (
                    "reading",
                    LiveReading(
                        time=reading.time,
                        meter=reading.meter,
                        station=reading.station,
                        reading_mgal=round(reading.reading_mgal or 0.0, 5),
                        tide_correction_ugal=round(each.tide_correction_ugal, 2),
                        gravity_mgal=round(each.gravity_mgal, 5),
                        sd_mgal=reading.sd_mgal,
                    ),
                )
            # A closure is published again with each reading that moves it.
            ends = {o.time for o in reduction.occupations if o.observations[-1].reading.id not in before}
            moved = [closure for closure in reduction.closures if closure.end in ends]
            for closure in moved[-MOST_LIVE:]:
                yield (
                    "closure",
                    LiveClosure(
                        time=closure.end,
                        meter=closure.meter,
                        station=closure.station,
                        misclosure_ugal=round(closure.misclosure_ugal, 2),
                        drift_ugal_per_day=round(closure.drift_ugal_per_day, 1),
                        passed=closure.passed,
                        verdict=closure.verdict,
                        message=closure.message,
                        excess_ugal=round(closure.excess_ugal, 2),
                        tolerance_ugal=round(closure.tolerance_ugal, 2),
                        ties=[
                            LiveTie(t.start.station, t.end.station, round(t.difference_ugal, 2))
                            for t in closure.ties
                        ],
                    ),
                )


def _urgent_part(status: CrewStatus) -> object:
    """Pick the parts of a status whose change is published at once. The rest can wait a minute."""
    alarms = [(alarm.code, alarm.meter, alarm.occupation) for alarm in status.alarms]
    return status.online, status.backlog > 0, status.meters, alarms
