"""A survey's state, from its records."""

from __future__ import annotations

import copy
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

from msgspec.structs import replace

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.journal.actions import SetAdjustment
from gravloop.journal.records import (
    OFFICE,
    Action,
    AddStation,
    Body,
    Epoch,
    Finish,
    MeterAction,
    Note,
    Occupy,
    Position,
    Pressure,
    Record,
    Rename,
    SettingsRecord,
    Undo,
    contradicts,
    improves,
    key_of,
)
from gravloop.journal.store import agent_of
from gravloop.model import Damaged, GivenTie, Reading, Samples, Source, Station
from gravloop.parameters import Meter, Options
from gravloop.survey.campaigns import Span, campaigns_of
from gravloop.survey.context import Context, Overrides
from gravloop.survey.edits import on_true_clock, with_host_shifts, with_scales
from gravloop.survey.history import ROUTINE, Change, overruling_findings, places_of, trail
from gravloop.survey.naming import doubled, serials_of, shared_name
from gravloop.survey.overruling import in_force
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Closure, LoopRecord, Occupation
from gravloop.survey.stream import Entry, Stream, entry_of, in_order


class Survey:
    """Readings, the operator's actions and the settings, and what follows from them.

    Records may be applied at any time and more than once. A record makes only its own meter's results
    stale, and those are computed when they are next asked for, so they always equal a fresh run's.
    """

    def __init__(self, overrides: Overrides | None = None) -> None:
        self.samples: dict[str, Samples] = {}
        self.damaged: dict[str | None, Damaged] = {}
        self.warnings: list[str] = []
        """What reading the sources had to say."""
        self.earlier_loops: dict[str, Sequence[LoopRecord]] = {}
        """What a daemon remembers of loops that it has not loaded, by the meter's name. Set it first."""
        self._overrides = overrides or Overrides()
        self._streams: dict[str, Stream] = defaultdict(Stream)
        self._actions: dict[str, Entry[Action]] = {}
        self._undone: dict[str, Entry[Undo]] = {}
        self._settings: list[Entry[SettingsRecord | AddStation]] = []
        self._epochs: dict[str, Epoch] = {}
        self._all_epochs: dict[str, Entry[Epoch]] = {}
        self.given_ties: list[GivenTie] = []
        self._names: dict[str, str] = {}
        self._headerless: dict[str, str] = {}
        self._unread: Counter[str] = Counter()
        self._context: Context | None = None
        self._reductions: dict[str, list[Reduction]] = {}

    @classmethod
    def of(
        cls,
        readings: Iterable[Reading],
        *,
        stations: Iterable[Station] = (),
        meters: Mapping[str, Meter] | None = None,
        options: Options | None = None,
    ) -> Self:
        survey = cls(Overrides(tuple(stations), meters or {}, options or Options()))
        survey.add_source(Source(readings=list(readings)))
        return survey

    # Taking in

    def add_source(self, source: Source) -> None:
        differing = []
        for reading in source.readings:
            held = self._streams[reading.meter].readings.get(reading.id)
            if held and not improves(reading, held) and not reading.assumed and contradicts(reading, held):
                differing.append(held)
            self._add_reading(reading, "")
        if differing:
            self.warnings.append(
                f"{len(differing)} readings, from {differing[0].time:%Y-%m-%d %H:%M} on, are given twice "
                "with another time, station or height. The first copy is used: leave the wrong one out."
            )
        self.samples.update((samples.reading, samples) for samples in source.samples)
        self.damaged.update((key_of(damaged), damaged) for damaged in source.damaged)
        self.given_ties = list((Counter(self.given_ties) | Counter(source.ties)).elements())
        self.warnings += source.warnings

    def apply(self, record: Record) -> Body | None:
        """Take in a record, and return its body if this release can read it."""
        match body := record.decode():
            case Reading():
                self._add_reading(body, record.origin, revised=record.kind == "revised")
            case Samples():
                self.samples[body.reading] = body
                self._stale(body.meter)
            case Damaged():
                self.damaged[key_of(body)] = body
            case Position() | Pressure():
                for meter in body.meters:
                    stream = self._streams[meter]
                    stream.fixes.append(body) if isinstance(body, Position) else stream.pressures.append(body)
                    self._stale(meter)
            case SettingsRecord() if body.author != "office" or agent_of(record.origin) == OFFICE:
                self._settings.append(entry_of(record, body))
                self._all_stale()
            case Epoch():
                self._all_epochs.setdefault(body.id, entry_of(record, body))
                if body.previous is not None:
                    self._epochs[body.previous] = body
                    self._all_stale()
            case Action() if body.id not in self._actions:
                self._add_action(entry_of(record, body))
            case Undo():
                self._undone[body.action] = entry_of(record, body)
                self._all_stale()
            case None:
                self._unread[record.kind] += 1
        return body

    def forget(self, keep: int) -> None:
        """Bound the memory of a long-running daemon: keep about this many of each meter's newest readings."""
        for name, stream in self._streams.items():
            if stream.forget(keep):
                self._stale(name)
        routine = [name for name, entry in self._actions.items() if isinstance(entry.body, Occupy | Finish)]
        for name in routine[: -2 * keep]:
            del self._actions[name]
            for stream in self._streams.values():
                stream.actions.pop(name, None)
        for held in (self.samples, self.damaged, self._headerless):
            for key in list(held)[:-keep]:
                del held[key]  # type: ignore[arg-type]

    def _add_reading(self, reading: Reading, origin: str, *, revised: bool = False) -> None:
        stream, serial = self._streams[reading.meter], reading.serial
        if reading.assumed and not serial:  # with no header, only a copy that has one tells whose it is
            if any((held := s.readings.get(reading.id)) and held.serial for s in self._streams.values()):
                return
            self._headerless[reading.id] = reading.meter
        elif serial and (meter := self._headerless.pop(reading.id, reading.meter)) != reading.meter:
            self._streams[meter].readings.pop(reading.id, None)
            self._stale(meter)
            if meter in self.meters:
                self._name_serial(serial, meter)
        if serial and serial != reading.meter:
            self._name_serial(serial, reading.meter)
        stream.note_origin(reading, origin)
        if stream.add(reading, revised=revised):
            self._stale(reading.meter)

    def _name_serial(self, serial: str, name: str) -> None:
        if serial not in self._names or name < self._names[serial]:
            self._names[serial] = name
            self._all_stale()

    def _add_action(self, entry: Entry[Action]) -> None:
        action = entry.body
        self._actions[action.id] = entry
        if isinstance(action, AddStation):
            self._settings.append(entry._replace(body=action))  # type: ignore[arg-type]
            self._all_stale()
        meters = [action.meter] if isinstance(action, MeterAction) else []
        for meter in action.meters if isinstance(action, Rename) else meters:
            self._streams[meter].actions[action.id] = entry
            self._stale(meter)

    def _stale(self, meter: str) -> None:
        if self._reductions:
            self._reductions.pop(self._name_of(meter), None)

    def _all_stale(self) -> None:
        self._context = None
        self._reductions.clear()

    # Results

    @property
    def stations(self) -> dict[str, Station]:
        return self._in_force().stations

    @property
    def meters(self) -> dict[str, Meter]:
        return self._in_force().meters

    @property
    def options(self) -> Options:
        return self._in_force().options

    @property
    def adjustment_options(self) -> dict[str, Any]:
        """The options of `adjust` that the journal or the settings choose."""
        chosen = (action.options for action in self.actions() if isinstance(action, SetAdjustment))
        options = self._in_force().adjustment | {key: value for each in chosen for key, value in each.items()}
        return options | dict(self._overrides.adjustment)

    @property
    def needs_samples(self) -> bool:
        context = self._in_force()
        return any(each.cg5_samples != "meter" for each in (context.options, *context.meter_options.values()))

    @property
    def fixes(self) -> list[Position]:
        """GPS fixes in time order."""
        fixes = {fix for reduction in self.reductions() for fix in reduction.fixes}
        return sorted(fixes, key=lambda fix: fix.time)

    def actions(self) -> list[Action]:
        """What the operators did and did not undo, in order."""
        return self._standing(self._actions.values())

    def epochs(self) -> dict[str, list[Epoch]]:
        """Return the epochs of each agent's clock, in order."""
        epochs = defaultdict(list)
        for entry in in_order(self._all_epochs.values()):
            epochs[agent_of(entry.origin)].append(entry.body)
        return dict(epochs)

    def action_entries(self, *, undone: bool = False) -> list[Entry[Action]]:
        """List the actions in order with their origins, also those that are overruled."""
        return [e for e in in_order(self._actions.values()) if undone or e.body.id not in self._undone]

    def history(self, *, routine: bool = False) -> list[Change]:
        """List every correction, oldest first; with `routine`, also each `occupy`, `finish` and route."""
        entries = [e for e in self.action_entries(undone=True) if routine or not isinstance(e.body, ROUTINE)]
        return trail(entries, self._undone, self.places(entry.body for entry in entries))

    def places(self, actions: Iterable[Action]) -> dict[str, str]:
        """Describe the occupations and readings that these actions name, by id."""
        return places_of((visit for each in self.reductions() for visit in each.visits), actions)

    @property
    def span(self) -> Span | None:
        """The days to which the results are limited."""
        return self._overrides.span

    def campaigns(self) -> list[Span]:
        return campaigns_of(self.actions())

    def notes(self) -> list[Note]:
        return [action for action in self.actions() if isinstance(action, Note)]

    def readings(self) -> list[Reading]:
        """Every reading in time order, with the operator's corrections. A dial's is in mGal if it can be."""
        readings = [r for each in self.reductions() for visit in each.visits for r in visit.readings]
        return sorted(readings, key=lambda reading: reading.time)

    def occupations(self) -> list[Occupation]:
        return sorted((o for each in self.reductions() for o in each.occupations), key=lambda o: o.time)

    def closures(self) -> list[Closure]:
        return sorted(
            (c for each in self.reductions() for c in each.closures), key=lambda c: (c.end, c.start)
        )

    def problems(self) -> list[Finding]:
        """What the reduction could not do."""
        findings = []
        for reduction in self.reductions():
            _ = reduction.occupations
            findings += reduction.findings
        findings += doubled(self.reductions())
        findings += overruling_findings(self.action_entries(), self.places)
        if self._unread:
            message = (
                f"{self._unread.total()} records ({listing(self._unread)}) are kept but not used, because "
                "this release cannot read them. Upgrade gravloop."
            )
            findings.append(Finding(code="unknown_records", message=message, level="warning"))
        return findings

    def reductions(self, meter: str | None = None) -> list[Reduction]:
        """One for each instrument. That is one for each name, unless several serial numbers share it."""
        streams: dict[str, list[Stream]] = defaultdict(list)
        for name, stream in sorted(self._streams.items(), key=lambda item: item[0] != self._name_of(item[0])):
            streams[self._name_of(name)].append(stream)
        names = sorted(streams) if meter is None else [meter]
        for name in names:
            if name not in self._reductions:
                self._reductions[name] = self._reduce(name, streams[name])
        return [reduction for name in names for reduction in self._reductions[name]]

    def snapshot(self) -> Self:
        """The results as they stand, for another thread to work out while this survey takes in more."""
        self.reductions()
        still = copy.copy(self)
        still._streams, still._reductions = dict(self._streams), dict(self._reductions)
        still._actions, still._undone = dict(self._actions), dict(self._undone)
        still._names, still._unread = dict(self._names), Counter(self._unread)
        return still

    def _in_force(self) -> Context:
        if self._context is None:
            entries = [
                e.body for e in in_order(self._settings) if getattr(e.body, "id", None) not in self._undone
            ]
            self._context = Context.of(entries, self._overrides)
        return self._context

    def _name_of(self, meter: str) -> str:
        """A file's meter goes by its serial number, unless the settings or a cable have given it a name."""
        named = (name for name, known in self.meters.items() if known.serial == meter)
        name = next(named, None) or self._names.get(meter, meter)
        return next((new for new, known in self.meters.items() if name in known.formerly), name)

    def _standing(self, entries: Iterable[Entry[Action]]) -> list[Action]:
        steps_s = self.clock_steps()
        standing = [entry for entry in in_order(entries) if entry.body.id not in self._undone]
        return [on_true_clock(action, steps_s) for action in in_force(standing)]

    def clock_steps(self) -> dict[str, float]:
        """For each epoch of a host's clock, the sum of all the steps that followed it."""
        steps_s = {}
        for epoch in self._epochs:
            chain, link = {}, self._epochs.get(epoch)
            while link and link.id not in chain:
                chain[link.id] = 0.0 if link.id in self._undone else link.step_s
                link = self._epochs.get(link.id)
            steps_s[epoch] = sum(chain.values())
        return steps_s

    def _reduce(self, name: str, streams: list[Stream]) -> list[Reduction]:
        context, steps_s = self._in_force(), self.clock_steps()
        whole = Stream.joined(streams)
        readings = list(whole.readings.values())
        if steps_s:
            readings = [on_true_clock(reading, steps_s) for reading in readings]
        serials = serials_of(readings, context.meter(name, None).serial)
        fixes = [on_true_clock(fix, steps_s) for fix in whole.fixes]
        pressures = [on_true_clock(pressure, steps_s) for pressure in whole.pressures]
        reductions = []
        for serial in serials:
            label = name if serial == serials[0] else str(serial)
            actions = self._standing(
                whole.actions_for(serial) if len(serials) > 1 else whole.actions.values()
            )
            reductions.append(
                Reduction(
                    label,
                    [
                        reading if reading.meter == label else replace(reading, meter=label)
                        for reading in readings
                        if (reading.serial or serials[0]) == serial
                    ],
                    with_scales(context.meter(label, serial), actions),
                    context.meter_options.get(name, context.options),
                    context.stations,
                    with_host_shifts(actions, actions),
                    sorted(with_host_shifts(fixes, actions), key=lambda fix: fix.time),
                    sorted(with_host_shifts(pressures, actions), key=lambda pressure: pressure.time),
                    self.samples,
                    span=self.span,
                    earlier_loops=self.earlier_loops.get(label, ()),
                )
            )
        if message := shared_name(name, serials, whole.rivals()):
            reductions[0].findings.append(
                Finding(code="shared_name", message=message, level="warning", meter=name)
            )
        return reductions
