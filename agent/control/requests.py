"""What the console and `ctl` can ask of the daemon. Each request is one line of JSON, and so is its reply."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from gravloop.model import Latitude, Longitude, Time

MAX_REQUEST_BYTES = 1_000_000
Name = Annotated[str, Meta(min_length=1, max_length=64)]
Text = Annotated[str, Meta(min_length=1, max_length=2000)]
Number = Annotated[float, Meta(ge=-1e9, le=1e9)]
Metres = Annotated[float, Meta(ge=-1e4, le=1e4)]
Pattern = Literal["as-given", "loop", "out-and-back", "ladder", "double-polygon"]


class BaseRequest(
    Struct, frozen=True, kw_only=True, tag_field="verb", tag=str.lower, forbid_unknown_fields=True
):
    force: bool = False
    """Go ahead where the daemon would question the request."""


class MeterRequest(BaseRequest, frozen=True, kw_only=True):
    meter: str | None = None
    """Needed only where several meters could be meant."""


class OccupationRequest(MeterRequest, frozen=True, kw_only=True):
    occupation: str | None = None
    """An id, or a station for its latest occupation. By default the open one, else the last."""


class Status(BaseRequest, frozen=True, kw_only=True):
    """The reply is a `views.Status`."""


class Show(BaseRequest, frozen=True, kw_only=True):
    """The reply is a `views.SurveyView`."""


class Watch(BaseRequest, frozen=True, kw_only=True):
    """No reply, but a `views.Update` whenever something changes, and at least every second."""


class Occupy(MeterRequest, frozen=True, kw_only=True):
    """The meter is set up at a station. This finishes its previous occupation."""

    station: Name
    height_m: Metres | None = None
    short: bool | None = None
    """Lead the LCR's short form; by default as the settings say."""
    continuous: bool = False
    """The meter is left recording."""


class Dial(MeterRequest, frozen=True, kw_only=True):
    """The LCR's dial is set. The reply comes after the integration, which goes on if the caller leaves."""

    value: Number
    signal: Number | None = None
    """With no cable: what the multimeter shows, in mV or Hz."""


class Enter(MeterRequest, frozen=True, kw_only=True):
    """A reading copied from the meter's display."""

    gravity_mgal: Number
    tide_mgal: Annotated[float, Meta(ge=-0.5, le=0.5)]
    """The tide that the meter added to it; 0 if its tide option is off."""
    sd_mgal: Annotated[float, Meta(ge=0, le=100)] | None = None
    time: Time | None = None


class Cancel(MeterRequest, frozen=True, kw_only=True):
    """Abandon the integration in progress."""


class Finish(MeterRequest, frozen=True, kw_only=True):
    """Pack up. It is never refused; the reply holds the verdict."""


class Note(MeterRequest, frozen=True, kw_only=True):
    text: Text


class Exclude(MeterRequest, frozen=True, kw_only=True):
    readings: tuple[str, ...] = ()
    """Ids; by default the meter's last reading that counts."""
    reason: Text | None = None


class Restore(MeterRequest, frozen=True, kw_only=True):
    readings: tuple[str, ...] = ()
    """Ids; by default the meter's last excluded reading."""


class Rename(OccupationRequest, frozen=True, kw_only=True):
    """Without `old`, one occupation is renamed. With it, every occupation of that station so far."""

    new: Name
    old: Name | None = None


class Height(OccupationRequest, frozen=True, kw_only=True):
    height_m: Metres


class Shift(MeterRequest, frozen=True, kw_only=True):
    """Add hours to the times of the latest loop, of it and all that follows, or of every reading."""

    hours: Annotated[float, Meta(ge=-1e6, le=1e6)]
    scope: Literal["loop", "onward", "all"] = "loop"
    start: Time | None = None
    end: Time | None = None
    """Either replaces the scope, in the times that the readings have now."""
    host: bool | None = None
    """Whether the computer's clock was as wrong. By default, whichever keeps readings at their stations."""


class Tare(OccupationRequest, frozen=True, kw_only=True):
    """The meter jumped: just before the given occupation, else at the given time, else now."""

    time: Time | None = None


class Loop(OccupationRequest, frozen=True, kw_only=True):
    """A new loop starts: with the given occupation, else with the open one, else with the next."""


class Select(BaseRequest, frozen=True, kw_only=True):
    """Prefer a closure to those that overlap it."""

    closure: str


class Route(BaseRequest, frozen=True, kw_only=True):
    """Plan the stations to visit. With none, the route is cleared."""

    stations: Annotated[tuple[Name, ...], Meta(max_length=1000)] = ()
    pattern: Pattern = "as-given"


class Station(BaseRequest, frozen=True, kw_only=True):
    """Add a station to the list, or correct it. Without a position it gets the GPS's."""

    station: Name
    name: Text | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    elevation_m: Metres | None = None


class Undo(BaseRequest, frozen=True, kw_only=True):
    """Take back the operator's last action."""

    clock_step: bool = False
    """Instead: the times before the host's clock last jumped were right, and must not follow it."""


class Clock(BaseRequest, frozen=True, kw_only=True):
    """Tell the daemon the true time. With none, confirm that the computer's time is right."""

    time: Time | None = None


class Stop(BaseRequest, frozen=True, kw_only=True):
    """End the daemon, as SIGTERM does."""


Request = (
    Status | Show | Watch | Occupy | Dial | Enter | Cancel | Finish | Note | Exclude | Restore | Rename
    | Height | Shift | Tare | Loop | Select | Route | Station | Undo | Clock | Stop
)  # fmt: skip


class Reply(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Either a `result`, which for an action holds a `message`, or an `error`."""

    result: dict[str, Any] | None = None
    error: str | None = None
    question: bool = False
    """The same request with `force` would go through."""
