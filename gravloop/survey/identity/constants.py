"""The constants and options of one instrument. They follow it, whatever it is called."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from gravloop.corrections.constants import sensor_below_top_m
from gravloop.journal.actions import Action, SetScale
from gravloop.journal.records import SettingsRecord
from gravloop.journal.store import agent_of
from gravloop.parameters import DatedScale, Meter, Options
from gravloop.settings.overlay import overlay, stated_keys
from gravloop.survey.context import PLAIN_METER, Context
from gravloop.survey.edits import with_constants, with_scales
from gravloop.survey.identity.conflicts import Conflict, Decisions, short_id
from gravloop.survey.identity.instruments import Instrument, connected
from gravloop.survey.stream import Entry

_Stated = tuple[Entry[SettingsRecord], Meter]


class Settings(NamedTuple):
    meter: Meter
    options: Options
    conflicts: list[Conflict]


class _Change(NamedTuple):
    """A settings record that gave another scale to readings which were already taken."""

    entry: Entry[SettingsRecord]
    old: float
    new: float

    @property
    def day(self) -> date:
        return date.fromisoformat(self.entry.time[:10])


def settings_of(
    instrument: Instrument,
    family: Sequence[Instrument],
    context: Context,
    decisions: Decisions,
    actions: Sequence[Action],
) -> Settings:
    """Reduce each crew's meter as that crew does, so that field and office agree."""
    crews = _crew_statements(instrument, family, context)
    meter, options = stated_settings(instrument, family, context, actions)
    given = _picked(context.above_crews[-1].meters, instrument, family, by_crew=False)
    # A correction goes over the office's settings, and under what the caller gives.
    meter = with_constants(meter, actions)
    meter = overlay(meter, given) if given else meter
    conflicts: list[Conflict] = []
    if not (given and stated_keys(given) & {"scale", "scales"}):
        if any(isinstance(action, SetScale) for action in actions):
            meter = with_scales(meter, actions)
        elif not meter.scales:
            changes = list(_changes(instrument, family, crews, context))
            meter, conflicts = _with_changes(instrument, meter, changes, decisions)
    return Settings(_with_sensor(meter, instrument, crews), options, conflicts)


def stated_settings(
    instrument: Instrument, family: Sequence[Instrument], context: Context, actions: Sequence[Action] = ()
) -> tuple[Meter, Options]:
    """Return the constants that the crews' and the office's settings give, and the options in force."""
    crews = _crew_statements(instrument, family, context)
    office = (_picked(top.meters, instrument, family, by_crew=False) for top in context.above_crews[:-1])
    own = next((entry.body.options for entry, _ in reversed(crews) if entry.body.options), None)
    options = context.options_of(origins_of(instrument, family, context), own, actions)
    return reduce(overlay, filter(None, office), _of_crews(crews)), options


def origins_of(instrument: Instrument, family: Sequence[Instrument], context: Context) -> set[str]:
    """Return the origins whose corrections of the options count for an instrument."""
    # A file that is read beside the journals has no origin, and a meter with no reading has only settings.
    origins = {track.key.origin for track in instrument.tracks} or {
        entry.origin for entry, _ in _crew_statements(instrument, family, context)
    }
    return context.homes if origins <= {""} else origins


def _picked(
    meters: Mapping[str, Meter], instrument: Instrument, family: Sequence[Instrument], *, by_crew: bool
) -> Meter | None:
    """Return what a table of meters says of an instrument: by its name, and over that by its number."""
    others = [each for each in family if each is not instrument]
    own_names = {instrument.wanted_name, *instrument.names}
    found = {}
    for name, meter in meters.items():
        if meter.serial and meter.serial in (each.serial for each in family):
            namesakes = [each for each in others if each.serial == meter.serial and each.name == name]
            fits = meter.serial == instrument.serial and (by_crew or not namesakes)
        else:
            taken = not by_crew and any(each.name == name for each in others)
            fits = instrument.answers_to(name) or name in own_names
            fits = fits and not taken
        if fits:
            found[name] = meter
    names = sorted(found, key=lambda name: (name == instrument.serial, name == instrument.name))
    return reduce(overlay, (found[name] for name in names)) if names else None


