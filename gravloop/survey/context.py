"""The meters' constants and the options in force, gathered from every settings record of a survey."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any, Self

from gravloop.journal.actions import Action, SetReduction
from gravloop.journal.records import SettingsRecord
from gravloop.journal.store import agent_of
from gravloop.model import Station
from gravloop.parameters import Meter, Options
from gravloop.settings.overlay import overlay
from gravloop.survey.campaigns import Span
from gravloop.survey.chosen_options import with_chosen
from gravloop.survey.stream import Entry, is_crew

PLAIN_METER = Meter()
_CALIBRATION = ("scale", "scales", "factor", "table")


@dataclass(frozen=True)
class Overrides:
    """What the caller puts over a journal's own settings."""

    stations: tuple[Station, ...] = ()
    meters: Mapping[str, Meter] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    adjustment: Mapping[str, Any] = field(default_factory=dict)
    span: Span | None = None
    """Only the loops of these days count."""
    references: tuple[Station, ...] = ()
    """Absolute measurements. They add to the station lists, and replace none."""


@dataclass
class Context:
    """Precedence: the caller over corrections over the office's settings over the crews'.

    Each changes only the keys that it states.
    """

    meters: dict[str, Meter] = field(default_factory=dict)
    """By name. Where crews share a name, `constants.settings_of` has each instrument's own."""
    options: Options = field(default_factory=Options)
    """Those of the survey as a whole. A crew's meters may have others."""
    adjustment: dict[str, Any] = field(default_factory=dict)
    records: list[Entry[SettingsRecord]] = field(default_factory=list)
    """The crews' and the office's, in order."""
    above_crews: list[SettingsRecord | Overrides] = field(default_factory=list)
    crew_meters: dict[tuple[str, str], Meter] = field(default_factory=dict)
    """What each field journal said last of each name, by origin and name."""
    serials: set[tuple[str, str]] = field(default_factory=set)
    """Each name with every serial number that was ever declared for it."""
    chosen: Sequence[Entry[SetReduction]] = ()
    """The corrections of the reduction's options, the office's last."""
    homes: set[str] = field(default_factory=set)
    """The own origins of the journals that are read."""
    _last_options: Options = field(default_factory=Options)

    @classmethod
    def of(
        cls,
        entries: Iterable[Entry[SettingsRecord]],
        overrides: Overrides,
        chosen: Sequence[Entry[SetReduction]],
        homes: Iterable[str],
    ) -> Self:
        """Apply settings records, which are in the order of their recording."""
        context = cls(records=[entry for entry in entries if entry.body.author != "bulletin"])
        context.chosen, context.homes = chosen, set(homes)
        for origin, _, _, record, _ in context.records:
            if record.author == "office":
                context.above_crews = [record]
                continue
            context.meters.update(record.meters)
            context.crew_meters.update({(origin, name): meter for name, meter in record.meters.items()})
            context.serials.update((name, each.serial) for name, each in record.meters.items() if each.serial)
            if record.options:
                context._last_options, context.adjustment = record.options, record.adjustment
        context.above_crews.append(overrides)
        for top in context.above_crews:
            for name, meter in top.meters.items():
                context.meters[name] = overlay(context.meters.get(name, PLAIN_METER), meter)
            context.adjustment = {**context.adjustment, **top.adjustment}
        context.options = context.options_of(context.homes)
        context.serials.update((name, each.serial) for name, each in context.meters.items() if each.serial)
        return context

    def options_of(
        self, origins: Iterable[str], own: Options | None = None, actions: Iterable[Action] = ()
    ) -> Options:
        """Return the options for what these origins recorded, whose settings state `own`."""
        *office, caller = (top.options for top in self.above_crews)
        options = reduce(overlay, filter(None, office), own or self._last_options)
        chosen = (entry.body for entry in self.chosen_for(origins, actions))
        return overlay(reduce(with_chosen, chosen, options), caller or Options())

    def chosen_for(self, origins: Iterable[str], actions: Iterable[Action]) -> list[Entry[SetReduction]]:
        """List the corrections of the options that count for these origins: their crews' and the office's.

        A correction for one meter counts if it is among `actions`, which are that meter's.
        """
        crews, ids = set(map(agent_of, origins)), {action.id for action in actions}
        return [
            e
            for e in self.chosen
            if (e.body.id in ids if e.body.meter else not is_crew(e.origin) or agent_of(e.origin) in crews)
        ]

    def keys_by_line(self, origin: str | None) -> bool:
        """Tell whether the station lists of an origin, or with None the caller's, name stations by line."""
        options = self.options_of([origin]) if origin and is_crew(origin) else self.options
        return options.station_key == "line-station"

    @cached_property
    def needs_samples(self) -> bool:
        last = {entry.origin: entry.body for entry in self.records if entry.body.author == "agent"}
        origins = {*last, *(entry.origin for entry in self.chosen)}
        crews = (self.options_of([each], last[each].options if each in last else None) for each in origins)
        return any(each.cg5_samples != "meter" for each in (self.options, *crews))

    def current_name(self, name: str) -> str:
        return next((new for new, known in self.meters.items() if name in known.formerly), name)

    def declared_serial(self, name: str, origin: str = "") -> str | None:
        """Return the serial number that a field journal's own settings give a name, else that in force."""
        return (self.crew_meters.get((origin, name)) or self.meters.get(name, PLAIN_METER)).serial

    def calibrations_differ(self, name: str, origin: str, other_origin: str) -> bool:
        one, other = (self.crew_meters.get((each, name), PLAIN_METER) for each in (origin, other_origin))
        pairs = ((getattr(one, key), getattr(other, key)) for key in _CALIBRATION)
        return any(first and second and first != second for first, second in pairs)
