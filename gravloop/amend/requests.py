"""The corrections that can be asked for. As JSON, the key `verb` tells which one a request is."""

from __future__ import annotations

import datetime
from typing import Annotated, Any, Literal, get_args

import msgspec
from msgspec import Meta, Struct

from gravloop.errors import InputError, validation_error
from gravloop.model import Latitude, Longitude, Time
from gravloop.parameters import DialRow, Positive

Name = Annotated[str, Meta(min_length=1, max_length=64)]
Text = Annotated[str, Meta(min_length=1, max_length=2000)]
Metres = Annotated[float, Meta(ge=-1e4, le=1e4)]


class BaseRequest(
    Struct, frozen=True, kw_only=True, tag_field="verb", tag=str.lower, forbid_unknown_fields=True
):
    force: bool = False
    """Go ahead where the request would be questioned."""
    reason: Text | None = None
    scripted: bool = False
    """No person may be there to answer, so a mere doubt draws a warning in place of a question."""


class MeterRequest(BaseRequest, frozen=True, kw_only=True):
    meter: str | None = None
    """Needed only where several meters could be meant."""


class OccupationRequest(MeterRequest, frozen=True, kw_only=True):
    occupation: str | None = None
    """An id, or a station for its latest occupation. By default the open one, else the last."""


class TimedRequest(OccupationRequest, frozen=True, kw_only=True):
    time: Time | None = None
    time_of_day: datetime.time | None = None
    """Instead of `time`: that time in UTC on the day of the occupation."""


class Exclude(OccupationRequest, frozen=True, kw_only=True):
    """Leave out readings by their ids, or all of an occupation, or else the meter's last that counts."""

    readings: tuple[str, ...] = ()


class Restore(OccupationRequest, frozen=True, kw_only=True):
    """Take readings back in: by their ids, or all of an occupation, or else the last that was left out."""

    readings: tuple[str, ...] = ()


class Rename(OccupationRequest, frozen=True, kw_only=True):
    """Without `old`, one occupation is renamed. With it, every occupation of that station so far."""

    new: Name
    old: Name | None = None


class Height(OccupationRequest, frozen=True, kw_only=True):
    height_m: Metres


class Move(TimedRequest, frozen=True, kw_only=True):
    """The occupation's readings from that time on, or from `reading` on, were taken at this station."""

    station: Name
    reading: str | None = None
    height_m: Metres | None = None


class Start(TimedRequest, frozen=True, kw_only=True):
    """The occupation began at that time, before the operator said so."""


class Tare(TimedRequest, frozen=True, kw_only=True):
    """The meter jumped: just before the given occupation, else at the given time, else now."""

    remove: bool = False
    """There was no tare before that occupation after all."""


class Loop(OccupationRequest, frozen=True, kw_only=True):
    """A new loop starts: with the given occupation, else with the open one, else with the next."""


class Shift(OccupationRequest, frozen=True, kw_only=True):
    """Add hours to the times of the occupation's loop, of it and all that follows, or of every reading."""

    hours: Annotated[float, Meta(ge=-1e6, le=1e6)]
    scope: Literal["loop", "onward", "all"] = "loop"
    start: Time | None = None
    end: Time | None = None
    """Either replaces the scope, in the times that the readings have now."""
    host: bool | None = None
    """Whether the computer's clock was as wrong. By default, whichever fits the occupations."""


class Select(BaseRequest, frozen=True, kw_only=True):
    """Prefer a closure to those that overlap it."""

    closure: str


class Note(MeterRequest, frozen=True, kw_only=True):
    text: Text


class Station(BaseRequest, frozen=True, kw_only=True):
    """Add a station to the list, or correct it. What is not given stays as it is."""

    station: Name
    name: Text | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    elevation_m: Metres | None = None
    gravity_mgal: Annotated[float, Meta(ge=-1e7, le=1e7)] | None = None
    gravity_sd_mgal: Annotated[float, Meta(ge=0, le=1e3)] | None = None
    no_reference: bool = False
    """Take its gravity value away."""
    gradient_ugal_per_m: Annotated[float, Meta(gt=0, le=2000)] | None = None
    gradient_sd_ugal_per_m: Annotated[float, Meta(ge=0, le=1000)] | None = None


