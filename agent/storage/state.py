"""The newest part of the daemon's journal, so that start-up, memory and each reading stay cheap."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import cast

from msgspec.structs import replace

from agent.procedures.current import arrival_of, current_reading
from agent.procedures.routes import progress
from agent.storage.history import latest_instrument, readings_in
from agent.storage.window import MeterWindow, Window
from gravloop.findings import Finding
from gravloop.journal.actions import Move, SetReduction
from gravloop.journal.records import (
    READING_KINDS,
    Action,
    Body,
    Epoch,
    Finish,
    Header,
    Message,
    Note,
    Occupy,
    Position,
    Pressure,
    Received,
    Record,
    Refused,
    Rename,
    Route,
    SettingsRecord,
    Shift,
    Undo,
)
from gravloop.journal.store import Journal
from gravloop.model import Damaged, Reading, Samples
from gravloop.runtime.tasks import Changes
from gravloop.survey.edits import FORGOTTEN_AFTER
from gravloop.survey.grouping import corrected
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey

_ROUTINE = (
    Samples | Damaged | Header | Refused | Message | Position | Pressure | Occupy | Finish | Note | Route
)
"""Records that change no earlier result."""


class FieldState:
    """The survey learns of a record only once that is on the disk. Each reload replaces the survey."""

    def __init__(self) -> None:
        self.survey = Survey()
        self.changes = Changes()
        self.origin = ""
        """The origin under which the journal writes."""
        self.readings = self.damaged = 0
        self.headers: dict[str, dict[str, str]] = {}
        self.refused: dict[str, Refused] = {}
        """For each meter, its last integration if that gave no reading."""
        self.settings_records: dict[str, SettingsRecord] = {}
        """The last of each author."""
        self.messages: deque[Message] = deque(maxlen=20)
        self.epoch: Epoch | None = None
        self.expected: Mapping[str, tuple[float, float]] = {}
        """The office's value of each station in mGal, and its SD in µGal."""
        self.from_one_loop: Mapping[str, tuple[float, float]] = {}
        """Its values that `expected` leaves out, as they may come from the loop that they would check."""
        self.unsaved: Sequence[Body] = ()
        """What waits for the disk. It is in no result, but the work goes on from it."""
        self.windows: dict[str, MeterWindow] = {}
        self.older_conflicts: list[Finding] = []
        self.stale = False
        """The window should be read again: it has grown, or a record concerns times outside it."""
        self.past_changed = False
        """What was learned from the loops before the window may no longer be true."""
        self._taken = self._reload_after = 0

    def start_from(self, window: Window, journal: Journal) -> None:
        """Take the first window, with what it says of the meters, the settings and the clock."""
        for record in window.records:
            if record.kind not in READING_KINDS:
                self._note(record.decode())
        self.readings, self.damaged = journal.count("reading"), journal.count("damaged")

    def adopt(self, window: Window) -> None:
        self.survey, self.windows = window.survey, window.meters
        self.origin, self.stale, self.past_changed = window.origin, False, False
        self._taken, self._reload_after = 0, window.reload_after
        self.older_conflicts = window.conflicts

    def take(self, records: Iterable[Record]) -> None:
        for record in records:
            body = self.survey.apply(record)
            self._taken += 1
            if isinstance(body, Reading):
                self._note_reading(body, record)
                continue
            self._note(body)
            moves_times = isinstance(body, Shift | Undo) or (isinstance(body, Epoch) and body.step_s)
            # Another reduction may need the samples, which are loaded only where they are used.
            reloads = moves_times or isinstance(body, SetReduction)
            if reloads or not (isinstance(body, _ROUTINE | Epoch) or self.whole):
                self.stale = self.past_changed = True
        self.stale |= self._taken > self._reload_after

    def _note_reading(self, reading: Reading, record: Record) -> None:
        self.refused.pop(reading.meter, None)
        window = self.windows.get(reading.meter, MeterWindow())
        if record.kind == "reading":
            self.readings += 1
            arrival = arrival_of(record)
            if arrival and arrival not in window.arrived:
                window.arrived = [*window.arrived[-1:], arrival]
        if window.covers is None or reading.time < window.covers[0]:
            self.stale = self.past_changed = True
        elif reading.time > window.covers[1]:
            self.stale = True

    def _note(self, body: Body | None) -> None:
        match body:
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

    @property
    def whole(self) -> bool:
        """Whether the survey has every reading of the daemon's meters."""
        return all(window.whole for window in self.windows.values())

    def current_reading(self, meter: str) -> Reading | None:
        """Return the reading that the crew took last, with its corrections."""
        arrived = self.windows.get(meter, MeterWindow()).arrived
        return current_reading(readings_in(self.reduction(meter).visits), arrived)

    @property
    def actions(self) -> list[Action]:
        """What the operator did and has not undone, in order."""
        return self.survey.actions()

    def _done(self) -> list[Action]:
        unsaved = [body for body in self.unsaved if isinstance(body, Action)]
        return self.actions + unsaved

    def reduction(self, meter: str) -> Reduction:
        return latest_instrument(self.survey, meter)

    def open_occupation(self, meter: str, now: datetime) -> Occupy | None:
        """Find the meter's current occupation, unless it was finished or forgotten.

        After a move it is the moved part, given as if the operator had occupied that station.
        """
        done = self._done()
        opened = (
            at for at in reversed(range(len(done))) if isinstance(a := done[at], Occupy) and a.meter == meter
        )
        if (at := next(opened, None)) is None:
            return None
        occupy = cast(Occupy, done[at])
        ids = {occupy.id}
        for action in done[at:]:
            if isinstance(action, Move) and action.occupation == occupy.id:
                ids.add(action.id)
                moved = {name: getattr(action, name) for name in ("id", "station", "time", "height_m")}
                occupy = replace(occupy, **moved)
        if any(isinstance(action, Finish) and action.occupation in ids for action in done[at:]):
            return None
        if now - occupy.time <= FORGOTTEN_AFTER:
            return occupy
        readings = self.readings_of(occupy)
        return occupy if readings and now - readings[-1].time <= FORGOTTEN_AFTER else None

    def readings_of(self, occupy: Occupy) -> list[Reading]:
        """List an occupation's readings with their corrections, oldest first."""
        visits = self.reduction(occupy.meter).visits
        stored = [r for visit in visits if visit.readings[0].occupation == occupy.id for r in visit.readings]
        return stored + [r for r in self.unsaved if isinstance(r, Reading) and r.occupation == occupy.id]

    def awaiting_readings(self, meter: str) -> list[Occupy]:
        """List the occupations since the meter's last reading. Their readings may come in a later dump."""
        read = {visit.readings[0].occupation for visit in self.reduction(meter).visits}
        since = current.time if (current := self.current_reading(meter)) else None
        return [
            self.as_corrected(action)
            for action in self.actions
            if isinstance(action, Occupy)
            and action.meter == meter
            and action.id not in read
            and (since is None or action.time > since)
        ]

    def as_corrected(self, occupy: Occupy) -> Occupy:
        """Give an occupation the name and the height that it has been given since."""
        done = self._done()
        at = next(at for at, action in enumerate(done) if action.id == occupy.id)
        own = [a for a in done[at:] if not isinstance(a, Rename) or occupy.meter in a.meters]
        station, height_m = corrected(occupy.station, {occupy.id}, occupy.time, own)
        return replace(occupy, station=station, height_m=occupy.height_m if height_m is None else height_m)

    def route(self, meter: str) -> tuple[tuple[str, ...], int]:
        return progress(self._done(), meter)
