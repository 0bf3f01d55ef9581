"""Carries out a request: decides it, commits it, and only then answers."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Any

from agent import verbs
from agent.actions import amendments, fieldwork, shift
from agent.actions.site import Done, Site
from agent.display import Display
from agent.posts.lcr import LcrPost
from agent.recorder import Recorder
from agent.view import VERDICT_WORDS
from gravloop.errors import InputError
from gravloop.model import signal_of

_FIELDWORK: dict[type[verbs.Verb], Callable[[Site, Any], Done]] = {
    verbs.Occupy: fieldwork.occupy,
    verbs.Enter: fieldwork.enter,
    verbs.Cancel: fieldwork.cancel,
    verbs.Finish: fieldwork.finish,
    verbs.Note: fieldwork.note,
    verbs.Route: fieldwork.route,
    verbs.Station: fieldwork.station,
}
_AMENDMENTS: dict[type[verbs.Verb], Callable[[Site, Any], Done]] = {
    verbs.Exclude: amendments.exclude,
    verbs.Restore: amendments.exclude,
    verbs.Rename: amendments.rename,
    verbs.Height: amendments.height,
    verbs.Shift: shift.shift,
    verbs.Tare: amendments.tare,
    verbs.Loop: amendments.loop,
    verbs.Select: amendments.select,
    verbs.Undo: amendments.undo,
}


class Dispatcher:
    def __init__(self, site: Site, recorder: Recorder, display: Display) -> None:
        self._site, self._recorder, self._display = site, recorder, display
        self._turn = asyncio.Lock()

    async def perform(self, request: verbs.Request) -> object:
        if isinstance(request, verbs.Status):
            return await self._display.status()
        if isinstance(request, verbs.Show):
            return self._display.picture()
        if isinstance(request, verbs.Dial):
            return await self._dial(request)
        async with self._turn:
            if type(request) in _AMENDMENTS and self._recorder.trouble:  # they would go by a stale state
                raise InputError(
                    f"Nothing can be corrected until the disk is mended: {self._recorder.trouble}"
                )
            done = (_FIELDWORK | _AMENDMENTS)[type(request)](self._site, request)
            if await self._recorder.write(done.bodies) is None:
                raise InputError(f"This is held in memory until it can be written: {self._recorder.trouble}")
        ids = [getattr(body, "id", None) for body in done.bodies]
        return {"message": done.message, "id": ids[0] if ids else None}

    async def _dial(self, verb: verbs.Dial) -> object:
        lcrs = [post for post in self._site.posts.values() if isinstance(post, LcrPost)]
        post = self._site.post(verb.meter, likely=lcrs)
        if not isinstance(post, LcrPost):
            raise InputError(f"{post.name} has no dial. Name an LCR with --meter.")
        async with self._turn:
            measuring = post.dial(verb.value, signal=verb.signal, force=verb.force)
        reading = await asyncio.shield(measuring)
        status = post.status()
        signal = signal_of(reading)
        measured = (
            "" if signal is None else f" gives {signal:+.{4 if abs(signal) < 1 else 1}f} {status.signal_unit}"
        )
        verdict = "" if status.verdict == "wait" else f" {VERDICT_WORDS[status.verdict]}. {status.reason}"
        return {
            "message": f"{post.name}: dial {verb.value:.3f}{measured}.{verdict} {status.instruction}",
            "id": reading.id,
            "signal": signal,
            "step": status.step,
            "next_dial": status.next_dial,
            "verdict": status.verdict,
        }