class Scale(MeterRequest, frozen=True, kw_only=True):
    """Set a meter's scale, for all its readings or for those of some days."""

    scale: Annotated[float, Meta(gt=0.5, lt=2)]
    valid_from: datetime.date | None = None
    valid_until: datetime.date | None = None


class Constants(MeterRequest, frozen=True, kw_only=True):
    """Set a meter's constants, for a journal that has no settings or wrong ones."""

    factor: Positive | None = None
    table: tuple[DialRow, ...] = ()
    null_signal_hz: Annotated[float, Meta(ge=0, le=1e9)] | None = None
    sensor_below_top_m: Annotated[float, Meta(ge=0, le=2)] | None = None


class Redial(OccupationRequest, frozen=True, kw_only=True):
    """A dial was mistyped: in these readings, or else in all of an occupation at one fixed dial."""

    dial: Annotated[float, Meta(ge=-1e9, le=1e9)]
    readings: tuple[str, ...] = ()


class Campaign(BaseRequest, frozen=True, kw_only=True):
    """Name the days from `start` to `end`. With no end, the campaign lasts until the next begins."""

    name: Name
    start: datetime.date
    end: datetime.date | None = None


class Adjustment(BaseRequest, frozen=True, kw_only=True):
    """Choose keyword arguments of `adjust` for this journal."""

    options: dict[str, Any]


class Reduction(MeterRequest, frozen=True, kw_only=True):
    """Choose options of the reduction, by their names in `[reduction]`, for one meter or else for all."""

    options: dict[str, Any]


class Settle(BaseRequest, frozen=True, kw_only=True):
    """Say which side of a conflict is right."""

    conflict: str
    choice: str | None = None


class Acknowledge(BaseRequest, frozen=True, kw_only=True):
    """Accept a warning, by its id. It stays in the list as a note."""

    alarm: str


class Undo(BaseRequest, frozen=True, kw_only=True):
    """Take back an action or an import by its id, or else this journal's last."""

    action: str | None = None
    alone: bool = False
    """Only this row of a table, and not the others that were applied with it."""
    clock_step: bool = False
    """Instead: the times before the computer's clock last jumped were right, and must not follow it."""


class TableRow(Struct, frozen=True, kw_only=True):
    """An occupation as a person wants it. None means that the table does not say."""

    line: int
    id: str
    meter: str | None = None
    station: Name | None = None
    height_m: Metres | None = None
    after_tare: bool | None = None
    excluded: bool | None = None


class Table(BaseRequest, frozen=True, kw_only=True):
    """Apply an edited table of occupations."""

    file: str
    rows: tuple[TableRow, ...]


Correction = (
    Exclude | Restore | Rename | Height | Move | Start | Tare | Loop | Shift | Select | Note | Station | Scale
    | Constants | Redial | Campaign | Adjustment | Reduction | Settle | Acknowledge | Undo | Table
)  # fmt: skip
BY_VERB: dict[str, type[BaseRequest]] = {kind.__name__.lower(): kind for kind in get_args(Correction)}


def needed_fields(verb: str) -> list[str]:
    """List the fields without which a correction cannot be asked for."""
    return [field.name for field in msgspec.structs.fields(BY_VERB[verb]) if field.required]


def parse_request(values: object) -> Correction:
    """Check a request that is given as plain values, or that was built without a check."""
    try:
        plain = msgspec.to_builtins(values)
        msgspec.json.encode(plain)
        request: Correction = msgspec.convert(plain, Correction)
    except UnicodeEncodeError:
        raise InputError("The text is not valid Unicode. Check the terminal's encoding.") from None
    except (TypeError, msgspec.ValidationError) as error:
        raise validation_error(error) from None
    return request
