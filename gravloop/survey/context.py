"""The stations, meters and options in force, gathered from every setup that a survey has seen."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from msgspec.structs import replace

from gravloop.journal.records import AddStation, SettingsRecord
from gravloop.model import Station
from gravloop.parameters import Meter, Options

_PRECEDENCE = ("bulletin", "agent", "office")
_PLAIN_METER = Meter()


@dataclass(frozen=True)
class Overrides:
    """What the caller puts over a journal's own settings."""

    stations: tuple[Station, ...] = ()
    meters: Mapping[str, Meter] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    """By the name of the field of `Options`."""


@dataclass
class Context:
    stations: dict[str, Station] = field(default_factory=dict)
    meters: dict[str, Meter] = field(default_factory=dict)
    options: Options = field(default_factory=Options)
    meter_options: dict[str, Options] = field(default_factory=dict)
    """Each crew's meters are reduced with that crew's options, so that field and office agree."""

    @classmethod
    def of(cls, entries: Iterable[SettingsRecord | AddStation], overrides: Overrides) -> Self:
        """Apply setups and stations added by hand, which are in the order of their recording."""
        context = cls()
        entries = list(entries)
        last_of_office = [e for e in entries if isinstance(e, SettingsRecord) and e.author == "office"][-1:]
        for entry in sorted(entries, key=lambda e: _PRECEDENCE.index(getattr(e, "author", "agent"))):
            if isinstance(entry, AddStation):
                context._add_stations([entry.station])
            elif entry.author == "office":
                context._add_stations(entry.stations)
            else:
                context._add_stations(entry.stations)
                context.meters.update(entry.meters)
                if entry.options:
                    context.options = entry.options
                    context.meter_options.update(dict.fromkeys(entry.meters, entry.options))
        for office in last_of_office:
            context._overlay_meters(office.meters)
            if office.options:
                context.options, context.meter_options = office.options, {}
        context._add_stations(overrides.stations)
        context._overlay_meters(overrides.meters)
        context.options = replace(context.options, **overrides.options)
        context.meter_options = {
            name: replace(options, **overrides.options) for name, options in context.meter_options.items()
        }
        return context

    def meter(self, name: str, serial: str | None) -> Meter:
        """A meter's constants, with any that stand under its serial number put over them."""
        meter = self.meters.get(name, _PLAIN_METER)
        return _overlaid(meter, self.meters[serial]) if serial and serial in self.meters else meter

    def _add_stations(self, stations: Iterable[Station]) -> None:
        """A newer entry replaces an older one, but does not take away a position that it lacks."""
        for station in stations:
            if old := self.stations.get(station.station):
                if station.latitude is None or station.longitude is None:
                    station = replace(station, latitude=old.latitude, longitude=old.longitude)
                if station.elevation_m is None:
                    station = replace(station, elevation_m=old.elevation_m)
            self.stations[station.station] = station

    def _overlay_meters(self, meters: Mapping[str, Meter]) -> None:
        for name, meter in meters.items():
            self.meters[name] = _overlaid(self.meters.get(name, _PLAIN_METER), meter)


def _overlaid(base: Meter, top: Meter) -> Meter:
    given = {
        name: value
        for name in Meter.__struct_fields__
        if (value := getattr(top, name)) != getattr(_PLAIN_METER, name)
    }
    for rivals in ({"factor", "table"}, {"scale", "scales"}):
        if rivals & given.keys():
            given |= {name: getattr(top, name) for name in rivals}
    return replace(base, **given)
