"""Says in a surveyor's words what an action does."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

from gravloop.journal import actions as kinds
from gravloop.journal.actions import Action
from gravloop.journal.records import kind_of
from gravloop.model import Station, label
from gravloop.survey.chosen_options import chosen_values
from gravloop.survey.grouping import Visit

ROUTINE = (kinds.Occupy, kinds.Finish, kinds.Route)
"""These are the day's work, and correct nothing."""

_STATION_WORDS = {
    "name": ("name", ""),
    "latitude": ("latitude", ""),
    "longitude": ("longitude", ""),
    "elevation_m": ("elevation", "m"),
    "gravity_mgal": ("reference value", "mGal"),
    "gravity_sd_mgal": ("SD", "mGal"),
    "gradient_ugal_per_m": ("gradient", "µGal/m"),
    "gradient_sd_ugal_per_m": ("gradient SD", "µGal/m"),
}
_CONSTANT_WORDS = {
    "factor": "mGal for each counter unit",
    "null_signal_hz": "Hz at the null",
    "sensor_below_top_m": "metres from top to sensor",
}
_OPTION_WORDS = {
    "loading_within_km": "loading from within {} km",
    "admittance_ugal_per_hpa": "admittance {} µGal/hPa",
    "pole_arcsec": "the pole at {} arc seconds",
    "lcr_method": "LCR method {}",
    "cg5_samples": "CG-5 samples {}",
    "tolerance_ugal": "tolerance {} µGal",
    "note_heights": "heights from notes in {}",
}
_UNSET_OPTION_WORDS = {
    "pole_arcsec": "no polar motion",
    "lcr_method": "the LCR method that each form needs",
    "tolerance_ugal": "the learned tolerance",
    "note_heights": "no heights from notes",
}


class Places(NamedTuple):
    """What the ids and station names in some actions stand for."""

    visits: Mapping[str, Visit]
    """By the id of the occupation or of one of its readings."""
    stations: Mapping[str, Station]

    def label(self, station: str) -> str:
        return label(station, self.stations)


def places_of(visits: Iterable[Visit], actions: Iterable[Action], stations: Mapping[str, Station]) -> Places:
    """Find the occupations and readings that these actions name."""
    wanted: set[str | None] = set()
    for action in actions:
        if not isinstance(action, ROUTINE):
            wanted |= {
                getattr(action, "occupation", None),
                getattr(action, "reading", None),
                *getattr(action, "readings", ()),
            }
    wanted.discard(None)
    found = {name: visit for visit in visits for name in visit.names & wanted} if wanted else {}
    return Places(found, stations)


def named_ids(action: Action) -> set[str]:
    """Return the ids of the occupation or the readings that an action corrects."""
    names = getattr(action, "occupation", None), *getattr(action, "readings", ())
    return {name for name in names if name is not None}


def kind_name(action: Action) -> str:
    """Return the word under which a person asks for such an action."""
    if isinstance(action, kinds.Break):
        return action.what
    return "restore" if isinstance(action, kinds.Exclude) and not action.excluded else kind_of(action)


