"""What the console and `ctl` can ask of the daemon. Each request is one line of JSON, and so is its reply.

The corrections are those of `gravloop amend`.
"""

from __future__ import annotations

from datetime import date
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from gravloop.amend.requests import (
    Acknowledge as Acknowledge,
    BaseRequest as BaseRequest,
    Campaign as Campaign,
    Constants as Constants,
    Correction as Correction,
    Exclude as Exclude,
    Height as Height,
    Loop as Loop,
    MeterRequest as MeterRequest,
    Metres,
    Move as Move,
    Name,
    Note as Note,
    Redial as Redial,
    Rename as Rename,
    Restore as Restore,
    Scale as Scale,
    Select as Select,
    Settle as Settle,
    Shift as Shift,
    Start as Start,
    Station as Station,
    Table as Table,
    Tare as Tare,
    Undo as Undo,
)
from gravloop.model import Time

MAX_REQUEST_BYTES = 8_000_000
Number = Annotated[float, Meta(ge=-1e9, le=1e9)]
Pattern = Literal["as-given", "loop", "out-and-back", "ladder", "double-polygon"]


class Status(BaseRequest, frozen=True, kw_only=True):
    """The reply is a `views.Status`."""


class Show(BaseRequest, frozen=True, kw_only=True):
    """The reply is a `views.SurveyView`."""

    day: date | None = None
    """Show each meter's last work up to the end of this day in UTC, and not its newest."""


class List(BaseRequest, frozen=True, kw_only=True):
    """The reply has the trail of corrections under `actions`."""

    routine: bool = False
    """Also list each occupy, finish and route."""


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
    gradient: bool = False
    """It is a level of a gradient survey, so a height unlike the last is expected."""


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


class Route(BaseRequest, frozen=True, kw_only=True):
    """Plan the stations to visit. With none, the route is cleared."""

    stations: Annotated[tuple[Name, ...], Meta(max_length=1000)] = ()
    pattern: Pattern = "as-given"


class Gradient(MeterRequest, frozen=True, kw_only=True):
    """Give the vertical gradient from the meter's successive occupations of its last station."""

    store: bool = False
    """Make it the station's gradient."""


class Clock(BaseRequest, frozen=True, kw_only=True):
    """Tell the daemon the true time. With none, confirm that the computer's time is right."""

    time: Time | None = None


class Review(BaseRequest, frozen=True, kw_only=True):
    """Say what an edited table would change, and change nothing. The reply is a `TablePreview`."""

    table: Table
    agreed: list[str] | None = None
    """The changes that a person has seen. The table is then applied, if it still makes just these."""


class Stop(BaseRequest, frozen=True, kw_only=True):
    """End the daemon, as SIGTERM does."""


Request = (
    Status | Show | List | Watch | Occupy | Dial | Enter | Cancel | Finish | Route | Gradient | Clock | Stop
    | Review | Correction
)  # fmt: skip


class Reply(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Either a `result`, which for an action holds a `message`, or an `error`."""

    result: dict[str, Any] | None = None
    error: str | None = None
    question: bool = False
    """The same request with `force` would go through."""
