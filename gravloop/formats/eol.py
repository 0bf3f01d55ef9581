"""The BGI's land records of 126 characters, EOL (BGI Bulletin 90, section 2.5.2)."""

from __future__ import annotations

import re
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterable
from typing import NamedTuple

from msgspec.structs import replace

from gravloop.anomalies.compute import EARTH_GRAVITY_MGAL, Anomaly, compute_anomalies, describe_left_out
from gravloop.anomalies.elevation import LAND, LAST_LAND_TYPE
from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.tables.files import decode_text

LENGTH = 126
_SEA_LENGTH = 146


class _Field(NamedTuple):
    first: int
    last: int
    """Columns, counted from 1 and both included."""
    per_unit: int = 1
    """The record's integer for one degree, metre or mGal."""

    def of(self, line: str) -> str:
        return line[self.first - 1 : self.last]


_FIELDS = {
    "source number": _Field(1, 8),
    "latitude": _Field(9, 16, 100_000),
    "longitude": _Field(17, 25, 100_000),
    "accuracy of position": _Field(26, 27),
    "system of positioning": _Field(28, 29),
    "elevation": _Field(31, 38, 100),
    "elevation type": _Field(39, 40),
    "accuracy of elevation": _Field(41, 42),
    "determination of elevation": _Field(43, 44),
    "supplemental elevation": _Field(45, 52, 100),
    "gravity": _Field(53, 61, 1000),
    "free-air anomaly": _Field(62, 67, 100),
    "Bouguer anomaly": _Field(68, 73, 100),
    "terrain information": _Field(86, 87),
    "accuracy of gravity": _Field(92, 93),
    "apparatus": _Field(106, 108),
    "validity": _Field(113, 113),
    "name": _Field(114, 120),
    "sequence number": _Field(121, 126),
}
_NO_INFORMATION = dict.fromkeys(
    (
        *("accuracy of position", "system of positioning", "accuracy of elevation"),
        *("determination of elevation", "terrain information", "apparatus", "validity"),
    ),
    0,
)
_ACCURACY_CLASSES_MGAL = (0.01, 0.05, 0.1, 0.5, 1.0, 3.0, 5.0, 10.0, 15.0, 20.0)
"""The upper bounds of classes 1 to 10; class 11 has none."""
_INTEGER = re.compile(r" *[-+]?[0-9]+")
_RECORD = re.compile(r"[\w ]{8}[-+0-9 ]{44}9[78][0-9]{7}")
_LINES_SNIFFED = 20


def is_eol(data: bytes) -> bool:
    """Whether one of the first lines is laid out as a record. Sea records count, to be refused by name."""
    head = data[:8192].replace(b"\0", b"").decode("ascii", errors="ignore")
    return any(_RECORD.match(line) for line in head.splitlines()[:_LINES_SNIFFED])


def read_eol(data: bytes, *, name: str) -> list[Station]:
    """The stations of a file. A blank field is a missing value, and the file's own anomalies are not used.

    A station goes by its original number, else its sequence number. To a name that is repeated, as where
    surveys were merged, the record's place in the file is added: `12/305`.
    """
    lines = re.split(r"\r\n|\r|\n", decode_text(data).rstrip("\x1a"))
    if not any(lines[1:]) and len(lines[0]) % LENGTH == 0:  # a tape's blocks have no line ends
        lines = [lines[0][start : start + LENGTH] for start in range(0, len(lines[0]), LENGTH)]
    records = [(n, line) for n, line in enumerate(lines, 1) if line.strip() and not line.startswith("#")]
    if not records:
        raise InputError("There is no EOL record in this file.", file=name)
    *earlier, (last_number, last) = records
    unfinished = last_number == len(lines) and len(last) < LENGTH
    if unfinished and earlier and all(len(line) >= LENGTH for _, line in earlier):
        message = f"The file ends after {len(last)} of this record's {LENGTH} characters. Copy it again."
        raise InputError(message, file=name, line=last_number)
    stations = []
    for number, line in records:
        try:
            stations.append(_station(line.rstrip()))
        except InputError as error:
            raise InputError(error.message, file=name, line=number) from None
    counts = Counter(station.station for station in stations)
    return [
        each
        if each.station and counts[each.station] == 1
        else replace(each, station=f"{each.station}/{place}")
        for place, each in enumerate(stations, 1)
    ]


