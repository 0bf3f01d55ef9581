"""Chooses the part of a journal that the daemon keeps in memory: each meter's newest whole loops."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from itertools import groupby

import msgspec
from msgspec.structs import replace

from agent.procedures.current import Arrived, arrival_of
from agent.storage.history import MeterHistory, Stretch, latest_instrument, readings_in, replayed
from agent.storage.index import COPY_KINDS, TimeIndex
from gravloop.findings import Finding
from gravloop.journal.actions import Move
from gravloop.journal.records import KINDS, Finish, Occupy, Record, key_of
from gravloop.journal.store import Journal
from gravloop.model import Reading
from gravloop.quality.occupation import HISTORY
from gravloop.survey.grouping import LOOP_GAP, Visit
from gravloop.survey.replay import Survey
from gravloop.survey.results import LoopRecord

WINDOW = 1000
"""Each meter keeps whole loops, back to at least this many readings."""
MOST_READINGS = 3000
"""No earlier loop is kept that would pass this number."""
LONGEST_LOOP = timedelta(hours=36)
"""Of a current loop that passes both this length and `MOST_READINGS`, only the end is kept."""

_MOST_DISPUTED = 200
_NEWEST_ONLY = {"setup": 200, "received": 20, "header": 100}
_NEWEST_ONLY |= dict.fromkeys(("occupy", "finish", "position", "pressure"), 300)
_NEWEST_ONLY |= dict.fromkeys(("height", "note", "select", "epoch"), 1000)
_NOT_LOADED = ("raw", "samples", "damaged", "refused", "message", *COPY_KINDS)


@dataclass
class MeterWindow:
    arrived: list[Arrived] = field(default_factory=list)
    """The meter's last two readings, in the order in which the journal got them."""
    covers: tuple[datetime, datetime] | None = None
    """Between these times by the meter's clock, a new reading finds all that it needs in memory."""
    whole: bool = True
    """None of its readings was left out."""
    cut_at: datetime | None = None
    """If its current loop is too long to keep: the time from which it is kept."""
    earlier_loops: Sequence[LoopRecord] = ()
    """What its drift is learned from, of the loops that were left out."""


@dataclass
class Window:
    origin: str
    records: list[Record]
    reload_after: int
    """How many more records may come before the oldest are dropped."""
    meters: dict[str, MeterWindow] = field(default_factory=dict)
    conflicts: list[Finding] = field(default_factory=list)
    """Of readings that are too old to be among the records."""

    @cached_property
    def survey(self) -> Survey:
        survey = replayed(self.records, self.origin)
        survey.earlier_loops = {name: meter.earlier_loops for name, meter in self.meters.items()}
        return survey


