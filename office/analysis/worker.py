"""The analysis process. Its threads replay, wait for the adjustment, correct, and answer the page."""

from __future__ import annotations

import gc
import os
import sys
import threading
import time
import traceback
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from gravloop.analysis import NetworkData
from gravloop.errors import InputError
from gravloop.findings import Finding, by_severity
from gravloop.network.results import StationValues
from gravloop.quality.check import check_survey
from office.analysis.adjuster import Adjuster, Interrupted, data_to_send
from office.analysis.following import FollowedJournal
from office.analysis.index import SurveyIndex
from office.analysis.network import network_of, scales_of
from office.analysis.results import CURRENT, Adjusted, Amendment, Answer, Missing, Question, Scope, named_by
from office.analysis.state import State, age
from office.process import Ended, Parent

RECHECK_S = 60.0
"""The alarms are checked this often even with no new record, since a loop left open raises one.
An adjustment that failed is tried again as often."""
LARGE_NETWORK = 500
"""With this many stations the standard deviations take so long that new values are shown before them."""
_UNDER_WAY = timedelta(hours=24)
_LONGEST_REST_S, _ALARMS_WAIT_S = 10.0, 1.0
_COLLECT_AT_START, _COLLECT_LATER = 3_000_000, 100_000
"""New objects between searches for cycles. A survey has none, and a search stops every thread."""


class Trigger:
    """Runs a job whenever it is wanted. It rests as long as the job took, unless a person is waiting."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._wanted, self._urgent = threading.Event(), threading.Event()

    def pull(self, *, urgent: bool = False) -> None:
        self._wanted.set()
        if urgent:
            self._urgent.set()

    def repeat(self, job: Callable[[], None], at_least_every_s: float) -> None:
        try:
            while True:
                self._wanted.wait(at_least_every_s)
                self._wanted.clear()
                self._urgent.clear()
                start_s = self._clock()
                job()
                self._urgent.wait(min(max(self._clock() - start_s, 0.1), _LONGEST_REST_S))
        except BaseException:
            traceback.print_exc()
            os._exit(1)  # the office says so, and starts another


class Worker:
    def __init__(self, journal: Path, tell: Callable[[object], None], scope: Scope = CURRENT) -> None:
        self.state = State()
        self.new_records, self.new_network = Trigger(time.thread_time), Trigger(time.monotonic)
        self.adjuster = Adjuster()
        self._journal, self._tell = FollowedJournal(journal, scope), tell
        self._network_data: NetworkData | None = None
        """The latest, which may be newer than the adjustment."""
        self._values_shown = threading.Event()
        """Not set while a person waits for the stations' values, which the alarms would slow down."""
        self._values_shown.set()
        self._checked: weakref.ref[SurveyIndex] | None = None
        """The index for which the alarms were last worked out."""
        self._journal_lock, self._state_lock = threading.Lock(), threading.RLock()

    def follow(self) -> None:
        """Take in the journal's new records, and check the survey."""
        try:
            with self._journal_lock:
                index = self._update_index()
            self._values_shown.wait(_ALARMS_WAIT_S)
            self._values_shown.set()
            now = datetime.now(UTC)
            checked = self._checked and self._checked()
            if index is not checked or self.state.replay_trouble or _under_way(index, now):
                findings = sorted(check_survey(index.survey, now=now), key=_urgency)
                self._checked = weakref.ref(index)
                places = _remedy_places(index, findings)
                self._publish(findings=tuple(findings), remedy_places=places, replay_trouble=None)
        except Exception as error:
            self._publish(replay_trouble=_explained("The loops and alarms are not up to date", error))

    def adjust(self) -> None:
        """Adjust the latest data, and then estimate the scales, unless newer data have come meanwhile."""
        data = self._network_data
        if not (data and self.state.adjusting):
            return
        try:
            network, earlier = self.adjuster.run(network_of, data, self._show_early), self.state.network
            has_scales = network.adjustment and not network.unscaled_because
            if has_scales:
                network = replace(network, scaled=earlier.scaled, unscaled_because=earlier.unscaled_because)
            with self._state_lock:
                self._publish(network=network, network_trouble=None, adjusting=self._network_data is not data)
            self._values_shown.set()
            self._tell(Adjusted(network.absolute, network.loop_counts))
            if has_scales and self._network_data is data:
                scaled, because = self.adjuster.run(scales_of, data)
                self._publish(network=replace(network, scaled=scaled, unscaled_because=because))
        except Interrupted:
            pass
        except Exception as error:
            self._publish(network_trouble=_explained("The adjustment is not up to date", error))

    def _show_early(self, values: StationValues) -> None:
        if len(values.gravity_mgal) >= LARGE_NETWORK:
            self._publish(network=self.state.network.with_values(values))
            self._values_shown.set()

    def answer(self, question: Question) -> Answer:
        return _answer(
            question.number, lambda: question.function(self.state, *question.arguments, **question.keywords)
        )

    def amend(self, amendment: Amendment) -> Answer:
        """Make a correction, and answer once the loops show it."""

        def job() -> object:
            with self._journal_lock:
                outcome = self._journal.amend(amendment.request, amendment.author, self.state.findings)
                self._update_index(urgent=True)
            self.new_records.pull(urgent=True)
            return outcome

        return _answer(amendment.number, job)

    def _update_index(self, *, urgent: bool = False) -> SurveyIndex:
        before, journal = self.state.index, self._journal
        journal.catch_up()
        if not self._network_data:
            self.adjuster.start()
        # The adjustment needs no verdicts, so it starts before they are worked out.
        if (data := data_to_send(journal.survey)) != self._network_data:
            with self._state_lock:
                self._network_data, self.state = data, replace(self.state, adjusting=True)
            if urgent:
                self._values_shown.clear()
                self.adjuster.interrupt()
            self.new_network.pull(urgent=urgent)
        index = before.following(journal.survey, journal.position, journal.edition)
        if index.differs_from(before):
            self._publish(index=index, replay_trouble=None)
        return self.state.index

    def _publish(self, **changes: Any) -> None:
        with self._state_lock:
            state = replace(self.state, **changes)
            summary = state.summary()  # this fills the look-ups that questions use
            self.state = state
            self._tell(summary)