def write_eol(
    stations: Iterable[Station], *, names: bool = True, warn: Callable[[str], None] | None = None
) -> bytes:
    """One record for each station, whose gravity is IGSN71 and whose elevation is above sea level.

    A station without a position, an elevation or absolute gravity is left out and named to `warn`; with no
    `warn` it is an error, as is a value that does not fit its field. Without `names`, a record has only its
    sequence number.
    """
    result = compute_anomalies(stations, normal="grs67")
    left_out = describe_left_out(result.left_out)
    if not result.stations or (left_out and warn is None):
        need = "An EOL record needs a position, an elevation and absolute gravity."
        raise InputError("\n".join([need, *left_out, "Give them in the station list."]))
    records = [_record(each, number, names) for number, each in enumerate(result.stations, 1)]
    if warn:
        for message in (*left_out, *result.warnings):
            warn(message)
    return "".join(records).encode("ascii")


def _station(line: str) -> Station:
    if len(line) > LENGTH or len(line) < _FIELDS["gravity"].last:
        remedy = (
            "Sea records (EOS) are not read: give their stations in a list, as elevation types 21 to 23."
            if _SEA_LENGTH - 10 <= len(line) <= _SEA_LENGTH
            else "Mend or remove the line, and keep its blanks as they are."
        )
        raise InputError(f"This line has {len(line)} characters, and an EOL record has {LENGTH}. {remedy}")
    line = line.ljust(LENGTH)
    for anomaly in ("free-air anomaly", "Bouguer anomaly"):
        _number(line, anomaly)  # not used, but they show whether the columns have slipped
    code = int(_number(line, "elevation type", 0, LAST_LAND_TYPE) or LAND)
    accuracy = int(_number(line, "accuracy of gravity", 0, len(_ACCURACY_CLASSES_MGAL) + 1) or 0)
    return Station(
        station=_FIELDS["name"].of(line).strip() or _FIELDS["sequence number"].of(line).strip(),
        latitude=_number(line, "latitude", -90, 90),
        longitude=_number(line, "longitude", -180, 360),
        elevation_m=_number(line, "elevation"),
        gravity_mgal=_number(line, "gravity", *EARTH_GRAVITY_MGAL),
        gravity_sd_mgal=_ACCURACY_CLASSES_MGAL[:accuracy][-1] if accuracy else None,
        elevation_type=None if code == LAND else code,
        depth_m=None if code == LAND else _number(line, "supplemental elevation"),
    )


def _number(line: str, name: str, lowest: float = -1e9, highest: float = 1e9) -> float | None:
    field = _FIELDS[name]
    text = field.of(line)
    if not text.strip():
        return None
    place = f"The {name} in columns {field.first}-{field.last}"
    if not _INTEGER.fullmatch(text):
        raise InputError(
            f"{place} is {text!r}, not a whole number that ends in column {field.last}. "
            "Mend it, and see that no character was added or lost before it."
        )
    value = int(text) / field.per_unit
    if not lowest <= value <= highest:
        raise InputError(f"{place} is {value:.10g}, not between {lowest:g} and {highest:g}. Mend the record.")
    return value


def _record(anomaly: Anomaly, number: int, named: bool) -> str:
    if anomaly.elevation_type > LAST_LAND_TYPE:
        raise InputError(f"{anomaly.station} is at sea, and EOL records are for land. Take it off the list.")
    sd_mgal, longitude = anomaly.gravity_sd_mgal, anomaly.longitude
    values: dict[str, float | None] = {
        **_NO_INFORMATION,
        "latitude": anomaly.latitude,
        "longitude": longitude - 360 if longitude > 180 else longitude,
        "elevation": anomaly.elevation_m,
        "elevation type": anomaly.elevation_type,
        "supplemental elevation": None if anomaly.elevation_type == LAND else anomaly.depth_m,
        "gravity": anomaly.gravity_mgal,
        "free-air anomaly": anomaly.free_air_mgal,
        "Bouguer anomaly": anomaly.bouguer_mgal,
        "accuracy of gravity": 0 if sd_mgal is None else bisect_left(_ACCURACY_CLASSES_MGAL, sd_mgal) + 1,
        "sequence number": number,
    }
    texts = {name: str(round(v * _FIELDS[name].per_unit)) for name, v in values.items() if v is not None}
    if named:
        texts["name"] = anomaly.station
    record = [" "] * LENGTH
    for name, text in texts.items():
        first, last, _ = _FIELDS[name]
        width = last - first + 1
        if name == "name" and (len(text) > width or not text.isascii() or not text.isprintable()):
            raise InputError(
                f"The station name {text} does not fit an EOL record, which holds {width} ASCII characters. "
                "Shorten it, or number the stations with --no-names."
            )
        if len(text) > width:
            raise InputError(
                f"The {name} of {anomaly.station}, {values[name]:.10g}, does not fit the {width} characters "
                "of its EOL field. Check the station's position, elevation and gravity."
            )
        record[first - 1 : last] = text.rjust(width)
    return "".join(record) + "\n"
