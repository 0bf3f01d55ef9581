"""The kinds of record that a journal holds. `docs/journal.md` describes them for other programs."""

from __future__ import annotations

from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import Meta, Struct, field

from gravloop.errors import listing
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
    SetConstants,
    SetDial,
    SetReduction,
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
    """The office prevails over an agent. A bulletin is an agent's copy of the office's station list."""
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
    """The header that a meter last sent. Later rows are read under it."""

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


class Copy(Struct, frozen=True, kw_only=True):
    """What a dump said of a reading on which copies disagree."""

    meter: str
    time: Time
    of: str
    """The reading's id."""
    reading: Reading
    state: Literal["disputed", "confirmed", "withdrawn"]
    """`disputed`: this copy does not count. `confirmed`: this one does, and most dumps agree with it.
    `withdrawn`: this was no copy of that reading."""


class Import(Action, frozen=True, kw_only=True):
    """Files or journals were imported. Its undo drops what they brought and restores what they replaced."""

    files: tuple[str, ...]
    new: int = 0
    repeated: int = 0
    replaced: int = 0
    first: Time | None = None
    last: Time | None = None
    """The times of the files' earliest and latest readings; None if a journal was imported."""
    journals: dict[str, tuple[int, int]] = field(default_factory=dict)
    """The first and last number of the records that came from other journals, by origin."""
    restores: tuple[str, ...] = ()
    """Undone imports of the same journals, whose records count again."""

    @property
    def description(self) -> str:
        counts = f"{self.new} new readings, {self.repeated} repeated, {self.replaced} replaced"
        files = listing(self.files, limit=3)
        return f"import {files}: {counts}" if self.new or self.repeated else f"import {files}"


class StationList(Action, frozen=True, kw_only=True):
    """A station list that was imported."""

    file: str
    stations: tuple[Station, ...]


class Settle(Action, frozen=True, kw_only=True):
    """A person decided a conflict. It names the values by their ids, so a third value is a new conflict."""

    conflict: str
    choice: str
    chosen: tuple[str, ...]
    rejected: tuple[str, ...] = ()
    subject: str | None = None
    """The decision in words."""

    @property
    def description(self) -> str:
        return f"settle {self.conflict}: {self.subject or self.choice}"


Body = (
    Reading | Samples | Damaged | Action | Undo | SettingsRecord | Position | Pressure | Epoch | Header
    | Refused | Message | Raw | Copy
)  # fmt: skip

KINDS: dict[str, type[Body]] = {
    "reading": Reading,
    "revised": Reading,  # from now on this copy of a stored reading counts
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
    "constants": SetConstants,
    "redial": SetDial,
    "acknowledge": Acknowledge,
    "campaign": NameCampaign,
    "adjustment": SetAdjustment,
    "reduction": SetReduction,
    "copy": Copy,
    "import": Import,
    "stations": StationList,
    "settle": Settle,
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
        """Return the body, or None if this release does not know its kind or cannot read it."""
        try:
            body: Body = _DECODERS[self.kind].decode(self.body)
        except (KeyError, msgspec.DecodeError, RecursionError):
            return None
        return body if _is_sane(body) else None


def kind_of(body: Body) -> str:
    return _KIND_OF[type(body)]


def key_of(body: Body | None) -> str | None:
    """Return the key by which repeats of a body are found, or None."""
    if isinstance(body, Reading | Action | Message):
        return body.id
    if isinstance(body, Samples):
        return body.reading
    if isinstance(body, Copy):
        return body.of
    if isinstance(body, Damaged):
        return fingerprint(body.meter, body.data)
    return None


def tagged(body: str, tag: str) -> str:
    """Add to a record's JSON the import that brought it. A release that does not know the key ignores it."""
    return f'{body[:-1]},"import":"{tag}"}}'


def import_of(record: Record) -> str | None:
    """Return the tag of an imported record: the id of its `Import`, a dot, and the number of its file."""
    _, key, tag = record.body[-48:].rpartition(',"import":"')
    return tag[:-2] if key else None


def _is_sane(body: Body) -> bool:
    """Keep out values that no instrument gives and that arithmetic would overflow on."""
    if isinstance(body, Copy):
        return _is_sane(body.reading)
    if not isinstance(body, Reading):
        times = [getattr(body, name, None) for name in ("time", "start", "end", "until")]
        return all(1000 < time.year < 9000 for time in times if time)
    value = body.reading_mgal if body.dial is None else body.dial
    others = (body.signal_mv, body.signal_hz, body.signal_mgal, body.sd_mgal, body.signal_sd, body.height_m)
    return (
        value is not None
        and abs(value) < 1e12
        and 1000 < body.time.year < 9000
        and max(map(abs, filter(None, others)), default=0) <= 1e12
    )
