"""Carries out a request: decides it, commits it, and only then answers."""

from __future__ import annotations

import asyncio
import os
import signal
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, time
from functools import partial
from typing import Any

from msgspec.structs import replace

from agent.actions import fieldwork
from agent.actions.context import Done, RequestContext
from agent.actions.corrections import decide_correction, preview
from agent.actions.whole_journal import on_whole_journal
from agent.control import requests
from agent.control.views import VERDICT_WORDS, SurveyView
from agent.handlers.lcr import LcrHandler
from agent.status.monitor import Monitor
from agent.status.survey_view import meter_view
from agent.storage.history import readings_in
from agent.storage.recorder import Recorder
from agent.storage.window import WINDOW
from gravloop.advice.about_corrections import NAME_AN_LCR
from gravloop.errors import InputError, QuestionError
from gravloop.journal.actions import Action, Move, Undo
from gravloop.journal.records import Body
from gravloop.model import signal_of
from gravloop.survey.replay import Survey

_TIME_TO_ANSWER_S = 0.1
_FIELDWORK: dict[type[requests.BaseRequest], Callable[[RequestContext, Any], Done]] = {
    requests.Occupy: fieldwork.occupy,
    requests.Enter: fieldwork.enter,
    requests.Cancel: fieldwork.cancel,
    requests.Finish: fieldwork.finish,
    requests.Route: fieldwork.route,
    requests.Gradient: fieldwork.gradient,
    requests.Clock: fieldwork.clock,
}


class Dispatcher:
    def __init__(self, context: RequestContext, recorder: Recorder, monitor: Monitor) -> None:
        self._context, self._recorder, self._monitor = context, recorder, monitor
        self._one_at_a_time, self._correcting = asyncio.Lock(), asyncio.Lock()

    async def perform(self, request: requests.Request) -> object:
        await self._recorder.refresh()
        if isinstance(request, requests.Stop):
            return self._stop(request)
        if isinstance(request, requests.Status):
            return await self._monitor.status()
        if isinstance(request, requests.Show):
            return await self._show(request)
        if isinstance(request, requests.List):
            return await self._list(request)
        if isinstance(request, requests.Dial):
            return await self._dial(request)
        if isinstance(request, requests.Review):
            return await self._review(request)
        if isinstance(request, requests.Correction):
            return await self._correct(request)
        async with self._one_at_a_time:
            done = _FIELDWORK[type(request)](self._context, request)
            await self._commit(done.bodies)
        return {"message": done.message, "id": getattr(done.bodies[0], "id", None) if done.bodies else None}

    async def _commit(self, bodies: Sequence[Body]) -> None:
        if await self._recorder.write(bodies) is None:
            raise InputError(f"This is held in memory until it can be written: {self._recorder.trouble}")

    async def _correct(self, request: requests.Correction) -> object:
        """Make a correction. One that needs the whole journal holds up only other corrections."""
        recorder = self._recorder
        if recorder.trouble and not isinstance(request, requests.Note | requests.Station):
            raise InputError(f"Nothing can be corrected until the disk is mended: {recorder.trouble}")
        async with self._correcting:
            async with self._one_at_a_time:  # let the requests that came first finish
                await recorder.refresh()
            shown = (await self._monitor.status()).alarms if isinstance(request, requests.Acknowledge) else ()
            decision = await decide_correction(self._context, request, recorder, shown)
            await self._commit(decision.bodies)
        if isinstance(request, requests.Undo) and request.clock_step:
            self._context.time.last_step = None
        result = {"message": decision.message, "id": decision.id}
        if isinstance(request, requests.Move) and request.height_m is None:
            result["lacks_height"] = self._lacking_height(decision.bodies[0])
        return result

    async def _review(self, request: requests.Review) -> object:
        found = await preview(self._context, request.table, self._recorder)
        if request.agreed is None:
            return found
        if request.agreed != found.changes:
            raise InputError(
                "The journal has been corrected meanwhile, so the table would now change something else. "
                "Nothing was applied. Give the file again to see what."
            )
        return await self._correct(replace(request.table, force=True))

    def _lacking_height(self, move: Action | Undo) -> str | None:
        """Return the id of the occupation that a move made, if its meter's others have heights."""
        if not isinstance(move, Move):
            return None
        readings = readings_in(self._context.state.reduction(move.meter).visits[-10:])
        return move.id if any(reading.height_m is not None for reading in readings) else None

    async def _show(self, request: requests.Show) -> SurveyView:
        if request.day is None:
            return self._monitor.survey_view()
        reductions = await self._recorder.earlier_work(datetime.combine(request.day, time.max, UTC))
        views = await asyncio.to_thread(
            lambda: [meter_view(each, most_readings=WINDOW) for each in reductions]
        )
        return SurveyView(meters=views)

    async def _list(self, request: requests.List) -> object:
        history, state = partial(Survey.history, routine=request.routine), self._context.state
        if state.whole and not request.routine:
            return {"actions": history(state.survey)}
        return {"actions": await on_whole_journal(self._recorder.worker.path, history)}

    def _stop(self, request: requests.Stop) -> object:
        if os.environ.get("NOTIFY_SOCKET"):
            raise InputError(
                "systemd would start this daemon again. Stop it with: sudo systemctl stop gravloop-agent"
            )
        if signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            raise InputError("This daemon runs within another program. Stop that one.")
        busy = [name for name, each in self._context.handlers.items() if each.status().integrating]
        if busy and not request.force:
            raise QuestionError(f"{busy[0]} is taking a reading, which would be lost. Stop all the same?")
        if self._recorder.unsaved and not request.force:
            raise QuestionError(f"{self._recorder.unsaved} records are not on the disk. Stop all the same?")
        asyncio.get_running_loop().call_later(_TIME_TO_ANSWER_S, signal.raise_signal, signal.SIGTERM)
        return {"message": "The daemon has stopped."}

    async def _dial(self, request: requests.Dial) -> object:
        lcrs = [handler for handler in self._context.handlers.values() if isinstance(handler, LcrHandler)]
        handler = self._context.handler(request.meter, likely=lcrs)
        if not isinstance(handler, LcrHandler):
            raise InputError(f"{handler.name} has no dial. {NAME_AN_LCR}")
        async with self._one_at_a_time:
            measuring = handler.dial(request.value, signal=request.signal, force=request.force)
        reading = await asyncio.shield(measuring)
        status = handler.status()
        value = signal_of(reading)
        measured = (
            "" if value is None else f" gives {value:+.{4 if abs(value) < 1 else 1}f} {status.signal_unit}"
        )
        verdict = "" if status.verdict == "wait" else f" {VERDICT_WORDS[status.verdict]}. {status.reason}"
        return {
            "message": f"{handler.name}: dial {request.value:.3f}{measured}.{verdict} {status.instruction}",
            "id": reading.id,
            "signal": value,
            "step": status.step,
            "next_dial": status.next_dial,
            "verdict": status.verdict,
        }
