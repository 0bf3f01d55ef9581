"""An automatic operator, who knows only what the console shows and what the eyepiece would."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Collection

import msgspec

from agent.control import requests
from agent.control.views import MeterStatus, Status, SurveyView
from gravloop.amend.requests import parse_request
from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop_commands.field.demo.van import CG5, HEIGHTS_M, LCR, SETTLE_S, Hands, Van
from simulator.scenario import DOUBLE_POLYGON

_MOST_DIALS = 12
_ENOUGH_READINGS = 5
_LONGEST_OCCUPATION_S = 40 * 60
_ROUND_AGAIN = ("1", "6")


class Operator:
    def __init__(self, van: Van, hands: Hands, *, pause_s: float, tell: Callable[[str], None]) -> None:
        self._van, self._hands, self._pause_s, self._tell = van, hands, pause_s, tell

    async def status(self) -> Status:
        return msgspec.convert(await self._hands.ask(requests.Status()), Status)

    async def work(self) -> None:
        """Observe the double polygon with both meters, and put right a closure that fails."""
        while not ((status := await self.status()).gps and all(meter.connected for meter in status.meters)):
            await asyncio.sleep(0.05)
        await self._hands.ask(requests.Route(stations=DOUBLE_POLYGON))
        for station in DOUBLE_POLYGON:
            await self._observe(station, HEIGHTS_M)
        if alarm := await self._failed_closure():
            await self._mend(alarm)

    async def _observe(self, station: str, meters: Collection[str]) -> None:
        for meter in meters:
            await self._hands.ask(requests.Occupy(meter=meter, station=station, height_m=HEIGHTS_M[meter]))
        await asyncio.sleep(self._pause_s)
        self._van.clock.advance(SETTLE_S)
        await asyncio.gather(*(self._read_lcr() if meter == LCR else self._read_cg5() for meter in meters))
        await asyncio.sleep(self._pause_s)
        for meter in meters:
            self._tell((await self._hands.ask(requests.Finish(meter=meter)))["message"])

    async def _failed_closure(self) -> Finding | None:
        return next((alarm for alarm in (await self.status()).alarms if alarm.code == "closure"), None)

    async def _mend(self, alarm: Finding) -> None:
        """Go on round the polygon to close the loop beyond the tare, and mark that where the alarm says."""
        self._tell(alarm.message)
        for station in _ROUND_AGAIN:
            await self._observe(station, [alarm.meter or CG5])
        alarm = await self._failed_closure() or alarm
        if tare := next((remedy for remedy in alarm.remedies if remedy["verb"] == "tare"), None):
            self._tell((await self._hands.ask(parse_request(tare)))["message"])

    async def _meter(self, name: str) -> MeterStatus:
        return next(meter for meter in (await self.status()).meters if meter.meter == name)

    async def _is_done(self, meter: MeterStatus) -> bool:
        """More readings do not mend a failed closure, so with enough of them the operator moves on."""
        if meter.verdict != "again" or not await self._failed_closure():
            return meter.verdict == "good"
        view = msgspec.convert(await self._hands.ask(requests.Show()), SurveyView)
        (last,) = [each.occupations[-1] for each in view.meters if each.meter == meter.meter]
        return last.id == meter.occupation and last.count >= _ENOUGH_READINGS

    async def _read_lcr(self) -> None:
        for _ in range(_MOST_DIALS):
            if await self._is_done(meter := await self._meter(LCR)):
                return
            dial = self._van.lcr.null_dial() if meter.next_dial is None else meter.next_dial
            try:
                await self._hands.ask(requests.Dial(meter=LCR, value=dial))
            except InputError as refusal:
                self._tell(str(refusal))

    async def _read_cg5(self) -> None:
        clock = self._van.clock
        end_s = clock.elapsed_s() + _LONGEST_OCCUPATION_S
        while not await self._is_done(await self._meter(CG5)) and clock.elapsed_s() < end_s:
            await asyncio.sleep(clock.real_s(60))
        self._van.cg5.stop()