def _answer(number: int, job: Callable[[], object]) -> Answer:
    try:
        value = job()
    except Missing as error:
        value = error
    except InputError as error:
        value = type(error)(str(error))
    except Exception as error:
        value = RuntimeError(_explained("The analysis could not answer", error))
    return Answer(number, value)


def _remedy_places(index: SurveyIndex, findings: list[Finding]) -> dict[str, str]:
    choices = {f"{c.id} {name}": what for c in index.survey.conflicts() for name, what in c.choices.items()}
    wanted = {name for finding in findings for remedy in finding.remedies for name in named_by(remedy)}
    visits = (visit for reduction in index.reductions for visit in reduction.visits) if wanted else ()
    return choices | {
        name: f"{visit.station} at {visit.start:%H:%M}" for visit in visits for name in visit.names & wanted
    }


def _under_way(index: SurveyIndex, now: datetime) -> bool:
    return any(now - each.time < _UNDER_WAY for each in index.occupations[-1:])


def _urgency(finding: Finding) -> tuple[int, float]:
    return by_severity(finding), age(finding)


def _explained(what: str, error: Exception) -> str:
    if isinstance(error, InputError):
        return f"{what}: {error}"
    if isinstance(error, Ended):
        return f"{what}: its process stopped ({error}), perhaps for lack of memory, and will start again."
    traceback.print_exception(error)
    return f"{what}, through a fault in gravloop ({error!r}). Readings are still received and kept."


def main() -> None:
    """The first message is the journal's path and the scope. Later, None says that the journal has grown."""
    parent = Parent()
    gc.set_threshold(_COLLECT_AT_START, 20, 100)
    sys.setswitchinterval(0.002)
    journal, scope = parent.receive()
    worker, corrector = Worker(journal, parent.send, scope), ThreadPoolExecutor(1)

    def follow() -> None:
        worker.follow()
        gc.set_threshold(_COLLECT_LATER)

    worker.new_records.pull()
    threading.Thread(target=worker.new_records.repeat, args=(follow, RECHECK_S), daemon=True).start()
    threading.Thread(target=worker.new_network.repeat, args=(worker.adjust, RECHECK_S), daemon=True).start()
    while True:
        match message := parent.receive():
            case None:
                worker.new_records.pull()
            case Amendment():
                corrector.submit(lambda each: parent.send(worker.amend(each)), message)
            case _:
                parent.send(worker.answer(message))
