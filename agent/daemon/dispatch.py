"""Carries out a request: decides it, commits it, and only then answers."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Any

from agent.actions import amendments, fieldwork, shift
from agent.actions.context import Done, RequestContext
from agent.control import requests
from agent.control.views import VERDICT_WORDS
from agent.handlers.lcr import LcrHandler
from agent.status.monitor import Monitor
from agent.storage.recorder import Recorder
from gravloop.errors import InputError
from gravloop.model import signal_of

_FIELDWORK: dict[type[requests.BaseRequest], Callable[[RequestContext, Any], Done]] = {
    requests.Occupy: fieldwork.occupy,
    requests.Enter: fieldwork.enter,
    requests.Cancel: fieldwork.cancel,
    requests.Finish: fieldwork.finish,
    requests.Note: fieldwork.note,
    requests.Route: fieldwork.route,
    requests.Station: fieldwork.station,
}
_AMENDMENTS: dict[type[requests.BaseRequest], Callable[[RequestContext, Any], Done]] = {
    requests.Exclude: amendments.exclude,
    requests.Restore: amendments.exclude,
    requests.Rename: amendments.rename,
    requests.Height: amendments.height,
    requests.Shift: shift.shift,
    requests.Tare: amendments.tare,
    requests.Loop: amendments.loop,
    requests.Select: amendments.select,
    requests.Undo: amendments.undo,
}


class Dispatcher:
    def __init__(self, context: RequestContext, recorder: Recorder, monitor: Monitor) -> None:
        self._context, self._recorder, self._monitor = context, recorder, monitor
        self._one_at_a_time = asyncio.Lock()

    async def perform(self, request: requests.Request) -> object:
        if isinstance(request, requests.Status):
            return await self._monitor.status()
        if isinstance(request, requests.Show):
            return self._monitor.survey_view()
        if isinstance(request, requests.Dial):
            return await self._dial(request)
        async with self._one_at_a_time:
            if type(request) in _AMENDMENTS and self._recorder.trouble:  # the state lacks what is unsaved
                raise InputError(
                    f"Nothing can be corrected until the disk is mended: {self._recorder.trouble}"
                )
            done = (_FIELDWORK | _AMENDMENTS)[type(request)](self._context, request)
            if await self._recorder.write(done.bodies) is None:
                raise InputError(f"This is held in memory until it can be written: {self._recorder.trouble}")
        ids = [getattr(body, "id", None) for body in done.bodies]
        return {"message": done.message, "id": ids[0] if ids else None}

    async def _dial(self, request: requests.Dial) -> object:
        lcrs = [handler for handler in self._context.handlers.values() if isinstance(handler, LcrHandler)]
        handler = self._context.handler(request.meter, likely=lcrs)
        if not isinstance(handler, LcrHandler):
            raise InputError(f"{handler.name} has no dial. Name an LCR with --meter.")
        async with self._one_at_a_time:
            measuring = handler.dial(request.value, signal=request.signal, force=request.force)
        reading = await asyncio.shield(measuring)
        status = handler.status()
        signal = signal_of(reading)
        measured = (
            "" if signal is None else f" gives {signal:+.{4 if abs(signal) < 1 else 1}f} {status.signal_unit}"
        )
        verdict = "" if status.verdict == "wait" else f" {VERDICT_WORDS[status.verdict]}. {status.reason}"
        return {
            "message": f"{handler.name}: dial {request.value:.3f}{measured}.{verdict} {status.instruction}",
            "id": reading.id,
            "signal": signal,
            "step": status.step,
            "next_dial": status.next_dial,
            "verdict": status.verdict,
        }