def read_window(
    journal: Journal,
    index: TimeIndex,
    meters: Iterable[str],
    known: Mapping[str, Sequence[LoopRecord]],
) -> Window:
    """Read what the daemon needs. `known` has the summaries of earlier loops that are still true."""
    index.update(journal)
    common = common_records(journal)
    window = Window(journal.own_origins()[0], list(common), WINDOW // 2)
    for meter in meters:
        history = MeterHistory(journal, index, meter, common)
        last_two = journal.latest("reading", meter=meter, limit=2)
        own = window.meters[meter] = MeterWindow(list(filter(None, map(arrival_of, last_two))))
        if current := history.current_reading(last_two, own.arrived):
            start = _add_readings(window, own, journal, history, current)
            own.earlier_loops = () if own.whole else known.get(meter, ())
            if start:
                own.earlier_loops = history.loops_before(start, own.earlier_loops)
        for refused in journal.latest("refused", meter=meter, limit=1):
            if not last_two or refused.seq > last_two[-1].seq:
                window.records.append(refused)
    window.conflicts = _older_conflicts(journal, window, common)
    return window


def _older_conflicts(journal: Journal, window: Window, common: Sequence[Record]) -> list[Finding]:
    """Replay the copies of each lately disputed reading that the window lacks, and nothing else."""
    loaded = set(window.records)
    disputed = (each for each in journal.latest("copy", limit=_MOST_DISPUTED) if each not in loaded)
    keys = dict.fromkeys(key_of(each.decode()) for each in disputed)
    copies = [record for key in keys if key for record in journal.with_key(key) if record.kind in COPY_KINDS]
    conflicts = replayed([*common, *copies], window.origin).conflicts() if copies else []
    return [conflict.finding() for conflict in conflicts]


def read_day(journal: Journal, index: TimeIndex, meter: str, end: datetime) -> Survey:
    """Replay the loops of a meter that the window would have kept at an earlier time."""
    index.update(journal)
    common, home = common_records(journal), journal.own_origins()[0]
    history = MeterHistory(journal, index, meter, common)
    stretch, start, _ = _choose(history, end, end)
    survey = replayed([*common, *history.records(stretch, start, end)], home)
    survey.earlier_loops = {meter: history.loops_before(start, ())}
    return survey


def read_around(journal: Journal, index: TimeIndex, key: str) -> Survey | None:
    """Replay the loops around the reading or occupation that has this id, if the journal has it."""
    for record in journal.with_key(key):
        if isinstance(body := record.decode(), Reading | Occupy | Move):
            return read_day(journal, index, body.meter, body.time + LONGEST_LOOP)
    return None


def common_records(journal: Journal) -> list[Record]:
    """Read the settings, the corrections, and the newest of the records that come all day."""
    return [
        record
        for kind in sorted(KINDS.keys() - _NOT_LOADED, key=lambda kind: (kind != "import", kind))
        for record in journal.latest(kind, limit=_NEWEST_ONLY.get(kind, -1))
    ]


def _add_readings(
    window: Window, own: MeterWindow, journal: Journal, history: MeterHistory, current: Reading
) -> datetime | None:
    """Add the records around a meter's current reading, and note what is left out.

    Returns the time before which earlier loops are to be looked for, if they are.
    """
    end = current.time + LONGEST_LOOP
    stretch, loop_start, own.cut_at = _choose(history, current.time, end)
    start = own.cut_at or loop_start
    everything = readings_in(latest_instrument(stretch.survey, current.meter).visits) or [current]
    own.whole = history.has_all(stretch) and start <= everything[0].time and everything[-1].time <= end
    kept = [reading for reading in everything if start <= reading.time <= end]
    records = history.records(stretch, start, end)
    if own.cut_at:
        opening = _opening(journal, _as_stored(kept[0], records), window.records)
        numbers = {record[:2] for record in opening}
        window.records[:] = [record for record in window.records if record[:2] not in numbers]
        records = opening + [record for record in records if record[:2] not in numbers]
    if stretch.survey.needs_samples:
        records += [
            record for each in kept for record in journal.with_key(each.id) if record.kind == "samples"
        ]
    window.records += records
    shift = current.time - _as_stored(current, records).time
    own.covers = start - shift, end - LOOP_GAP - shift
    too_far_back = own.cut_at and not stretch.from_start and loop_start == stretch.visits[0].start
    return None if own.whole or too_far_back else loop_start


def _choose(
    history: MeterHistory, time: datetime, end: datetime
) -> tuple[Stretch, datetime, datetime | None]:
    """Choose the loops to keep, up to the one at `time`.

    Returns the readings that were replayed to decide, the start of the oldest loop, and where it must be cut.
    """

    def attempt(count: int, *, last: bool) -> tuple[Stretch, datetime, datetime | None] | None:
        stretch = history.stretch(end, count, since=time - LONGEST_LOOP - LOOP_GAP)
        so_far = [visit for visit in stretch.visits if visit.start <= time]
        loops = [list(loop) for _, loop in groupby(so_far, key=lambda visit: visit.loop)]
        if not loops:
            return stretch, time, None
        whole = loops if stretch.from_start else loops[1:] or loops
        kept = _kept_loops(whole)
        enough = last or stretch.from_start or len(kept) < len(whole)
        return (stretch, kept[0][0].start, _cut_of(loops[-1], time)) if enough else None

    chosen = attempt(WINDOW * 3 // 2, last=False) or attempt(MOST_READINGS + 1, last=True)
    assert chosen
    return chosen


def _kept_loops(loops: Sequence[list[Visit]]) -> Sequence[list[Visit]]:
    """Keep the last loop, and before it enough for the window and for the alarms that look back.

    Loops that start on one date are numbered among themselves, so they are kept together.
    """
    counts = [len(readings_in(loop)) for loop in loops]
    first = len(loops) - 1
    while first > 0 and sum(counts[first - 1 :]) <= MOST_READINGS:
        same_date = loops[first - 1][0].start.date() == loops[first][0].start.date()
        if sum(counts[first:]) >= WINDOW and sum(map(len, loops[first:-1])) >= HISTORY and not same_date:
            break
        first -= 1
    return loops[first:]


def _cut_of(loop: list[Visit], time: datetime) -> datetime | None:
    """Return the time from which to keep a loop, if it has gone on for days and is too long to keep."""
    readings = readings_in(loop)
    if len(readings) <= MOST_READINGS or time - readings[0].time <= LONGEST_LOOP:
        return None
    start = min(time - LONGEST_LOOP, readings[-WINDOW:][0].time)
    visit = next(visit for visit in loop if visit.end >= start)
    return visit.start if start - visit.start < LOOP_GAP else start


def _opening(journal: Journal, first: Reading, loaded: Sequence[Record]) -> list[Record]:
    """Find what the first reading of a cut recording needs: its `occupy`, and an LCR's displacements."""
    if first.occupation:
        opening = journal.with_key(first.occupation)
        return opening + [
            record
            for each in opening
            for record in journal.following(each.origin, each.seq, max_bytes=100_000)
            if isinstance(body := record.decode(), Reading)
            and body.occupation == first.occupation
            and body.step not in (None, "reading")
        ]
    actions = [(record, record.decode()) for record in loaded if record.kind in ("occupy", "finish")]
    finished = {body.occupation for _, body in actions if isinstance(body, Finish)}
    for record, body in reversed(actions):
        if isinstance(body, Occupy) and body.meter == first.meter and body.time < first.time:
            # Replay closes an occupation that has no reading for hours, as this one would now seem to.
            moved = msgspec.json.encode(replace(body, time=first.time, epoch=None)).decode()
            return [record._replace(body=moved)] if body.continuous and body.id not in finished else []
    return []


def _as_stored(reading: Reading, records: Sequence[Record]) -> Reading:
    """Find a reading as the journal has it, before any correction."""
    bodies = (record.decode() for record in records if reading.id in record.body)
    return next((body for body in bodies if isinstance(body, Reading)), reading)
