"""The topics and messages between field and office. `docs/mqtt.schema.json` is made from these types."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.journal.records import OFFICE, Message, Record
from gravloop.journal.store import escape_agent
from gravloop.model import Station, Time

ROOT = "gravloop/v1"
OFFICE_STATUS = f"{ROOT}/office/status"
BULLETIN = f"{ROOT}/office/bulletin"
MAX_PAYLOAD_BYTES = 4 * 2**20
MAX_UNPACKED_BYTES = 16 * 2**20
MAX_BATCH_RECORDS = 5000
TEST_JOURNAL = "doctor"
"""The journal name under which `gravloop doctor` asks whether the office answers."""
JOURNAL_PATTERN = r"^[0-9a-z][0-9a-z-]{0,63}$"

Count = Annotated[int, Meta(ge=0, le=2**53)]
Word = Annotated[str, Meta(max_length=200)]
_Type = TypeVar("_Type")


def field_topic(agent: str, leaf: str) -> str:
    """Return a topic on which a crew publishes: `records/JOURNAL`, `status`, `reading` and `closure`."""
    return f"{ROOT}/field/{escape_agent(agent)}/{leaf}"


def to_topic(agent: str, leaf: str) -> str:
    """Return a topic on which the office speaks to one crew: `ack`, `messages` or `corrections/PAGE`."""
    return f"{ROOT}/to/{escape_agent(agent)}/{leaf}"


class Row(Struct, frozen=True, array_like=True, gc=False):
    """A record within a batch."""

    time: Annotated[str, Meta(max_length=40)]
    kind: Annotated[str, Meta(min_length=1, max_length=64)]
    body: msgspec.Raw


class Batch(Struct, frozen=True, kw_only=True):
    """Consecutive records of one origin. One with no records asks what the office holds."""

    origin: Annotated[str, Meta(max_length=1000)]
    first: Annotated[int, Meta(ge=1, le=2**53)]
    """The number of the first record."""
    previous: Word | None = None
    """The digest of the record before the first, by which the office tells a clone from its original."""
    records: Annotated[list[Row], Meta(max_length=MAX_BATCH_RECORDS)] = []
    tag: Word = ""
    """Comes back in the acknowledgement."""

    @classmethod
    def of(cls, origin: str, previous: Record | None, records: Sequence[Record], *, tag: str = "") -> Batch:
        return cls(
            origin=origin,
            first=previous.seq + 1 if previous else 1,
            previous=previous.digest if previous else None,
            records=[Row(record.time, record.kind, msgspec.Raw(record.body)) for record in records],
            tag=tag,
        )

    def numbered(self) -> list[Record]:
        return [
            Record(self.origin, seq, row.time, row.kind, _text_of(row.body))
            for seq, row in enumerate(self.records, self.first)
        ]


class Ack(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """The office has committed every record of this origin up to `held`."""

    origin: str
    held: Count
    digest: Word | None = None
    """Of record number `held`."""
    conflict: bool = False
    """The batch differs from what the office holds under the same numbers, and was not stored."""
    tag: Word = ""
    shared_id: bool = False
    """Another computer sends under this crew's id too."""


class CrewMeter(Struct, frozen=True, kw_only=True):
    meter: Word
    connected: bool
    station: Word | None = None
    verdict: Word = "idle"


class CrewStatus(Struct, frozen=True, kw_only=True):
    """Retained. The broker replaces it with one that is not online when the crew's link dies."""

    online: bool
    time: Time | None = None
    version: Word | None = None
    journal: Word | None = None
    """The last part of the crew's origin. It tells apart two computers that have one id."""
    backlog: Count = 0
    """Records that the office had not confirmed; 0 for the few that are merely under way."""
    meters: Annotated[list[CrewMeter], Meta(max_length=100)] = []
    alarms: Annotated[list[Finding], Meta(max_length=100)] = []


class OfficeStatus(Struct, frozen=True, kw_only=True):
    """Retained. A crew that sees it online asks what the office holds."""

    online: bool


class Messages(Struct, frozen=True):
    """Retained: the office's latest messages to one crew."""

    messages: Annotated[list[Message], Meta(max_length=100)]