def _crew_statements(instrument: Instrument, family: Sequence[Instrument], context: Context) -> list[_Stated]:
    """Return the settings of the crews that read it, else those of crews that read no namesake of it."""
    stated = [
        (entry, meter)
        for entry in context.records
        if entry.body.author == "agent"
        and (meter := _picked(entry.body.meters, instrument, family, by_crew=True))
    ]
    origins = instrument.origins
    if own := [pair for pair in stated if pair[0].origin in origins]:
        return [
            (entry, meter)
            for entry, meter in own
            if meter.serial or connected(family, entry.origin, instrument.names, entry.seq) is instrument
        ]
    busy = {origin for each in family for origin in each.origins}
    return [
        (entry, meter)
        for entry, meter in stated
        if (meter.serial and meter.serial == instrument.serial)
        or instrument.name in entry.body.meters
        or entry.origin not in busy
    ]


def _of_crews(statements: Sequence[_Stated]) -> Meter:
    """Take each crew's newest word, and put the newer crew's over the older's."""
    newest: dict[str, Meter] = {}
    for entry, meter in statements:
        newest.pop(agent_of(entry.origin), None)
        newest[agent_of(entry.origin)] = meter
    return reduce(overlay, newest.values()) if newest else PLAIN_METER


def _with_sensor(meter: Meter, instrument: Instrument, crews: Sequence[_Stated]) -> Meter:
    """Give readings from a keyboard or a book, which name no type, the sensor's depth of their meter."""
    if meter.sensor_below_top_m is not None or all(track.key.kind for track in instrument.tracks):
        return meter
    lines = (entry.body.lines.get(name, {}) for entry, _ in reversed(crews) for name in instrument.names)
    kind = instrument.kind or next((str(line["driver"]) for line in lines if "driver" in line), None)
    depth_m = sensor_below_top_m(meter, kind)
    return meter if depth_m is None else replace(meter, sensor_below_top_m=depth_m)


def _changes(
    instrument: Instrument, family: Sequence[Instrument], crews: Sequence[_Stated], context: Context
) -> Iterator[_Change]:
    """Follow the scale through the office's records if the office states one, else through the crews'."""
    scales = [
        (entry, (_picked(entry.body.meters, instrument, family, by_crew=False) or PLAIN_METER).scale)
        for entry in context.records
        if entry.body.author == "office"
    ]
    if not (scales and scales[-1][1]):
        scales = [(entry, _of_crews(crews[: i + 1]).scale) for i, (entry, _) in enumerate(crews)]
    for (_, old), (entry, new) in pairwise(scales):
        if (old or 1.0) != (new or 1.0) and _has_earlier_readings(instrument, entry):
            yield _Change(entry, old or 1.0, new or 1.0)


def _has_earlier_readings(instrument: Instrument, entry: Entry[SettingsRecord]) -> bool:
    try:
        time = datetime.fromisoformat(entry.time)
    except ValueError:
        return False
    return any(
        track.first_seq < entry.seq
        if track.key.origin == entry.origin
        else time.tzinfo is not None and any(reading.time < time for reading in track.readings.values())
        for track in instrument.tracks
    )


def _with_changes(
    instrument: Instrument, meter: Meter, changes: Sequence[_Change], decisions: Decisions
) -> tuple[Meter, list[Conflict]]:
    """Apply the scales that a person has dated, and ask about each other change."""
    conflicts: list[Conflict] = []
    dated: list[_Change] = []
    for change in changes:
        name = short_id(
            instrument.serial or instrument.wanted_name, change.entry.time, change.old, change.new
        )
        values = {choice: short_id(name, choice) for choice in ("keep", "dated")}
        choice = decisions.choice({value: choice for choice, value in values.items()})
        if choice == "dated":
            dated.append(change)
        elif choice is None:
            conflicts.append(_conflict(name, instrument.name, change, values))
    if not dated:
        return meter, conflicts
    starts = [None, *(change.day for change in dated)]
    scales = [
        DatedScale(c.old, start, c.day - timedelta(days=1)) for c, start in zip(dated, starts, strict=False)
    ]
    scales = [each for each in scales if (each.valid_from or date.min) <= (each.valid_until or date.max)]
    return replace(meter, scale=None, scales=(*scales, DatedScale(meter.scale or 1.0, starts[-1]))), conflicts


def _conflict(name: str, meter: str, change: _Change, values: Mapping[str, str]) -> Conflict:
    ppm = 1e6 * (change.new / change.old - 1)
    text = (
        f"On {change.day} the settings of {agent_of(change.entry.origin)} changed the scale of {meter} from "
        f"{change.old} to {change.new}, and so every earlier tie by {ppm:+.0f} ppm. If the meter itself "
        "changed, give it dated scales."
    )
    return Conflict(
        id=name,
        text=text,
        choices={"keep": "for the new scale on all days", "dated": f"for {change.old} before {change.day}"},
        chosen={choice: (value,) for choice, value in values.items()},
        meter=meter,
        size=round(ppm),
        unit="ppm",
    )
