"""The analysis process. One thread replays, one adjusts, and the main one answers the page."""

from __future__ import annotations

import gc
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from gravloop.errors import InputError
from gravloop.findings import Finding, by_severity
from gravloop.journal.records import KINDS
from gravloop.journal.store import Journal
from gravloop.quality.check import check_survey
from gravloop.survey.loading import replay
from gravloop.survey.replay import Survey
from office.analysis.index import SurveyIndex
from office.analysis.network import networks_of
from office.analysis.process import Parent
from office.analysis.results import Adjusted, Answer, Missing, Question
from office.analysis.state import State, age

RECHECK_S = 60.0
"""The alarms are checked this often even with no new record, since a loop left open raises one."""
_UNDER_WAY = timedelta(hours=24)
_LONGEST_REST_S = 10.0


class Worker:
    def __init__(self, journal: Path, tell: Callable[[object], None]) -> None:
        self.state = State()
        self.new_records, self.new_index = threading.Event(), threading.Event()
        self._journal, self._tell = journal, tell
        self._survey = Survey()
        self._position = self._samples_position = 0
        self._lock = threading.Lock()

    def follow(self) -> None:
        """Take in the journal's new records, and check the survey."""
        try:
            before = self.state.index
            index = before.following(self._survey, self._replay())
            now = datetime.now(UTC)
            if index.listed is not before.listed or _ids(index) != _ids(before):
                self._publish(index=index, replay_trouble=None)
                self.new_index.set()
            elif not self.state.replay_trouble and not _under_way(before, now):
                return
            findings = sorted(check_survey(self._survey, now=now), key=_urgency)
            self._publish(findings=tuple(findings), replay_trouble=None)
        except Exception as error:
            self._publish(replay_trouble=_explained("The loops and alarms are not up to date", error))

    def adjust(self) -> None:
        try:
            for number, network in enumerate(networks_of(self.state.index, self.state.network)):
                self._publish(network=network, network_trouble=None)
                if not number:
                    self._tell(Adjusted(network.absolute, network.loop_counts))
        except Exception as error:
            self._publish(network_trouble=_explained("The adjustment is not up to date", error))

    def answer(self, question: Question) -> Answer:
        try:
            value = question.function(self.state, *question.arguments, **question.keywords)
        except Missing as error:
            value = error
        except Exception as error:
            value = RuntimeError(_explained("The analysis could not answer", error))
        return Answer(question.number, value)

    def _replay(self) -> int:
        with Journal.read(self._journal) as journal:
            self._position = replay(journal, self._survey, after=self._position)
            if self._survey.needs_samples:
                for position, record in journal.since(
                    self._samples_position, skip=KINDS.keys() - {"samples"}
                ):
                    if record.kind == "samples":
                        self._survey.apply(record)
                    self._samples_position = position
        return self._position

    def _publish(self, **changes: Any) -> None:
        with self._lock:
            state = replace(self.state, **changes)
            summary = state.summary()  # this fills the look-ups that questions use
            self.state = state
            self._tell(summary)


def _ids(index: SurveyIndex) -> list[int]:
    return [id(reduction) for reduction in index.reductions]


def _under_way(index: SurveyIndex, now: datetime) -> bool:
    return any(now - each.time < _UNDER_WAY for each in index.occupations[-1:])


def _urgency(finding: Finding) -> tuple[int, float]:
    return by_severity(finding), age(finding)


def _explained(what: str, error: Exception) -> str:
    if isinstance(error, InputError):
        return f"{what}: {error}"
    traceback.print_exception(error)
    return f"{what}, through a fault in gravloop ({error!r}). Readings are still received and kept."


def _repeat(job: Callable[[], None], wanted: threading.Event, at_least_every_s: float | None) -> None:
    """Run a job whenever it is wanted. Rest as long as it took, so that no processor stays at full load."""
    try:
        while True:
            wanted.wait(at_least_every_s)
            wanted.clear()
            start_s = time.thread_time()
            job()
            time.sleep(min(max(time.thread_time() - start_s, 0.1), _LONGEST_REST_S))
    except BaseException:
        traceback.print_exc()
        os._exit(1)  # the office says so, and starts another


def main() -> None:
    """The first message is the journal's path. After it, None says that the journal has grown."""
    parent = Parent()
    gc.set_threshold(100_000, 20, 100)  # a survey has no cycles, and a search for them stops every thread
    sys.setswitchinterval(0.002)
    worker = Worker(parent.receive(), parent.send)
    worker.new_records.set()
    for job in ((worker.follow, worker.new_records, RECHECK_S), (worker.adjust, worker.new_index, None)):
        threading.Thread(target=_repeat, args=job, daemon=True).start()
    while True:
        if (question := parent.receive()) is None:
            worker.new_records.set()
        else:
            parent.send(worker.answer(question))
