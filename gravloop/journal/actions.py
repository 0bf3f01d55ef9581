"""The records of what people did: the day's work, and corrections. Each can be undone."""

from __future__ import annotations

import secrets
from datetime import date
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct, field

from gravloop.model import Station, Time
from gravloop.parameters import Meter, Options, Scale

MAX_SHIFT_S = 200 * 366 * 86400
Seconds = Annotated[float, Meta(ge=-MAX_SHIFT_S, le=MAX_SHIFT_S)]
Metres = Annotated[float, Meta(ge=-1e5, le=1e5)]


def new_id() -> str:
    return secrets.token_hex(6)


class Action(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Something that a person did."""

    id: str = field(default_factory=new_id)
    author: str | None = None
    """The person's name, where it is known."""
    reason: str | None = None
    part_of: str | None = None
    """The id of the first action of a change that took several. They are listed and undone together."""
    seen: tuple[str, ...] = ()
    """The ids of the actions on the same thing that the author's journal held."""


class MeterAction(Action, frozen=True, kw_only=True):
    meter: str


class Occupy(MeterAction, frozen=True, kw_only=True):
    """The meter is set up at a station. The id is the occupation's."""

    station: str
    time: Time
    epoch: str | None = None
    height_m: Metres | None = None
    short: bool = False
    continuous: bool = False
    after_reading: str | None = None
    """The meter's newest reading, if the computer's clock was behind it. The occupation begins after it."""


class Finish(MeterAction, frozen=True, kw_only=True):
    occupation: str
    time: Time
    epoch: str | None = None
    after_reading: str | None = None
    """The occupation's last reading, if the computer's clock was behind it. The occupation ends after it."""


class Start(MeterAction, frozen=True, kw_only=True):
    """An occupation began with this reading, which was taken before the operator said so."""

    occupation: str
    reading: str


class Move(MeterAction, frozen=True, kw_only=True):
    """From some reading on, an occupation's readings were taken at another station.

    They become a new occupation, whose id is this action's. If the old one was open, the new one is.
    """

    occupation: str
    station: str
    time: Time
    epoch: str | None = None
    reading: str | None = None
    """The id of the first reading to move, if there was one yet. Unlike `time`, it survives a shift."""
    height_m: Metres | None = None
    replaces: tuple[str, ...] = ()
    """Replay sets this: the crews' moves that it overrules, whose later readings it takes over."""


class Exclude(MeterAction, frozen=True, kw_only=True):
    readings: tuple[str, ...]
    excluded: bool


class Rename(Action, frozen=True, kw_only=True):
    """Gives a station another name: in one occupation, or in all that began up to a time."""

    meters: tuple[str, ...]
    old: str
    new: str
    occupation: str | None = None
    until: Time | None = None
    epoch: str | None = None


class Height(MeterAction, frozen=True, kw_only=True):
    occupation: str
    height_m: Metres


class Shift(MeterAction, frozen=True, kw_only=True):
    """Adds seconds to the readings within a span, which is given in the times that they had until now."""

    seconds: Seconds
    start: Time | None = None
    end: Time | None = None
    host: bool = False
    """The computer's clock was as wrong, so occupations, tares, fixes and pressures move too."""
    epoch: str | None = None
    step_s: Seconds = 0.0
    """Never stored. Replay notes here how far the computer's clock was stepped after this shift."""


class Break(MeterAction, frozen=True, kw_only=True):
    """A tare or the start of a loop, either just before an occupation or at a time."""

    what: Literal["tare", "loop"]
    occupation: str | None = None
    time: Time | None = None
    epoch: str | None = None


class NoTare(MeterAction, frozen=True, kw_only=True):
    """There was no tare just before this occupation, whatever a field book or an earlier action says."""

    occupation: str


class Select(MeterAction, frozen=True, kw_only=True):
    """The operator prefers this closure to those that overlap it."""

    closure: str


class SetScale(MeterAction, frozen=True, kw_only=True):
    """The meter's scale on these days, both included and in UTC. It goes over the settings."""

    scale: Scale
    valid_from: date | None = None
    valid_until: date | None = None


class SetConstants(MeterAction, frozen=True, kw_only=True):
    """Constants other than the scale. Those that it states go over the settings."""

    constants: Meter


class SetDial(MeterAction, frozen=True, kw_only=True):
    """The dial that these readings were really taken at."""

    readings: tuple[str, ...]
    dial: Annotated[float, Meta(ge=-1e9, le=1e9)]


class Note(Action, frozen=True, kw_only=True):
    text: str
    time: Time
    meter: str | None = None
    station: str | None = None


class Route(Action, frozen=True, kw_only=True):
    """The stations to visit from now on."""

    stations: tuple[str, ...]


class AddStation(Action, frozen=True, kw_only=True):
    """Adds a station to the list, or corrects it."""

    station: Station
    fields: tuple[str, ...] = ()
    """What the person set or cleared. The rest repeats the list, since release 0.1 takes every field."""


class Acknowledge(Action, frozen=True, kw_only=True):
    """A person has looked at a warning and accepts it."""

    alarm: str
    """The finding's id."""
    code: str
    meter: str | None = None
    station: str | None = None
    size: float | None = None


class NameCampaign(Action, frozen=True, kw_only=True):
    """Names the days from `start` to `end`, both included. With no end, it lasts until the next begins."""

    name: str
    start: date
    end: date | None = None


class SetAdjustment(Action, frozen=True, kw_only=True):
    """Chooses options of `adjust`. They go over the settings. A crew's count only in its own journal."""

    options: dict[str, Any]


class SetReduction(Action, frozen=True, kw_only=True):
    """The options that it states go over the settings: the office's for all meters, a crew's for its own."""

    options: Options
    learned_tolerance: bool = False
    """Any stated tolerance is taken away, so that the limit comes from the meter's record again."""
    meter: str | None = None
    """If set, the options are for this meter alone."""


class Undo(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Takes back an action, or an epoch's step, by its id."""

    action: str
    author: str | None = None
    reason: str | None = None
