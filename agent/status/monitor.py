"""Works out the daemon's status and survey view on demand, and caches them until something changes."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

from msgspec.structs import replace

from agent.actions.context import RequestContext
from agent.control.views import Gps, MeterStatus, Status, SurveyView, Update
from agent.handlers.sensors import BarometerHandler
from agent.status.alarms import (
    disk_alarms,
    set_aside_alarms,
    shared_id_alarm,
    survey_alarms,
    window_alarms,
)
from agent.status.questions import early_readings, moved_by_gps, not_occupied, with_likely_station
from agent.status.shifts import net_of_shifts
from agent.status.survey_view import survey_view
from agent.storage.recorder import Recorder
from gravloop.findings import Finding, by_severity
from gravloop.geometry import distance_m
from gravloop.survey.history import with_acknowledgements
from gravloop.survey.replay import Survey

if TYPE_CHECKING:
    from agent.uplink.sender import Uplink

_INTEGRATING_S, _IDLE_S, _SOONEST_S = 0.2, 1.0, 0.03
_ALARMS_AGE_S, _VIEW_AGE_S = 120, 900


class Monitor:
    def __init__(
        self, agent: str, context: RequestContext, recorder: Recorder, barometer: BarometerHandler | None
    ) -> None:
        self._agent, self._context, self._recorder, self._barometer = agent, context, recorder, barometer
        self._state = context.state
        self.uplink: Uplink | None = None
        self._alarms: tuple[object, list[Finding]] = (None, [])
        self._analysed, self._analysing = Survey(), asyncio.Lock()
        self._survey_view: tuple[object, SurveyView] = (None, SurveyView())

    async def analysed(self) -> Survey:
        """Work out the results and alarms in a thread, so that no new reading waits, and return them."""
        async with self._analysing:
            if self._alarms[0] != (version := self._version(_ALARMS_AGE_S)):
                survey, handlers = self._state.survey.snapshot(), self._context.handlers
                alarms = await asyncio.to_thread(
                    survey_alarms,
                    survey,
                    {name: r.time for name in handlers if (r := self._state.current_reading(name))},
                    now=self._context.time.now(),
                    expected=self._state.expected,
                    min_readings={
                        name: each.table.min_readings
                        for name, each in handlers.items()
                        if each.table.min_readings
                    },
                )
                self._alarms, self._analysed = (version, alarms), survey
        return self._analysed

    async def status(self) -> Status:
        await self.analysed()
        context, state, uplink, now = self._context, self._state, self.uplink, self._context.time.now()
        handlers = [*context.handlers.values(), *filter(None, (context.gps, self._barometer))]
        alarms = disk_alarms(self._recorder) + set_aside_alarms(self._recorder) + context.time.alarms()
        alarms += window_alarms(state) + (
            [shared_id_alarm(self._agent)] if uplink and uplink.shared_id else []
        )
        alarms += [alarm for handler in handlers for alarm in handler.alarms()]
        meters, gps = [handler.status() for handler in context.handlers.values()], self._gps()
        alarms += self._alarms[1]
        alarms += [each for each in state.older_conflicts if all(each.id != other.id for other in alarms)]
        for meter in meters:
            arrived = state.windows[meter.meter].arrived
            alarms = net_of_shifts(alarms, state.reduction(meter.meter), arrived)
            alarms = self._with_questions([*not_occupied(state.reduction(meter.meter)), *alarms], meter, gps)
        alarms = with_acknowledgements(alarms, state.actions)
        record_counts = self._recorder.record_counts
        waiting, waiting_raw = uplink.progress.waiting(record_counts) if uplink else record_counts.values()
        return Status(
            agent=self._agent,
            time=now,
            meters=[_unless_moved(meter, alarms) for meter in meters],
            readings=state.readings,
            unacknowledged=waiting,
            unacknowledged_raw=waiting_raw,
            sends_raw=bool(uplink and uplink.progress.send_raw),
            held=self._recorder.unsaved,
            damaged=state.damaged,
            link=uplink.link if uplink else "none",
            link_trouble=uplink.trouble if uplink else None,
            last_acknowledged=uplink.last_acknowledged if uplink else None,
            gps=gps,
            pressure_hpa=self._barometer.pressure_hpa if self._barometer else None,
            alarms=sorted(alarms, key=by_severity),
            time_source=context.time.source,
            clock_question=context.time.question,
            messages=list(state.messages),
        )

    def _with_questions(self, alarms: list[Finding], meter: MeterStatus, gps: Gps | None) -> list[Finding]:
        """Put first what the operator may have forgotten to say at the meter's open occupation."""
        if not (occupy := self._context.handlers[meter.meter].open_occupation()):
            return alarms
        reduction, readings = self._state.reduction(meter.meter), self._state.readings_of(occupy)
        by_gravity = next((each for each in alarms if _has_moved(meter, each)), None)
        moved = by_gravity or moved_by_gps(reduction, occupy, readings)
        questions = (
            moved and with_likely_station(moved, meter, gps),
            early_readings(reduction, occupy, readings),
        )
        return [*filter(None, questions), *(each for each in alarms if each is not by_gravity)]

    def survey_view(self) -> SurveyView:
        if self._survey_view[0] != (version := self._version(_VIEW_AGE_S)):
            self._survey_view = (
                version,
                survey_view(self._state, self._context.handlers, self._context.time.now()),
            )
        return self._survey_view[1]

    async def watch(self) -> AsyncIterator[Update]:
        loop, shown = asyncio.get_running_loop(), None
        while True:
            seen, started_s = self._state.changes.count, loop.time()
            status, survey_view = await self.status(), self.survey_view()
            busy_s = loop.time() - started_s
            yield Update(status=status, survey_view=None if survey_view is shown else survey_view)
            shown = survey_view
            integrating = any(meter.integrating for meter in status.meters)
            await self._state.changes.after(seen, _INTEGRATING_S if integrating else _IDLE_S)
            await asyncio.sleep(max(_SOONEST_S, 2 * busy_s))  # the uplink and a dump in progress go first

    def _version(self, age_s: int) -> object:
        """Return a cache key that changes with the journal, and every `age_s` seconds."""
        return self._state.changes.count, self._context.time.clock.elapsed_s() // age_s

    def _gps(self) -> Gps | None:
        if not (self._context.gps and (fix := self._context.gps.fix)):
            return None
        distances = (
            (distance_m(fix.latitude, fix.longitude, each.latitude, each.longitude), each.station)
            for each in self._state.survey.stations.values()
            if each.latitude is not None and each.longitude is not None
        )
        metres, nearest = min(distances, default=(None, None))
        return Gps(
            latitude=fix.latitude,
            longitude=fix.longitude,
            elevation_m=fix.elevation_m,
            nearest=nearest,
            distance_m=metres,
        )


def _has_moved(meter: MeterStatus, alarm: Finding) -> bool:
    return (alarm.code, alarm.level, alarm.occupation) == ("moved", "warning", meter.occupation)


def _unless_moved(meter: MeterStatus, alarms: list[Finding]) -> MeterStatus:
    """Withhold a good verdict while it is in doubt where the meter stands."""
    moved = next((each for each in alarms if _has_moved(meter, each)), None)
    if moved is None or meter.verdict != "good":
        return meter
    return replace(meter, verdict="wait", reason=moved.message, instruction="Say where the meter is.")
