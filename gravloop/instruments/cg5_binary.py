"""The records of a CG-5's memory image: big-endian in `.raw`, little-endian in `.sgd`.

No record has a checksum, so every field that has a range is checked against it.
"""

from __future__ import annotations

import math
import re
import struct
from array import array
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import NamedTuple

from gravloop.instruments.values import YEARS

FILE, SURVEY, PARAMETERS, LINE, READING = 0x1008, 0x1004, 0x4800, 0x1002, 0x0800
HEAD_BYTES = {FILE: 112, SURVEY: 184, PARAMETERS: 78, LINE: 28, READING: 62}
SAMPLE_BYTES = 16

_FIXED = [
    struct.pack(f"{o}HH", kind, size) for o in "><" for kind, size in HEAD_BYTES.items() if kind != READING
]
_LOW_BYTE = b"[" + re.escape(bytes(range(HEAD_BYTES[READING] % SAMPLE_BYTES, 256, SAMPLE_BYTES))) + b"]"
_STARTS = [*map(re.escape, _FIXED), rb"\x08\x00." + _LOW_BYTE, rb"\x00\x08" + _LOW_BYTE + b"."]
START = re.compile(b"|".join(_STARTS), re.DOTALL)
"""A type and a length that go together."""
PARTIAL_START = re.compile(
    rb"(?:%b|\x08\x00.?|\x00\x08.?)\Z" % b"|".join(re.escape(s[:n]) for s in _FIXED for n in (1, 2, 3)),
    re.DOTALL,
)
# What shows that a record was cut short and another dump began inside it.
_NEXT_DUMP = re.compile(rb"\x10\x08\x00\x70|\x08\x10\x70\x00|/\tCG|\d\.\d{4} |\d\.0000")
# The tilts come from a 16-bit converter, so the upper half of each is empty.
_SAMPLES = {
    ">": re.compile(rb"(?:.{4}(?:(?:\x00[\x00\x01]|\xff\xff)..){2}.{4})*+", re.DOTALL),
    "<": re.compile(rb"(?:.{4}(?:..(?:[\x00\x01]\x00|\xff\xff)){2}.{4})*+", re.DOTALL),
}


class FileRecord(NamedTuple):
    serial: int


class SurveyRecord(NamedTuple):
    latitude: float
    longitude: float
    in_utc: bool
    """The bytes that hold the UTC difference, among other things, are all zero."""


class ParametersRecord(NamedTuple):
    constants: tuple[float, ...]
    """Gref, Gcal1, TiltxS, TiltyS, TiltxO, TiltyO, Tempco and Drift."""
    drift_start: datetime | None
    tide: bool
    continuous_tilt: bool
    terrain: bool


class LineRecord(NamedTuple):
    line: float


class ReadingRecord(NamedTuple):
    clock: datetime
    station: float
    line: float
    values: tuple[float, float, float, float, float, float, int, int]
    """GRAV, SD, TILTX, TILTY, TEMP, TIDE, DUR and REJ, as the text shows them."""
    sample_bytes: int


Record = FileRecord | SurveyRecord | ParametersRecord | LineRecord | ReadingRecord


def kind_of(start: bytes) -> tuple[int, str]:
    """The type and the byte order of a record whose first four bytes match `START`."""
    big = int.from_bytes(start[:2], "big")
    return (big, ">") if big in HEAD_BYTES else (int.from_bytes(start[:2], "little"), "<")


def parse(head: bytes) -> Record | None:
    """Parse a record without its samples. Return None if a field is out of range."""
    kind, order = kind_of(head)
    if kind == READING:
        return _reading(head, order)
    if _NEXT_DUMP.search(head, 112 if kind == SURVEY else 4):
        return None
    if kind == FILE:
        whole = head.startswith(b"SCINTREX", 4) and head.startswith(b"CG-5", 28)
        return FileRecord(*struct.unpack_from(f"{order}H", head, 44)) if whole else None
    if kind == SURVEY:
        longitude, latitude = struct.unpack_from(f"{order}2d", head, 132)
        whole = _within(latitude, 90) and _within(longitude, 360) and bool(_clock(head, 112, order))
        return SurveyRecord(latitude, longitude, not any(head[120:132])) if whole else None
    if kind == PARAMETERS:
        constants = struct.unpack_from(f"{order}8d", head, 4)
        (flags,) = struct.unpack_from(f"{order}H", head, 76)
        start = _clock(head, 68, order)
        whole = all(_within(c, 1e7) for c in constants) and constants[1] > 0 and flags < 0x100
        whole = whole and (start is not None or not any(head[68:76]))
        return (
            ParametersRecord(constants, start, *(bool(flags & bit) for bit in (1, 2, 8))) if whole else None
        )
    return LineRecord(*struct.unpack_from(f"{order}f", head, 4))


def holds_records(data: bytes) -> bool:
    """Whether the start of a dump or a reading can be found."""
    for match in islice(START.finditer(data), 1000):
        size = HEAD_BYTES[kind_of(match[0])[0]]
        head = data[match.start() : match.start() + size]
        if len(head) == size and isinstance(parse(head), FileRecord | ReadingRecord):
            return True
    return False


def end_of_samples(data: bytearray, start: int, end: int, order: str) -> int:
    """Where the run of plausible samples that begins at `start` stops."""
    match = _SAMPLES[order].match(data, start, end)
    stop = match.end() if match else start
    if stop == end > start and _NEXT_DUMP.search(data, end - 8, end):
        return end - SAMPLE_BYTES
    return stop


def big_endian(samples: bytes, order: str) -> bytes:
    if order == ">":
        return samples
    words = array("i", samples)
    words.byteswap()
    return words.tobytes()


def _reading(head: bytes, order: str) -> ReadingRecord | None:
    length, station, line, alt, _, gravity, sd, tilt_x, tilt_y, temp, tide, duration, rejected, terrain = (
        struct.unpack_from(f"{order}H6f4h2Hf", head, 2)
    )
    (sample_bytes,) = struct.unpack_from(f"{order}I", head, 56)
    clock = _clock(head, 44, order)
    if (
        clock is None
        or length != HEAD_BYTES[READING] + sample_bytes
        or not all(_within(value, 1e10) for value in (station, line, alt, terrain))
        or not (_within(gravity, 1e6) and _within(sd, 1e4) and sd >= 0)
        or not (abs(tide) < 1000 and duration < 10_000)
    ):
        return None
    values = (
        _shown(gravity),
        _shown(sd),
        tilt_x / 10,
        tilt_y / 10,
        temp / 100,
        tide / 1000,
        duration,
        rejected,
    )
    return ReadingRecord(clock, station, line, values, sample_bytes)


def _shown(value_mgal: float) -> float:
    """Round to the µGal as the meter's text does, with halves away from zero."""
    return math.copysign(math.floor(abs(value_mgal) * 1000 + 0.5), value_mgal) / 1000


def _within(value: float, limit: float) -> bool:
    """Check a number's size, since random bytes give huge or tiny numbers, or NaN."""
    return value == 0 or 1e-12 < abs(value) <= limit


def _clock(head: bytes, offset: int, order: str) -> datetime | None:
    milliseconds, day, month, year = struct.unpack_from(f"{order}IBBH", head, offset)
    if milliseconds >= 86_400_000 or year not in YEARS:
        return None
    try:
        # No sample shows a month above 9. As BCD and as a plain number, those months cannot be confused.
        month = month if month <= 12 else int(f"{month:x}")
        return datetime(year, month, int(f"{day:x}"), tzinfo=UTC) + timedelta(seconds=milliseconds // 1000)
    except ValueError:
        return None
