"""The stations, meters and options in force, gathered from every setup that a survey has seen."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from msgspec.structs import replace

from gravloop.journal.records import AddStation, SettingsRecord
from gravloop.model import Station
from gravloop.parameters import Meter, Options
from gravloop.settings.overlay import overlay
from gravloop.survey.campaigns import Span

_PRECEDENCE = ("bulletin", "agent", "office")
_PLAIN_METER = Meter()


@dataclass(frozen=True)
class Overrides:
    """What the caller puts over a journal's own settings."""

    stations: tuple[Station, ...] = ()
    meters: Mapping[str, Meter] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    adjustment: Mapping[str, Any] = field(default_factory=dict)
    span: Span | None = None
    """Only the loops of these days count."""


@dataclass
class Context:
    stations: dict[str, Station] = field(default_factory=dict)
    meters: dict[str, Meter] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    meter_options: dict[str, Options] = field(default_factory=dict)
    """Each crew's meters are reduced with that crew's options, so that field and office agree."""
    adjustment: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, entries: Iterable[SettingsRecord | AddStation], overrides: Overrides) -> Self:
        """Apply setups and stations added by hand, which are in the order of their recording."""
        context = cls()
        entries = list(entries)
        last_of_office = [e for e in entries if isinstance(e, SettingsRecord) and e.author == "office"][-1:]
        for entry in sorted(
            entries, key=lambda e: _PRECEDENCE.index(e.author if isinstance(e, SettingsRecord) else "agent")
        ):
            if isinstance(entry, AddStation):
                context._add_stations([entry.station])
            elif entry.author == "office":
                context._add_stations(entry.stations)
            else:
                context._add_stations(entry.stations)
                context.meters.update(entry.meters)
                if entry.options:
                    context.adjustment = entry.adjustment
                    context.options = entry.options
                    context.meter_options.update(dict.fromkeys(entry.meters, entry.options))
        for office in last_of_office:
            context._overlay(office)
        context._add_stations(overrides.stations)
        context._overlay(overrides)
        return context

    def meter(self, name: str, serial: str | None) -> Meter:
        """A meter's constants, with any that stand under its serial number put over them."""
        meter = self.meters.get(name, _PLAIN_METER)
        return overlay(meter, self.meters[serial]) if serial and serial in self.meters else meter

    def _add_stations(self, stations: Iterable[Station]) -> None:
        """A newer entry replaces an older one, but does not take away a position that it lacks."""
        for station in stations:
            if old := self.stations.get(station.station):
                if station.latitude is None or station.longitude is None:
                    station = replace(station, latitude=old.latitude, longitude=old.longitude)
                if station.elevation_m is None:
                    station = replace(station, elevation_m=old.elevation_m)
            self.stations[station.station] = station

    def _overlay(self, top: SettingsRecord | Overrides) -> None:
        """Change only the keys that `top` states, for every crew."""
        for name, meter in top.meters.items():
            self.meters[name] = overlay(self.meters.get(name, _PLAIN_METER), meter)
        if top.options:
            self.options = overlay(self.options, top.options)
            self.meter_options = {name: overlay(own, top.options) for name, own in self.meter_options.items()}
        self.adjustment = {**self.adjustment, **top.adjustment}
