"""Which readings are by one instrument, whatever crews and files call it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property

from gravloop.journal.copies import TYPE_NAMES
from gravloop.journal.records import Action, Finish, Occupy
from gravloop.journal.store import agent_of
from gravloop.model import Reading
from gravloop.survey.context import Context
from gravloop.survey.identity.evidence import worked_at_once, written_by_one_meter
from gravloop.survey.stream import Entry, Stream, Track

_NEVER = datetime.max.replace(tzinfo=UTC)


@dataclass(eq=False)
class Instrument:
    """One gravimeter, and the tracks that hold its readings."""

    kind: str | None
    serial: str | None
    tracks: list[Track] = field(default_factory=list)
    name: str = ""
    """What results call it. No other instrument has this name."""
    wanted_name: str = ""
    """What it would be called if no other instrument had that name."""
    split_from: Instrument | None = None
    """The instrument that has the same name and number, but was read by another crew at the same time."""

    @property
    def names(self) -> set[str]:
        """The names under which its readings were recorded."""
        return {track.key.name for track in self.tracks}

    @property
    def origins(self) -> set[str]:
        """The field journals that read it."""
        return {track.key.origin for track in self.tracks if track.from_crew}

    @cached_property
    def start(self) -> datetime:
        return min((reading.time for reading in self.copies()), default=_NEVER)

    def copies(self) -> list[Reading]:
        return [reading for track in self.tracks for reading in track.all_copies()]

    def ids(self) -> set[str]:
        return set().union(*(track.ids() for track in self.tracks))

    def answers_to(self, name: str) -> bool:
        """Tell whether a correction by an office means this instrument. Each crew's copy knows that too."""
        apart = {crew_name(own, origin) for own in self.names for origin in self.origins}
        return name in (self.name, type_name(self), *apart) or (name == self.serial and not self.split_from)


def crew_name(name: str, origin: str) -> str:
    return f"{name} ({agent_of(origin)} {origin.rpartition('/')[2][:4]})"


def type_name(instrument: Instrument) -> str:
    return " ".join(filter(None, [TYPE_NAMES.get(instrument.kind or ""), instrument.serial]))


def connected(family: Sequence[Instrument], origin: str, names: set[str], seq: int) -> Instrument | None:
    """Of meters that a crew read in turn under one name, find the one that its record `seq` is meant for."""
    ends = [
        (track.last_seq, each)
        for each in family
        for track in each.tracks
        if track.from_crew and track.key.origin == origin and track.key.name in names
    ]
    ends.sort(key=lambda pair: pair[0])
    return next((each for end, each in ends if end > seq), ends[-1][1] if ends else None)


def families(streams: Mapping[str, Stream], context: Context) -> dict[str, frozenset[str]]:
    """Return for each name all the names that may mean the same instrument, and so are reduced together."""
    groups: dict[str, set[str]] = {}

    def link(*names: str | None) -> None:
        joined = set().union(*(groups.get(name, {name}) for name in names if name is not None))
        groups.update(dict.fromkeys(joined, joined))

    keys = {(name, track.key.kind, track.key.serial) for name, s in streams.items() for track in s.tracks}
    for name, stream in streams.items():
        link(name, None if stream.tracks else name.rpartition(" (")[0] or None)
    for name, meter in context.meters.items():
        link(name, *meter.formerly)
    for pair in context.serials:
        link(*pair)
    numbered = {name for name, _, serial in keys if serial}
    for name, kind, serial in keys:
        link(name, serial, serial and kind and f"{TYPE_NAMES[kind]} {serial}")
        if name not in numbered and kind not in (None, "lcr"):  # rows with no header may be any such meter's
            link(name, *(other for other, other_kind, _ in keys if other_kind == kind))
    frozen = {id(group): frozenset(group) for group in groups.values()}
    return {name: frozen[id(group)] for name, group in groups.items()}


def instruments_of(
    tracks: Sequence[Track], actions: Iterable[Entry[Action]], context: Context
) -> list[Instrument]:
    """Divide one family's tracks among instruments, and name these."""
    numbered: dict[tuple[str | None, str], Instrument] = {}
    rest = []
    for track in tracks:
        if (serial := track.key.serial) and track.key.kind:
            numbered.setdefault((track.key.kind, serial), Instrument(track.key.kind, serial)).tracks.append(
                track
            )
        else:
            rest.append(track)
    instruments = list(numbered.values())
    for track in sorted(rest, key=lambda track: (track.nameless, not track.key.kind, not track.from_crew)):
        _place(track, instruments, context)
    if len({origin for each in instruments for origin in each.origins}) > 1:
        _drop_cloned_tracks(instruments)
        actions = list(actions)
        instruments = [part for each in instruments for part in _split(each, actions, context)]
    return _named(instruments, context)


def _place(track: Track, instruments: list[Instrument], context: Context) -> None:
    """Give a track that lacks a serial number or a type to the instrument that the evidence points to."""
    key = track.key
    name = context.current_name(key.name)
    serial = key.serial or context.declared_serial(name, key.origin)
    fitting = [each for each in instruments if None in (key.kind, each.kind) or key.kind == each.kind]
    if track.nameless:
        found = _by_evidence(track, [each for each in fitting if each.kind])
    else:
        found = [each for each in fitting if each.serial and each.serial in (serial, name)]
        found = found or [
            each
            for each in fitting
            if name in map(context.current_name, each.names)
            and (
                not (serial and each.serial)
                or not (key.serial or track.from_crew)
                or key.origin in each.origins
            )
        ]
        if not found and key.kind:
            found = [each for each in fitting if each.serial and not each.ids().isdisjoint(track.ids())]
    if not found:
        found = [Instrument(key.kind, serial)]
        instruments += found
    best = found[0] if len(found) == 1 else min(found, key=lambda each: _distance(track, each))
    best.tracks.append(track)
    best.kind, best.serial = best.kind or key.kind, best.serial or serial
    if track.nameless and best.tracks[0].nameless:
        # This file may be the evidence that joins two earlier ones.
        for other in [each for each in found if each is not best and each.tracks[0].nameless]:
            if written_by_one_meter(other.copies(), best.copies(), strict=False):
                best.tracks += other.tracks
                instruments.remove(other)


