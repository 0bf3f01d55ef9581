"""A survey's results, from its records."""

from __future__ import annotations

import copy
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.journal.actions import Action, Move, NameCampaign, Note, SetAdjustment, SetReduction
from gravloop.journal.records import Epoch, Position, SettingsRecord, Settle
from gravloop.journal.store import agent_of
from gravloop.model import GivenTie, Reading, Source, Station
from gravloop.parameters import Meter, Options
from gravloop.survey.action_text import ROUTINE, Places, places_of
from gravloop.survey.campaigns import Span, campaigns_of
from gravloop.survey.context import Context, Overrides
from gravloop.survey.edits import on_true_clock
from gravloop.survey.family import Common, Family, reduce_family
from gravloop.survey.gathered import Gathered
from gravloop.survey.history import Change, overruling_findings, trail, with_acknowledgements
from gravloop.survey.identity.conflicts import Conflict, Decisions
from gravloop.survey.identity.instruments import Instrument, families
from gravloop.survey.identity.naming import doubled, shared_ids
from gravloop.survey.identity.station_lists import Stations, stations_in_force
from gravloop.survey.identity.station_names import by_plain_name, look_alikes, merged_places
from gravloop.survey.overruling import following_moves, in_force, is_office
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Closure, LoopRecord, Occupation
from gravloop.survey.reuse import take_over
from gravloop.survey.stream import Entry, Stream, in_order, is_crew
from gravloop.survey.without_effect import no_effect_findings, without_effect

_Action = TypeVar("_Action", bound=Action)


class _InForce(NamedTuple):
    """What holds until a record of settings, an undo, a settlement or a step of a clock arrives."""

    context: Context
    decisions: Decisions
    stations: Stations
    plain_names: dict[str, set[str]]
    steps_s: dict[str, float]
    campaigns: list[Span]


