"""The newest part of the daemon's journal, so that start-up, memory and each reading stay cheap."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime

from msgspec.structs import replace

from agent.procedures.routes import progress
from gravloop.journal.records import (
    KINDS,
    READING_KINDS,
    Action,
    Body,
    Epoch,
    Finish,
    Header,
    Message,
    Occupy,
    Received,
    Record,
    Refused,
    Rename,
    SettingsRecord,
)
from gravloop.journal.store import Journal
from gravloop.model import Damaged, Reading
from gravloop.runtime.tasks import Changes
from gravloop.survey.edits import FORGOTTEN_AFTER
from gravloop.survey.grouping import corrected
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey

WINDOW = 1000
"""Readings of each meter. The longest field day has fewer."""
_LOADED = {"setup": 200, "position": 2 * WINDOW, "pressure": 2 * WINDOW, "received": 20, "header": 100}
_LOADED |= dict.fromkeys(("occupy", "finish", "height", "note", "select", "epoch"), WINDOW)
_NOT_LOADED = ("raw", "samples", "damaged", "refused", "message", *READING_KINDS)


class FieldState:
    """Its survey learns of a record only once that is on the disk."""

    def __init__(self) -> None:
        self.survey = Survey()
        self.changes = Changes()
        self.readings = self.damaged = 0
        self.headers: dict[str, dict[str, str]] = {}
        self.refused: dict[str, Refused] = {}
        """For each meter, its last integration if that gave no reading."""
        self.settings_records: dict[str, SettingsRecord] = {}
        """The last of each author."""
        self.messages: deque[Message] = deque(maxlen=20)
        self.epoch: Epoch | None = None
        self.stepped: Epoch | None = None
        """The last epoch that moved the times before it."""
        self.expected: Mapping[str, tuple[float, float]] = {}
        """The office's value of each station in mGal, and its SD in µGal."""
        self.unsaved: Sequence[Body] = ()
        """What waits for the disk. It is in no result, but the work goes on from it."""
        self._actions: list[Action] | None = None

    def load(self, journal: Journal, meters: Iterable[str]) -> None:
        for kind in KINDS.keys() - _NOT_LOADED:
            self.take(journal.latest(kind, limit=_LOADED.get(kind, -1)))
        for meter in meters:
            known = self.survey.meters.get(meter)
            aliases = {
                self.headers.get(meter, {}).get("serial"),
                *((known.serial, *known.formerly) if known else ()),
            }
            for name in filter(None, {meter, *aliases}):
                self._load_meter(journal, name)
        if self.survey.needs_samples:
            self.take(journal.latest("samples", limit=WINDOW))
        self.readings, self.damaged = journal.count("reading"), journal.count("damaged")

    def _load_meter(self, journal: Journal, meter: str) -> None:
        records = journal.latest("reading", meter=meter, limit=WINDOW)
        oldest = records[0].decode() if len(records) == WINDOW else None
        if isinstance(oldest, Reading) and oldest.step and oldest.occupation:  # it needs its displacements
            for start in journal.with_key(oldest.occupation):
                following = journal.following(start.origin, start.seq, max_bytes=100_000)
                self.take(
                    r for r in following if getattr(r.decode(), "occupation", None) == oldest.occupation
                )
        revised = journal.latest("revised", meter=meter, limit=WINDOW)
        refused = journal.latest("refused", meter=meter, limit=1)
        self.take(sorted(records + revised + refused, key=lambda record: (record.origin, record.seq)))

    def take(self, records: Iterable[Record]) -> None:
        for record in records:
            match body := self.survey.apply(record):
                case Reading():
                    self.readings += record.kind == "reading"
                    self.refused.pop(body.meter, None)
                    continue
                case Damaged():
                    self.damaged += 1
                case Header():
                    self.headers[body.meter] = body.fields
                case Refused():
                    self.refused[body.meter] = body
                case SettingsRecord():
                    self.settings_records[body.author] = body
                case Received():
                    self.messages.append(body)
                case Epoch():
                    self.epoch = body
                    self.stepped = body if body.step_s else self.stepped
            self._actions = None
        self.survey.forget(WINDOW)

    @property
    def actions(self) -> list[Action]:
        """What the operator did and has not undone, in order."""
        if self._actions is None:
            self._actions = self.survey.actions()
        return self._actions

    def _done(self) -> list[Action]:
        held = [body for body in self.unsaved if isinstance(body, Action)]
        return self.actions + held if held else self.actions

    def reduction(self, meter: str) -> Reduction:
        """Where another instrument has taken over the name, the one that read last."""
        reductions = self.survey.reductions(meter)
        if len(reductions) == 1:
            return reductions[0]
        return max(reductions, key=lambda each: max(reading.time for reading in each.taken))

    def open_occupation(self, meter: str, now: datetime) -> Occupy | None:
        """The set-up that the meter stands in, unless it was finished or forgotten."""
        finished = set()
        for action in reversed(self._done()):
            if isinstance(action, Finish):
                finished.add(action.occupation)
            elif isinstance(action, Occupy) and action.meter == meter:
                if action.id in finished:
                    return None
                if now - action.time <= FORGOTTEN_AFTER:
                    return action
                readings = self.readings_of(action)
                return action if readings and now - readings[-1].time <= FORGOTTEN_AFTER else None
        return None

    def readings_of(self, occupy: Occupy) -> list[Reading]:
        """With the operator's corrections, oldest first."""
        visits = self.reduction(occupy.meter).visits
        stored = [r for visit in visits if visit.readings[0].occupation == occupy.id for r in visit.readings]
        return stored + [r for r in self.unsaved if isinstance(r, Reading) and r.occupation == occupy.id]

    def as_corrected(self, occupy: Occupy) -> Occupy:
        """A set-up with the name and height that the operator has given it since."""
        done = self._done()
        own = [a for a in done[done.index(occupy) :] if not isinstance(a, Rename) or occupy.meter in a.meters]
        station, height_m = corrected(occupy.station, {occupy.id}, occupy.time, own)
        return replace(occupy, station=station, height_m=occupy.height_m if height_m is None else height_m)

    def route(self, meter: str) -> tuple[tuple[str, ...], int]:
        return progress(self._done(), meter)
