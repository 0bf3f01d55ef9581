"""The daemon's status and picture, worked out when they are asked for and kept until something changes."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

from agent.actions.site import Site
from agent.alarms import clock_alarms, disk_alarms, survey_alarms
from agent.pictures import picture_of
from agent.posts.sensors import BarometerPost
from agent.recorder import Recorder
from agent.view import Gps, Picture, Status, Update
from gravloop.findings import Finding, by_severity
from gravloop.geometry import distance_m
from gravloop.survey.replay import Survey

if TYPE_CHECKING:
    from agent.uplink.sender import Uplink

_INTEGRATING_S, _IDLE_S, _SOONEST_S = 0.2, 1.0, 0.03
_ALARMS_AGE_S, _PICTURE_AGE_S = 120, 900


class Display:
    def __init__(self, agent: str, site: Site, recorder: Recorder, barometer: BarometerPost | None) -> None:
        self._agent, self._site, self._recorder, self._barometer = agent, site, recorder, barometer
        self._state = site.state
        self.uplink: Uplink | None = None
        self._alarms: tuple[object, list[Finding]] = (None, [])
        self._analysed, self._analysing = Survey(), asyncio.Lock()
        self._picture: tuple[object, Picture] = (None, Picture())

    async def analysed(self) -> Survey:
        """The survey with its results and alarms, worked out in a thread so that no new reading waits."""
        async with self._analysing:
            if self._alarms[0] != (version := self._version(_ALARMS_AGE_S)):
                survey, now = self._state.survey.snapshot(), self._site.time.now()
                alarms = await asyncio.to_thread(survey_alarms, survey, self._state.expected, now)
                self._alarms, self._analysed = (version, alarms), survey
        return self._analysed

    async def status(self) -> Status:
        await self.analysed()
        site, state, uplink, now = self._site, self._state, self.uplink, self._site.time.now()
        posts = [*site.posts.values(), *filter(None, (site.gps, self._barometer))]
        alarms = disk_alarms(self._recorder) + clock_alarms(site.time)
        alarms += [alarm for post in posts for alarm in post.alarms()]
        lanes = self._recorder.lanes
        waiting, waiting_raw = uplink.lanes.waiting(lanes) if uplink else lanes.values()
        return Status(
            agent=self._agent,
            time=now,
            meters=[post.status() for post in site.posts.values()],
            readings=state.readings,
            unacknowledged=waiting,
            unacknowledged_raw=waiting_raw,
            held=self._recorder.held,
            damaged=state.damaged,
            link=uplink.link if uplink else "none",
            link_trouble=uplink.trouble if uplink else None,
            last_acknowledged=uplink.last_acknowledged if uplink else None,
            gps=self._gps(),
            pressure_hpa=self._barometer.pressure_hpa if self._barometer else None,
            alarms=sorted(alarms + self._alarms[1], key=by_severity),
            messages=list(state.messages),
        )

    def picture(self) -> Picture:
        if self._picture[0] != (version := self._version(_PICTURE_AGE_S)):
            self._picture = version, picture_of(self._state, self._site.posts, self._site.time.now())
        return self._picture[1]

    async def watch(self) -> AsyncIterator[Update]:
        loop, shown = asyncio.get_running_loop(), None
        while True:
            seen, started_s = self._state.changes.count, loop.time()
            status, picture = await self.status(), self.picture()
            busy_s = loop.time() - started_s
            yield Update(status=status, picture=None if picture is shown else picture)
            shown = picture
            integrating = any(meter.integrating for meter in status.meters)
            await self._state.changes.after(seen, _INTEGRATING_S if integrating else _IDLE_S)
            await asyncio.sleep(max(_SOONEST_S, 2 * busy_s))  # the uplink and a dump in progress go first

    def _version(self, age_s: int) -> object:
        return self._state.changes.count, self._site.time.clock.elapsed_s() // age_s

    def _gps(self) -> Gps | None:
        if not (self._site.gps and (fix := self._site.gps.fix)):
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
