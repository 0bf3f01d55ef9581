"""Works out the daemon's status and survey view on demand, and caches them until something changes."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

from agent.actions.context import RequestContext
from agent.control.views import Gps, Status, SurveyView, Update
from agent.handlers.sensors import BarometerHandler
from agent.status.alarms import clock_alarms, disk_alarms, survey_alarms
from agent.status.survey_view import survey_view
from agent.storage.recorder import Recorder
from gravloop.findings import Finding, by_severity
from gravloop.geometry import distance_m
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
                survey, now = self._state.survey.snapshot(), self._context.time.now()
                alarms = await asyncio.to_thread(survey_alarms, survey, self._state.expected, now)
                self._alarms, self._analysed = (version, alarms), survey
        return self._analysed

    async def status(self) -> Status:
        await self.analysed()
        context, state, uplink, now = self._context, self._state, self.uplink, self._context.time.now()
        handlers = [*context.handlers.values(), *filter(None, (context.gps, self._barometer))]
        alarms = disk_alarms(self._recorder) + clock_alarms(context.time)
        alarms += [alarm for handler in handlers for alarm in handler.alarms()]
        record_counts = self._recorder.record_counts
        waiting, waiting_raw = uplink.progress.waiting(record_counts) if uplink else record_counts.values()
        return Status(
            agent=self._agent,
            time=now,
            meters=[handler.status() for handler in context.handlers.values()],
            readings=state.readings,
            unacknowledged=waiting,
            unacknowledged_raw=waiting_raw,
            held=self._recorder.unsaved,
            damaged=state.damaged,
            link=uplink.link if uplink else "none",
            link_trouble=uplink.trouble if uplink else None,
            last_acknowledged=uplink.last_acknowledged if uplink else None,
            gps=self._gps(),
            pressure_hpa=self._barometer.pressure_hpa if self._barometer else None,
            alarms=sorted(alarms + self._alarms[1], key=by_severity),
            messages=list(state.messages),
        )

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