class ForwardedRecord(Struct, frozen=True, array_like=True, gc=False):
    """One of the office's own records, with its origin and number."""

    origin: Annotated[str, Meta(pattern=rf"^{OFFICE}/[0-9a-z][0-9a-z-]{{0,63}}$")]
    seq: Annotated[int, Meta(ge=1, le=2**53)]
    time: Annotated[str, Meta(max_length=40)]
    kind: Annotated[str, Meta(min_length=1, max_length=64)]
    body: msgspec.Raw


class Corrections(Struct, frozen=True):
    """Retained: one page of the office's corrections that concern one crew, the oldest first."""

    records: Annotated[list[ForwardedRecord], Meta(max_length=MAX_BATCH_RECORDS)]

    @classmethod
    def of(cls, records: Sequence[Record]) -> Corrections:
        return cls([ForwardedRecord(*record[:-1], msgspec.Raw(record.body)) for record in records])

    def by_origin(self) -> dict[str, list[Record]]:
        """Return the records as `Journal.merge` takes them. Their numbers have gaps."""
        found: dict[str, list[Record]] = {}
        for row in self.records:
            record = Record(row.origin, row.seq, row.time, row.kind, _text_of(row.body))
            found.setdefault(row.origin, []).append(record)
        return found


class Bulletin(Struct, frozen=True, kw_only=True):
    """Retained: the office's station list, with its reference values, and its running adjustment."""

    stations: tuple[Station, ...] = ()
    adjusted: dict[str, tuple[float, float]] = {}
    """For each station, gravity in mGal and its SD in µGal."""
    loops: dict[str, Count] = {}
    """For each adjusted station, how many loops occupied it. A value from one loop cannot check that loop."""


class LiveReading(Struct, frozen=True, kw_only=True):
    """For dashboards. The office does not use it, and it is not sent again after an outage."""

    time: Time
    meter: str
    station: str
    reading_mgal: float
    tide_correction_ugal: float
    gravity_mgal: float
    sd_mgal: float | None


class LiveTie(Struct, frozen=True, rename={"start": "from", "end": "to"}):
    start: str
    end: str
    difference_ugal: float


class LiveClosure(Struct, frozen=True, kw_only=True):
    """For dashboards, like `LiveReading`."""

    time: Time
    meter: str
    station: str
    misclosure_ugal: float
    drift_ugal_per_day: float
    passed: bool
    ties: list[LiveTie]
    excess_ugal: float | None = None
    """The misclosure less the meter's usual drift."""
    tolerance_ugal: float | None = None
    verdict: str | None = None
    """`pass`, `fail`, or `unsure` while the drift is not known or a correction is missing."""
    message: str | None = None
    """The verdict in a sentence."""


def _text_of(body: msgspec.Raw) -> str:
    try:
        return bytes(body).decode()
    except UnicodeDecodeError:
        raise InputError("a record is not UTF-8") from None


def pack(message: Batch | Bulletin | Corrections) -> bytes:
    """Encode a message as JSON, compressed with zlib."""
    return zlib.compress(msgspec.json.encode(message))


def unpack(payload: bytes | bytearray, kind: type[_Type]) -> _Type:
    """Read a message, compressed or not, in bounded memory."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise InputError(f"it has more than {MAX_PAYLOAD_BYTES:,} bytes")
    try:
        if not payload.lstrip().startswith(b"{"):
            inflater = zlib.decompressobj()
            payload = inflater.decompress(payload, MAX_UNPACKED_BYTES)
            if not inflater.eof:
                raise InputError(f"it is cut short, or unpacks to more than {MAX_UNPACKED_BYTES:,} bytes")
        return msgspec.json.decode(payload, type=kind)
    except (zlib.error, msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"it is malformed ({str(error)[:200]})") from None


def schema() -> dict[str, Any]:
    """Return a JSON Schema with a definition for each message."""
    from_crews = (Batch, CrewStatus, LiveReading, LiveClosure)
    from_office = (Ack, OfficeStatus, Messages, Corrections, Bulletin)
    references, definitions = msgspec.json.schema_components(from_crews + from_office)
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"Messages under {ROOT}",
        "anyOf": list(references),
        "$defs": definitions,
    }