def describe(action: Action, places: Places | None = None) -> str:
    """Say in a few words what an action does."""

    found, label = places.visits if places else {}, places.label if places else str

    def at(word: str, name: str | None) -> str:
        visit = found.get(name or "")
        return f" {word} {label(visit.station)}, {_time_of(name, visit):%Y-%m-%d %H:%M}" if visit else ""

    match action:
        case kinds.Occupy():
            return f"occupy {label(action.station)} with {action.meter}"
        case kinds.Finish():
            return f"finish with {action.meter}"
        case kinds.Exclude():
            count = f"{len(action.readings)} readings" if len(action.readings) != 1 else "a reading"
            return (
                f"{kind_name(action)} {count} of {action.meter}{at('at', min(action.readings, default=None))}"
            )
        case kinds.Rename(occupation=None):
            return f"rename every {label(action.old)} to {label(action.new)}"
        case kinds.Rename():
            visit = found.get(action.occupation or "")
            which = (
                f" in the occupation by {action.meters[0]} at {visit.start:%Y-%m-%d %H:%M}" if visit else ""
            )
            return f"rename {label(action.old)} to {label(action.new)}{which}"
        case kinds.Height():
            return f"height {action.height_m:g} m of {action.meter}{at('at', action.occupation)}"
        case kinds.Move():
            visit = found.get(action.reading or "")
            since = _time_of(action.reading, visit) if visit else action.time
            height = "" if action.height_m is None else f", at a height of {action.height_m:g} m"
            return f"move {action.meter} to {label(action.station)} from {since:%Y-%m-%d %H:%M:%S} on{height}"
        case kinds.Start():
            return f"take earlier readings of {action.meter} in{at('at', action.occupation)}"
        case kinds.Shift():
            ends = (time and f"{time:%Y-%m-%d %H:%M}" for time in (action.start, action.end))
            return f"shift {action.meter} by {action.seconds / 3600:+g} h{_days(*ends)}"
        case kinds.SetDial():
            return f"dial {action.dial:.10g} of {action.meter}{at('at', min(action.readings, default=None))}"
        case kinds.SetConstants():
            constants = action.constants
            stated = [
                f"{_plain(value)} {_CONSTANT_WORDS[name]}"
                for name in _CONSTANT_WORDS
                if (value := getattr(constants, name)) is not None
            ]
            table = [f"a dial table of {len(constants.table)} rows"] if constants.table else []
            return f"constants of {action.meter}: {', '.join(stated + table)}"
        case kinds.Break():
            where = f" at {action.time:%Y-%m-%d %H:%M:%S}" if action.time else at("before", action.occupation)
            return f"{'new loop' if action.what == 'loop' else 'tare'} of {action.meter}{where}"
        case kinds.NoTare():
            return f"no tare of {action.meter}{at('before', action.occupation)}"
        case kinds.Select():
            return f"select a closure of {action.meter}"
        case kinds.SetScale():
            return (
                f"scale {action.scale:.10g} of {action.meter}{_days(action.valid_from, action.valid_until)}"
            )
        case kinds.Note():
            return f"note: {action.text}"
        case kinds.AddStation():
            values = [
                (_STATION_WORDS[name], getattr(action.station, name))
                for name in action.fields
                if name in _STATION_WORDS
            ]
            given = ", ".join(
                f"no {word}" if value is None else f"{word} {_plain(value)} {unit}".strip()
                for (word, unit), value in values
            )
            return f"station {action.station.station}" + (f": {given}" if given else "")
        case kinds.Acknowledge():
            return f"acknowledge the alarm {action.code}" + (
                f" at {action.station}" if action.station else ""
            )
        case kinds.NameCampaign():
            return f"campaign {action.name}{_days(action.start, action.end)}"
        case kinds.SetAdjustment():
            return f"adjust with {_options(action.options)}"
        case kinds.SetReduction():
            verb = f"reduce {action.meter}" if action.meter else "reduce"
            return f"{verb} with {_options(chosen_values(action))}"
    return getattr(action, "description", None) or kind_of(action)


def _time_of(name: str | None, visit: Visit) -> datetime:
    """Return the time of the reading with this id, or else the occupation's start."""
    return next((reading.time for reading in visit.readings if reading.id == name), visit.start)


def _options(values: Mapping[str, object]) -> str:
    return ", ".join(
        _OPTION_WORDS.get(name, name.replace("_", " ") + " {}").format(_plain(value))
        if value is not None
        else _UNSET_OPTION_WORDS.get(name, f"no {name}")
        for name, value in values.items()
    )


def _plain(value: object) -> str:
    if isinstance(value, list | tuple):
        return " and ".join(map(_plain, value)) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _days(first: object, last: object) -> str:
    return "".join(f" {word} {day}" for word, day in (("from", first), ("until", last)) if day)
