"""One campaign's survey, kept up to date with the journal, and the corrections that the page makes to it."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from gravloop.amend.lookup import Author, Decision
from gravloop.amend.requests import Correction
from gravloop.findings import Finding
from gravloop.journal.records import KINDS, Epoch, Undo
from gravloop.journal.store import Journal
from gravloop.survey.campaigns import Span
from gravloop.survey.context import Overrides
from gravloop.survey.loading import campaigns_in, replay
from gravloop.survey.replay import Survey
from office.analysis.results import Outcome, Scope

_UNLISTED_KINDS = ("undo", "note", "campaign", "adjustment", "acknowledge", "settle", "import")
"""These may change what the page shows without changing any meter's results."""


class FollowedJournal:
    """One thread at a time may use it."""

    def __init__(self, path: Path, scope: Scope) -> None:
        self._path, self._scope = path, scope
        self.survey = Survey()
        self.position = self._samples_position = 0
        self.edition: tuple[object, ...] = ()
        """It changes whenever something other than a meter's results does."""
        self._loaded_for: tuple[Span | None, int] = None, 0

    def catch_up(self) -> None:
        """Apply the new records. Begin again if other days are to be shown, or readings may have moved in."""
        with Journal.read(self._path) as journal, journal.snapshot():
            span = self._scope.span_among(campaigns_in(journal), datetime.now(UTC).date())
            wanted = span, _clock_changes(journal) if span else 0
            if wanted != self._loaded_for:
                self.survey, self._loaded_for = Survey(Overrides(span=span)), wanted
                self.position = self._samples_position = 0
            self.position = replay(journal, self.survey, after=self.position)
            self.edition = span, *map(journal.count, _UNLISTED_KINDS)
            if self.survey.needs_samples:
                for position, record in journal.since(
                    self._samples_position, skip=KINDS.keys() - {"samples"}
                ):
                    if record.kind == "samples":
                        self.survey.apply(record)
                    self._samples_position = position

    def amend(self, request: Correction, name: str, alarms: Sequence[Finding]) -> Outcome:
        from gravloop.amend.decide import decide  # the web server imports this module, and needs no numpy

        self.catch_up()
        with Journal.open(self._path) as journal:
            author = Author(journal.own_origins()[0], datetime.now(UTC), name, alarms=alarms)
            decision = decide(self.survey, request, author)
            journal.append(decision.bodies, author.now)
        return outcome_of(decision)


def outcome_of(decision: Decision) -> Outcome:
    can_undo = decision.id and not isinstance(decision.bodies[0], Undo)
    return Outcome(
        decision.id, decision.message, {"verb": "undo", "action": decision.id} if can_undo else None
    )


def amend_whole_journal(path: Path, request: Correction, name: str) -> Outcome:
    """Make a correction that reaches beyond one campaign. It runs as a job, since it reads them all."""
    from gravloop.amend.journal import amend

    return outcome_of(amend(path, request, author=name))


def _clock_changes(journal: Journal) -> int:
    """Count the shifts, and the steps of a computer's clock by more than a day."""
    epochs = (record.decode() for record in journal.latest("epoch"))
    return journal.count("shift") + sum(
        isinstance(each, Epoch) and abs(each.step_s) > 86400 for each in epochs
    )