def _by_evidence(track: Track, instruments: list[Instrument]) -> list[Instrument]:
    ids, rows = track.ids(), track.all_copies()
    return [each for each in instruments if not ids.isdisjoint(each.ids())] or [
        each
        for each in instruments
        if written_by_one_meter(rows, each.copies(), strict=not each.tracks[0].nameless)
    ]


def _distance(track: Track, instrument: Instrument) -> tuple[bool, bool, float]:
    """Rank instruments for a track: by its own journal, by shared readings, and then by nearness in time."""
    times = [reading.time for reading in track.all_copies()[:1]]
    gaps = (abs((reading.time - time).total_seconds()) for time in times for reading in instrument.copies())
    return (
        track.key.origin not in instrument.origins,
        track.ids().isdisjoint(instrument.ids()),
        min(gaps, default=0),
    )


def _drop_cloned_tracks(instruments: list[Instrument]) -> None:
    """Forget that a cloned journal begins with another crew's meter, so that it cannot act on that meter."""
    for instrument in instruments:
        for track in [each for each in instrument.tracks if each.from_crew]:
            has_own = any(
                track.key.origin in other.origins and track.key.name in other.names
                for other in instruments
                if other is not instrument
            )
            others = (each for each in instrument.tracks if each.from_crew and each is not track)
            if has_own and any(track.ids() <= each.ids() for each in others):
                instrument.tracks.remove(track)


def _split(instrument: Instrument, actions: list[Entry[Action]], context: Context) -> list[Instrument]:
    """Keep apart crews that cannot have had one meter, as with a cloned journal or two LCRs of one name."""
    if len(instrument.origins) < 2:
        return [instrument]
    events: dict[str, dict[str, datetime]] = defaultdict(dict)
    for track in instrument.tracks:
        if track.from_crew:
            events[track.key.origin] |= {key: reading.time for key, reading in track.readings.items()}
    names = instrument.names
    for entry in actions:
        if entry.origin in events and isinstance(entry.body, Occupy | Finish) and entry.body.meter in names:
            events[entry.origin][entry.body.id] = entry.body.time

    def differ(one: str, other: str) -> bool:
        by_name = not instrument.serial and agent_of(one) != agent_of(other)
        if by_name and any(context.calibrations_differ(name, one, other) for name in names):
            return True
        return worked_at_once(events[one], events[other])

    crews: list[list[str]] = []
    for origin in sorted(events, key=lambda origin: (min(events[origin].values(), default=_NEVER), origin)):
        fitting = [crew for crew in crews if not any(differ(origin, other) for other in crew)]
        own = [crew for crew in fitting if agent_of(origin) in map(agent_of, crew)]
        if fitting:
            (own or fitting)[0].append(origin)
        else:
            crews.append([origin])
    if len(crews) == 1:
        return [instrument]
    parts = [
        Instrument(instrument.kind, instrument.serial, [t for t in instrument.tracks if t.key.origin in crew])
        for crew in crews
    ]
    for track in instrument.tracks:
        if track.key.origin not in events:
            max(parts, key=lambda part: len(part.ids() & track.ids())).tracks.append(track)
    for part in parts[1:]:
        part.split_from = parts[0]
    return parts


def _named(instruments: list[Instrument], context: Context) -> list[Instrument]:
    """Let the instrument that the settings declare keep a shared name, else the one that read first."""
    for each in instruments:
        each.wanted_name = _wanted_name(each, context)
    if len(instruments) > 1:
        instruments = sorted(
            instruments,
            key=lambda each: (
                each.split_from is not None,
                not each.serial or each.serial != context.declared_serial(each.wanted_name),
                each.start,
                type_name(each),
            ),
        )
    taken: set[str] = set()
    for number, each in enumerate(instruments, 1):
        names = [each.wanted_name]
        if each.serial and not each.split_from:
            names += [each.serial, type_name(each)]
        names += [crew_name(each.wanted_name, origin) for origin in sorted(each.origins)]
        each.name = next((name for name in names if name not in taken), f"{each.wanted_name} ({number})")
        taken.add(each.name)
    return instruments


def _wanted_name(instrument: Instrument, context: Context) -> str:
    """Return the name that the settings give, else the one used last, else the serial number."""
    serial = instrument.serial
    given = [track for track in instrument.tracks if not track.nameless and track.key.name != serial]
    if len({track.key.name for track in given}) > 1:
        given.sort(key=lambda track: (track.from_crew, track.written))
    names = [context.current_name(track.key.name) for track in reversed(given)]
    declared = [name for name, meter in context.meters.items() if serial and meter.serial == serial]
    unnamed = context.current_name(serial or instrument.tracks[0].key.name)
    return [
        *(name for name in names if name in declared),
        *map(context.current_name, declared),
        *names,
        unnamed,
    ][0]
