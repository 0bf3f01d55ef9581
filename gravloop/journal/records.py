"""The kinds of record that a journal holds. `docs/journal.md` describes them for other programs."""

from __future__ import annotations

from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct, field

from gravloop.journal.actions import (
    MAX_SHIFT_S as MAX_SHIFT_S,
    Acknowledge as Acknowledge,
    Action as Action,
    AddStation as AddStation,
    Break as Break,
    Exclude as Exclude,
    Finish as Finish,
    Height as Height,
    MeterAction as MeterAction,
    Metres as Metres,
    Move as Move,
    NameCampaign as NameCampaign,
    NoTare as NoTare,
    Note as Note,
    Occupy as Occupy,
    Rename as Rename,
    Route as Route,
    Seconds as Seconds,
    Select as Select,
    SetAdjustment as SetAdjustment,
    SetScale as SetScale,
    Shift as Shift,
    Start as Start,
    Undo as Undo,
    new_id as new_id,
)
from gravloop.model import Damaged, Latitude, Longitude, Reading, Samples, Station, Time, fingerprint
from gravloop.parameters import Meter, Options

OFFICE = "office"
"""The agent in the origin of an office's own records. No crew may take it."""
MAX_MESSAGE_LENGTH = 500


class SettingsRecord(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The settings in force. The newest apply to all readings, so that a wrong constant can be put right."""

    author: Literal["bulletin", "agent", "office"]
    """Who prevails, the weakest first. A bulletin is an agent's copy of the office's station list."""
    meters: dict[str, Meter] = {}
    stations: tuple[Station, ...] = ()
    options: Options | None = None
    adjustment: dict[str, Any] = {}
    """Options of `adjust`."""
    lines: dict[str, dict[str, str | float | bool]] = {}
    """How each instrument was connected and led, for the record."""
    version: str | None = None


class Position(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    """A GPS fix beside these meters, at a time by the host's clock."""

    meters: tuple[str, ...]
    time: Time
    epoch: str | None = None
    latitude: Latitude
    longitude: Longitude
    elevation_m: Metres | None = None


class Pressure(Struct, frozen=True, kw_only=True, omit_defaults=True, gc=False):
    meters: tuple[str, ...]
    time: Time
    epoch: str | None = None
    pressure_hpa: Annotated[float, Meta(ge=0, le=2000)]


class Epoch(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An unbroken run of the host's clock begins.

    If the clock was stepped, the times of the epoch before were wrong by `step_s`, and replay adds that.
    """

    id: str = field(default_factory=new_id)
    boot: str
    offset_s: float
    """The time of day less the time since boot."""
    previous: str | None = None
    step_s: Seconds = 0.0
    time: Time | None = None
    """When it began."""
    source: str | None = None
    """What gave or confirmed its time: `gps`, `operator`, or `journal` (the last record's). None is the
    computer's clock alone."""
    host_offset_s: float | None = None
    """The computer's own `offset_s`, which differs where another source was used."""
    doubt: str | None = None
    """Why its time is in doubt: the clock was behind the `journal` or a `meter`, or its `date` was
    impossible."""
    behind_s: Seconds = 0.0


class Header(Struct, frozen=True, kw_only=True):
    """The header that a meter last sent, which rows that come later are read by."""

    meter: str
    fields: dict[str, str]


class Refused(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """An integration that gave no reading."""

    meter: str
    occupation: str
    dial: float
    code: str
    message: str
    signal: float | None = None


class Message(Struct, frozen=True, kw_only=True):
    """From the office to a crew. The crew's journal holds a copy once it has arrived."""

    id: str = field(default_factory=new_id)
    agent: Annotated[str, Meta(min_length=1, max_length=64)]
    text: Annotated[str, Meta(min_length=1, max_length=MAX_MESSAGE_LENGTH)]
    time: Time


class Received(Message, frozen=True, kw_only=True):
    """The crew's copy of a message."""


class Raw(Struct, frozen=True, kw_only=True):
    """Bytes as they came from an instrument."""

    meter: str
    data: bytes


Body = (
    Reading | Samples | Damaged | Action | Undo | SettingsRecord | Position | Pressure | Epoch | Header
    | Refused | Message | Raw
)  # fmt: skip

KINDS: dict[str, type[Body]] = {
    "reading": Reading,
    "revised": Reading,  # a better copy of a reading that the journal already held
    "samples": Samples,
    "raw": Raw,
    "damaged": Damaged,
    "refused": Refused,
    "header": Header,
    "setup": SettingsRecord,
    "position": Position,
    "pressure": Pressure,
    "epoch": Epoch,
    "message": Message,
    "received": Received,
    "occupy": Occupy,
    "finish": Finish,
    "exclude": Exclude,
    "rename": Rename,
    "height": Height,
    "shift": Shift,
    "break": Break,
    "select": Select,
    "note": Note,
    "route": Route,
    "station": AddStation,
    "move": Move,
    "start": Start,
    "no_tare": NoTare,
    "scale": SetScale,
    "acknowledge": Acknowledge,
    "campaign": NameCampaign,
    "adjustment": SetAdjustment,
    "undo": Undo,
}
READING_KINDS = ("reading", "revised")
BULK_KINDS = ("raw", "samples")
"""These have a sequence of their own, so that on a thin link readings never wait for them."""

_KIND_OF = {body: kind for kind, body in KINDS.items() if kind != "revised"}
_DECODERS = {kind: msgspec.json.Decoder(body) for kind, body in KINDS.items()}


class Record(NamedTuple):
    """A record as it is stored and sent. The body stays text, so a newer release's kind is kept whole."""

    origin: str
    seq: int
    time: str
    kind: str
    body: str

    @property
    def digest(self) -> str:
        return fingerprint(self.time, self.kind, self.body)

    def decode(self) -> Body | None:
        """The body, or None if this release does not know its kind or cannot read it."""
        try:
            body: Body = _DECODERS[self.kind].decode(self.body)
        except (KeyError, msgspec.DecodeError, RecursionError):
            return None
        return body if _is_sane(body) else None


def kind_of(body: Body) -> str:
    return _KIND_OF[type(body)]


def key_of(body: Body | None) -> str | None:
    """What repeats of this body share."""
    if isinstance(body, Reading | Action | Message):
        return body.id
    if isinstance(body, Samples):
        return body.reading
    if isinstance(body, Damaged):
        return fingerprint(body.meter, body.data)
    return None


def same_meter(one: Reading, other: Reading) -> bool:
    """Whether two readings are of one meter, which in a file goes by its serial number."""
    if one.serial and other.serial:
        return one.serial == other.serial and (
            one.meter == other.meter or one.serial in (one.meter, other.meter)
        )
    nameless = any(reading.assumed and not reading.serial for reading in (one, other))
    return one.meter == other.meter or (nameless and bool(one.serial or other.serial))


def improves(new: Reading, held: Reading, *, corrects: bool = False) -> bool:
    """Whether a repeat says more than the copy that is held: it has a header, or a person's mark.

    With `corrects`, so does one that says as much and says otherwise, as when a header line had been lost.
    """
    rank, held_rank = ((not each.assumed, each.excluded) for each in (new, held))
    return rank > held_rank or (corrects and rank == held_rank and contradicts(new, held))


def contradicts(new: Reading, held: Reading) -> bool:
    """Whether a repeat gives something that enters into results, and gives it otherwise."""
    names = ("time", "station", "reading_mgal", "sd_mgal", "height_m", "pressure_hpa", "loop")
    return any(getattr(new, name) not in (None, getattr(held, name)) for name in names)


def _is_sane(body: Body) -> bool:
    """Keep out values that no instrument gives and that arithmetic would overflow on."""
    if not isinstance(body, Reading):
        times = [getattr(body, name, None) for name in ("time", "start", "end", "until")]
        return all(1000 < time.year < 9000 for time in times if time)
    value = body.reading_mgal if body.dial is None else body.dial
    others = (body.signal_mv, body.signal_hz, body.signal_mgal, body.sd_mgal, body.signal_sd, body.height_m)
    return (
        value is not None
        and abs(value) < 1e12
        and 1000 < body.time.year < 9000
        and not any(abs(other) > 1e12 for other in others if other)
    )
