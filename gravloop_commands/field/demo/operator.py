"""An automatic operator, who knows only what the console shows and what the eyepiece would."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

import msgspec

from agent.control import requests
from agent.control.views import MeterStatus, Status
from gravloop.errors import InputError
from gravloop_commands.field.demo.van import CG5, HEIGHTS_M, LCR, SETTLE_S, Hands, Van
from simulator.scenario import DOUBLE_POLYGON

_MOST_DIALS = 12
_LONGEST_STAY_S = 40 * 60


class Operator:
    def __init__(self, van: Van, hands: Hands, *, pause_s: float, tell: Callable[[str], None]) -> None:
        self._van, self._hands, self._pause_s, self._tell = van, hands, pause_s, tell

    async def status(self) -> Status:
        return msgspec.convert(await self._hands.ask(requests.Status()), Status)

    async def work(self) -> None:
        """Observe the double polygon with both meters."""
        while not all(meter.connected for meter in (await self.status()).meters):
            await asyncio.sleep(0.05)
        await self._hands.ask(requests.Route(stations=DOUBLE_POLYGON))
        for station in DOUBLE_POLYGON:
            for meter, height_m in HEIGHTS_M.items():
                await self._hands.ask(requests.Occupy(meter=meter, station=station, height_m=height_m))
            await asyncio.sleep(self._pause_s)
            self._van.clock.advance(SETTLE_S)
            await asyncio.gather(self._read_lcr(), self._read_cg5())
            await asyncio.sleep(self._pause_s)
            for meter in HEIGHTS_M:
                self._tell((await self._hands.ask(requests.Finish(meter=meter)))["message"])

    async def _meter(self, name: str) -> MeterStatus:
        return next(meter for meter in (await self.status()).meters if meter.meter == name)

    async def _read_lcr(self) -> None:
        for _ in range(_MOST_DIALS):
            if (meter := await self._meter(LCR)).verdict == "good":
                return
            dial = self._van.lcr.null_dial() if meter.next_dial is None else meter.next_dial
            try:
                await self._hands.ask(requests.Dial(meter=LCR, value=dial))
            except InputError as refusal:
                self._tell(str(refusal))

    async def _read_cg5(self) -> None:
        clock = self._van.clock
        end_s = clock.elapsed_s() + _LONGEST_STAY_S
        while (await self._meter(CG5)).verdict != "good" and clock.elapsed_s() < end_s:
            await asyncio.sleep(clock.real_s(30))