class Survey(Gathered):
    """Readings, people's actions and the settings, and what follows from them.

    Records may be applied at any time and more than once. A record makes only its own meter's results
    stale, and those are computed when they are next asked for, so they always equal a fresh run's.
    """

    def __init__(self, overrides: Overrides | None = None) -> None:
        super().__init__()
        self.earlier_loops: dict[str, Sequence[LoopRecord]] = {}
        """What a daemon remembers of loops that it has not loaded, by the meter's name. Set it first."""
        self._overrides = overrides or Overrides()
        self._current: _InForce | None = None
        self._names: dict[str, frozenset[str]] | None = None
        """For each meter's name, all the names of its family."""
        self._families: dict[frozenset[str], Family] = {}
        self._replaced: dict[str, Reduction] = {}
        """Stale results by the meter's name, until new ones have taken over what still holds."""
        self._done: list[Action] | None = None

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

    def snapshot(self) -> Self:
        """Return the results as they stand, for another thread to work out while this takes in more."""
        self.reductions()
        self.actions()
        still = copy.copy(self)
        still._streams, still._families = dict(self._streams), dict(self._families)
        still._actions, still._undone, still._epochs = (
            dict(self._actions),
            dict(self._undone),
            dict(self._epochs),
        )
        still._tracks, still._imports = dict(self._tracks), dict(self._imports)
        still._unread, still._damaged = Counter(self._unread), dict(self._damaged)
        return still

    # Settings

    @property
    def stations(self) -> dict[str, Station]:
        return self._in_force().stations.by_name

    @property
    def meters(self) -> dict[str, Meter]:
        return self._in_force().context.meters

    @property
    def options(self) -> Options:
        return self._in_force().context.options

    @property
    def adjustment_options(self) -> dict[str, Any]:
        """The options of `adjust` that the journal or the settings choose.

        A crew's choice counts in its own journal, and not at the office.
        """
        chosen = (e.body.options for e in self._office_last(SetAdjustment) if self._is_trusted(e.origin))
        options = {key: value for each in chosen for key, value in each.items()}
        return self._in_force().context.adjustment | options | dict(self._overrides.adjustment)

    @property
    def needs_samples(self) -> bool:
        return self._in_force().context.needs_samples

    @property
    def span(self) -> Span | None:
        """The days to which the results are limited."""
        return self._overrides.span

    # What people did

    def actions(self) -> list[Action]:
        """List what people did and did not undo, in order."""
        if self._done is None:
            self._done = self._standing(self._actions.values())
        return list(self._done)

    def action_entries(self, *, undone: bool = False) -> list[Entry[Action]]:
        """List the actions in order with their origins, also those that are overruled."""
        entries = in_order(self._actions.values())
        return [e for e in entries if self._counts(e) or (undone and self._stands(e.imports))]

    def history(self, *, routine: bool = False) -> list[Change]:
        """List every correction, oldest first; with `routine`, also each `occupy`, `finish` and route."""
        entries = [e for e in self.action_entries(undone=True) if routine or not isinstance(e.body, ROUTINE)]
        entries = [entry for entry in entries if entry.body.part_of not in self._imports]
        followed = {
            e.body.id: e for e in following_moves(self.action_entries()) if not isinstance(e.body, Move)
        }
        entries = [followed.get(entry.body.id, entry) for entry in entries]
        idle = {action.id for action in self.without_effect()}
        return trail(entries, self._undone, self.places(entry.body for entry in entries), idle)

    def without_effect(self, undoing: str = "") -> list[Action]:
        """List the corrections whose readings' import was undone, or will have been with this one."""
        return without_effect(
            (entry.body for entry in self.action_entries()),
            self._tracks.values(),
            lambda imports: undoing not in imports and self._stands(imports),
        )

    def places(self, actions: Iterable[Action]) -> Places:
        """Find the occupations and readings that these actions name."""
        return places_of(
            (visit for each in self.reductions() for visit in each.visits), actions, self.stations
        )

    def campaigns(self) -> list[Span]:
        return self._in_force().campaigns

    def notes(self) -> list[Note]:
        return [action for action in self.actions() if isinstance(action, Note)]

    def epochs(self) -> dict[str, list[Epoch]]:
        """Return the epochs of each agent's clock, in order."""
        epochs: dict[str, list[Epoch]] = {}
        for entry in in_order(self._epochs.values()):
            epochs.setdefault(agent_of(entry.origin), []).append(entry.body)
        return epochs

    def clock_steps(self) -> dict[str, float]:
        """Return for each epoch of a computer's clock the sum of all the steps that followed it."""
        return self._in_force().steps_s

    # Results

    @property
    def fixes(self) -> list[Position]:
        """GPS fixes in time order."""
        fixes = {fix for reduction in self.reductions() for fix in reduction.fixes}
        return sorted(fixes, key=lambda fix: fix.time)

    @property
    def given_ties(self) -> list[GivenTie]:
        """Ties that were reduced elsewhere. Within a span, only those that are dated count."""
        ties, span = self._given_ties.elements(), self.span
        return [tie for tie in ties if span is None or (tie.time and span.holds(tie.time.date()))]

    def readings(self) -> list[Reading]:
        """List every reading in time order, with people's corrections. A dial's is in mGal if it can be."""
        readings = [r for each in self.reductions() for visit in each.visits for r in visit.readings]
        return sorted(readings, key=lambda reading: reading.time)

    def occupations(self) -> list[Occupation]:
        return sorted((o for each in self.reductions() for o in each.occupations), key=lambda o: o.time)

    def closures(self) -> list[Closure]:
        return sorted(
            (c for each in self.reductions() for c in each.closures), key=lambda c: (c.end, c.start)
        )

    def instruments(self) -> list[Instrument]:
        """List the gravimeters, each with the names and the field journals under which it was read."""
        return [each for family in self._all_families() for each in family.instruments if each.tracks]

    def conflicts(self) -> list[Conflict]:
        """List the disagreements that neither a person nor more evidence has settled."""
        found = [each for family in self._all_families() for each in family.conflicts]
        if span := self.span:
            found = [each for each in found if each.time is None or span.holds(each.time.date())]
        return found + self._in_force().stations.conflicts

    def problems(self) -> list[Finding]:
        """List what the reduction could not do, and what is in doubt about a reading, meter or station."""
        reductions, current = self.reductions(), self._in_force()
        occupations = [reduction.occupations for reduction in reductions]
        findings = [finding for reduction in reductions for finding in reduction.findings]
        findings += [conflict.finding() for conflict in self.conflicts()]
        findings += [finding for family in self._all_families() for finding in family.findings]
        findings += [*shared_ids(self.instruments()), *doubled(reductions), *current.stations.findings]
        findings += merged_places(occupations)
        findings += look_alikes((each for own in occupations for each in own), current.plain_names)
        if any(map(is_office, {entry.origin for entry in self._actions.values()})):
            at_office = any(map(is_office, self.homes))
            told = overruling_findings(self.action_entries(), self.places, at_office=at_office)
            findings += with_acknowledgements(told, self.actions())
        if self._undone and self._imports:
            findings += no_effect_findings(
                self.without_effect(), {each.name for each in reductions if each.taken}
            )
        if self._unread:
            message = (
                f"{self._unread.total()} records ({listing(self._unread)}) are kept but not used, because "
                "this release cannot read them. Upgrade gravloop."
            )
            findings.append(Finding(code="unknown_records", message=message, level="warning"))
        return findings

    def reductions(self, meter: str | None = None) -> list[Reduction]:
        """Return one for each instrument, or for each of this name. An unknown name has an empty one."""
        if meter is None:
            found = [reduction for family in self._all_families() for reduction in family.reductions]
            return sorted(found, key=lambda reduction: reduction.name)
        names = self._family_names()
        family = names.get(meter) or names.get(meter.rpartition(" (")[0])
        found = self._family(family).called(meter) if family else []
        return found or reduce_family({meter: Stream()}, self._common()).reductions

    # Keeping results until they are stale

    def _stale(self, meter: str) -> None:
        if self._families:
            for names in [names for names in self._families if meter in names]:
                self._drop(names)

    def _regroup(self) -> None:
        self._names = None

    def _actions_stale(self) -> None:
        self._done = None

    def _all_stale(self) -> None:
        for names in list(self._families):
            self._drop(names)
        self._current, self._names, self._done = None, None, None

    def _drop(self, names: frozenset[str]) -> None:
        self._replaced |= {each.name: each for each in self._families.pop(names).reductions}

    def _family_names(self) -> dict[str, frozenset[str]]:
        if self._names is None:
            self._names = families(self._streams, self._in_force().context)
        return self._names

    def _family(self, names: frozenset[str]) -> Family:
        if names not in self._families:
            streams = {name: self._streams[name] for name in sorted(names) if name in self._streams}
            family = reduce_family(streams, self._common())
            for reduction in family.reductions:
                if earlier := self._replaced.pop(reduction.name, None):
                    take_over(reduction, earlier)
            self._families[names] = family
        return self._families[names]

    def _all_families(self) -> list[Family]:
        names = self._family_names()
        return [self._family(each) for each in dict.fromkeys(names[name] for name in sorted(self._streams))]

    def _common(self) -> Common:
        context, decisions, stations, _, steps_s, campaigns = self._in_force()
        files = {
            f"{name}.{number}": file
            for name, entry in self._imports.items()
            for number, file in enumerate(entry.body.files)
        }
        tags = {key.file for track in self._tracks.values() if (key := track.key).file and key.origin}
        files = {tag: files.get(tag, "an imported file") for tag in tags if tag}
        return Common(
            context=context,
            stations=stations.by_name,
            decisions=decisions,
            steps_s=steps_s,
            samples=self.samples,
            span=self.span,
            campaigns=campaigns,
            earlier_loops=self.earlier_loops,
            files=files,
            stands=self._stands,
            is_trusted=self._is_trusted,
            standing=self._standing,
        )

    def _in_force(self) -> _InForce:
        if self._current is None:
            entries = [entry for entry in in_order(self._settings) if self._counts(entry)]
            records: list[Any] = [entry for entry in entries if isinstance(entry.body, SettingsRecord)]
            context = Context.of(records, self._overrides, self._office_last(SetReduction), self.homes)
            decisions = Decisions(entry.body for entry in self._office_last(Settle))
            named = in_order(e for e in self._actions.values() if isinstance(e.body, NameCampaign))
            campaigns = campaigns_of(in_force([entry for entry in named if self._counts(entry)]))
            stations = stations_in_force(entries, self._overrides, decisions, by_line=context.keys_by_line)
            self._current = _InForce(
                context, decisions, stations, by_plain_name(stations.by_name), self._sum_steps(), campaigns
            )
        return self._current

    def _office_last(self, kind: type[_Action]) -> list[Entry[_Action]]:
        """List the actions of a kind that are not undone, in order, with the office's after the crews'."""
        entries: list[Any] = in_order(e for e in self._actions.values() if isinstance(e.body, kind))
        return sorted(filter(self._counts, entries), key=lambda entry: not is_crew(entry.origin))

    def _counts(self, entry: Entry[object]) -> bool:
        return getattr(entry.body, "id", None) not in self._undone and (
            not entry.imports or self._stands(entry.imports)
        )

    def _standing(self, entries: Iterable[Entry[Action]]) -> list[Action]:
        steps_s = self.clock_steps()
        actions = in_force([entry for entry in in_order(entries) if self._counts(entry)])
        return [on_true_clock(action, steps_s) for action in actions] if steps_s else actions

    def _sum_steps(self) -> dict[str, float]:
        following = {e.body.previous: e.body for e in self._epochs.values() if e.body.previous is not None}
        steps_s = {}
        for epoch in following:
            chain, link = {}, following.get(epoch)
            while link and link.id not in chain:
                chain[link.id] = 0.0 if link.id in self._undone else link.step_s
                link = following.get(link.id)
            steps_s[epoch] = sum(chain.values())
        return steps_s
