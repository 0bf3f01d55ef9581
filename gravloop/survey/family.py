"""From the records under a family of names to one `Reduction` for each instrument."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from msgspec.structs import replace

from gravloop.corrections.notes import with_noted_height
from gravloop.findings import Finding
from gravloop.journal.actions import Action, Exclude, Finish, Occupy
from gravloop.journal.records import Position, Pressure
from gravloop.journal.store import agent_of
from gravloop.model import Reading, Samples, Station
from gravloop.survey.campaigns import Span
from gravloop.survey.context import Context
from gravloop.survey.edits import on_true_clock, with_host_shifts
from gravloop.survey.grouping import LOOP_GAP
from gravloop.survey.identity.conflicts import Conflict, Decisions
from gravloop.survey.identity.constants import settings_of
from gravloop.survey.identity.hand_copies import drop_hand_copies
from gravloop.survey.identity.instruments import Instrument, connected, instruments_of
from gravloop.survey.identity.naming import naming_findings
from gravloop.survey.identity.readings import conflicts_of, resolve
from gravloop.survey.identity.unused_settings import unused_settings
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import LoopRecord
from gravloop.survey.station_key import by_line, without_lines
from gravloop.survey.stream import Entry, Stream


class Common(NamedTuple):
    """What all meters of a survey share."""

    context: Context
    stations: Mapping[str, Station]
    decisions: Decisions
    steps_s: Mapping[str, float]
    samples: Mapping[str, Samples]
    span: Span | None
    campaigns: Sequence[Span]
    earlier_loops: Mapping[str, Sequence[LoopRecord]]
    files: Mapping[str, str]
    """The name of each imported file, by its tag."""
    stands: Callable[[Iterable[str]], bool]
    is_trusted: Callable[[str], bool]
    standing: Callable[[Iterable[Entry[Action]]], list[Action]]


@dataclass
class Family:
    """The results under names that may mean the same instrument."""

    instruments: list[Instrument] = field(default_factory=list)
    reductions: list[Reduction] = field(default_factory=list)
    conflicts: list[Conflict] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def called(self, name: str) -> list[Reduction]:
        """Return the reductions that go by this name, else those that once did."""
        pairs = list(zip(self.instruments, self.reductions, strict=True))
        now = [reduction for each, reduction in pairs if name in (each.name, each.wanted_name)]
        return now or [reduction for each, reduction in pairs if name in each.names or name == each.serial]


def reduce_family(streams: Mapping[str, Stream], common: Common) -> Family:
    tracks = [
        t for s in streams.values() for t in s.tracks if t.has_readings and common.stands(t.key.imports)
    ]
    entries = [(name, entry) for name, stream in streams.items() for entry in stream.actions.values()]
    instruments = instruments_of(tracks, (entry for _, entry in entries), common.context)
    if not instruments:
        names = dict.fromkeys(
            common.context.current_name(name) for name, s in streams.items() if not s.tracks
        )
        instruments = [Instrument(None, None, name=name, wanted_name=name) for name in names]
    for track in (t for s in streams.values() for t in s.tracks if t.later and not t.has_readings):
        if common.stands(track.key.imports):  # it holds only disputed copies
            disputed = (each for each in instruments if not each.ids().isdisjoint(track.later))
            for instrument in sorted(disputed, key=lambda each: track.key.origin not in each.origins)[:1]:
                instrument.tracks.append(track)
    family = Family(instruments, findings=list(naming_findings(instruments)))
    for instrument in instruments:
        family.reductions.append(_reduce(instrument, family, streams, entries, common))
    return family


def _reduce(
    instrument: Instrument,
    family: Family,
    streams: Mapping[str, Stream],
    entries: Sequence[tuple[str, Entry[Action]]],
    common: Common,
) -> Reduction:
    name, reach = instrument.name, _Reach(instrument, family.instruments, common)
    own = {e.body.id: e for meter, e in reversed(entries) if reach.of_action(meter, e)}
    actions = common.standing(own.values())
    resolved = resolve(instrument.tracks, actions, common.decisions)
    if common.steps_s:
        resolved.readings = {key: on_true_clock(r, common.steps_s) for key, r in resolved.readings.items()}
    drop_hand_copies(resolved, instrument.tracks, actions, common.decisions)
    if resolved.aliases:
        actions = [_with_aliases(action, resolved.aliases) for action in actions]
    readings = [r if r.meter == name else replace(r, meter=name) for r in resolved.readings.values()]
    if instrument.split_from:
        readings = _from_own_first_loop(readings, instrument.split_from.ids())
    meter, options, conflicts = settings_of(
        instrument, family.instruments, common.context, common.decisions, actions
    )
    standing = [own[action.id] for action in actions]
    family.findings += unused_settings(instrument, family.instruments, common.context, standing)
    if options.note_heights:
        readings = [with_noted_height(reading, options.note_heights) for reading in readings]
    if options.station_key == "line-station":
        readings, actions = by_line(readings, actions, common.stations)
    else:
        actions = without_lines(readings, actions)
    family.conflicts += [*conflicts_of(name, resolved.disputes, common.files), *conflicts]
    sensed = [
        on_true_clock(each, common.steps_s)
        for recorded_as, stream in streams.items()
        for (origin, imports), series in stream.sensors.items()
        if common.stands(imports) and reach.of_origin(recorded_as, origin)
        for each in series
    ]
    sensed = sorted(with_host_shifts(sensed, actions), key=lambda each: each.time)
    return Reduction(
        name,
        readings,
        meter,
        options,
        common.stations,
        with_host_shifts(actions, actions),
        [each for each in sensed if isinstance(each, Position)],
        [each for each in sensed if isinstance(each, Pressure)],
        common.samples,
        span=common.span,
        campaigns=common.campaigns,
        earlier_loops=common.earlier_loops.get(name, ()),
    )


class _Reach:
    """Whose records apply to an instrument: the office's, and those of the crews that read it."""

    def __init__(self, instrument: Instrument, family: Sequence[Instrument], common: Common) -> None:
        self._instrument, self._family, self._common = instrument, family, common
        self._names, self._origins = instrument.names, instrument.origins
        self._known: dict[tuple[str, str], bool] = {}

    def of_origin(self, meter: str, origin: str) -> bool:
        if (meter, origin) not in self._known:
            self._known[meter, origin] = self._applies(meter, origin)
        return self._known[meter, origin]

    def of_action(self, meter: str, entry: Entry[Action]) -> bool:
        if self.of_origin(meter, entry.origin):
            # A crew's meters may have changed ports, and so names.
            if len(self._names) > 1 and len(self._family) > 1 and isinstance(entry.body, Occupy | Finish):
                return connected(self._family, entry.origin, {meter}, entry.seq) in (None, self._instrument)
            return True
        # A crew's new journal may correct what its old one holds, but opens no station for it.
        same_crew = agent_of(entry.origin) in map(agent_of, self._origins)
        idle = not any(entry.origin in each.origins for each in self._family)
        return same_crew and idle and not isinstance(entry.body, Occupy | Finish)

    def _applies(self, meter: str, origin: str) -> bool:
        instrument, context = self._instrument, self._common.context
        alone, current = len(self._family) == 1, context.current_name(meter)
        named = instrument.answers_to(meter) or instrument.answers_to(current)
        if origin in self._origins:
            return alone or named or current in map(context.current_name, self._names)
        if any(origin in each.origins and meter in each.names for each in self._family):
            return False
        if not (named or alone):
            called = any(each.answers_to(meter) or each.answers_to(current) for each in self._family)
            if called or meter not in self._names:
                return False
        has_files = any(not track.from_crew for track in instrument.tracks)
        declared = (origin, meter) in context.crew_meters
        return self._common.is_trusted(origin) or not self._origins or (has_files and declared)


def _with_aliases(action: Action, aliases: Mapping[str, str]) -> Action:
    """Let a correction that names a copy of a reading apply to the reading."""
    if isinstance(action, Exclude):
        return replace(action, readings=tuple(aliases.get(key, key) for key in action.readings))
    named = {name: getattr(action, name, None) for name in ("occupation", "reading", "after_reading")}
    changed = {name: aliases[key] for name, key in named.items() if key and key in aliases}
    return replace(action, **changed) if changed else action


def _from_own_first_loop(readings: list[Reading], shared: set[str]) -> list[Reading]:
    """Leave to the original the days that a cloned journal merely repeats."""
    start = min((each.time for each in readings if each.id not in shared), default=None)
    for time in sorted((each.time for each in readings), reverse=True) if start else ():
        if start and start - LOOP_GAP <= time < start:
            start = time
    return [each for each in readings if each.id not in shared or (start and each.time >= start)]
