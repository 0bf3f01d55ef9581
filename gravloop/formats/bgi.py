"""Reading the BGI's records: EOL for land, and EOS for the sea."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from itertools import combinations

from msgspec.structs import replace

from gravloop.anomalies.elevation import (
    CRUST_KG_M3,
    EARTH_GRAVITY_MGAL,
    LAND,
    reductions_mgal,
)
from gravloop.anomalies.normal import normal_gravity_mgal
from gravloop.errors import InputError, listing
from gravloop.formats.bgi_layouts import ACCURACY_CLASSES_MGAL, DOUBTFUL, LAPSED, LAYOUTS, Layout
from gravloop.model import Station
from gravloop.tables.files import decode_text

_INTEGER = re.compile(r" *[-+]?[0-9]+")
_RECORD = re.compile(r"[\w ]{8}[-+0-9 ]{44}9[78][0-9]{7}")
_LINES_SNIFFED = 20
_CORRECTIONS = ("correction of gravity", "Eötvös correction")
_ROUNDING_MGAL = 0.08
"""How far a record's free-air anomaly may lie from ours: its Eötvös correction is rounded to 0.1 mGal."""


def is_bgi(data: bytes) -> bool:
    """Tell whether one of the first lines is laid out as an EOL or EOS record."""
    head = data[:8192].replace(b"\0", b"").decode("ascii", errors="ignore")
    return any(_RECORD.match(line) for line in head.splitlines()[:_LINES_SNIFFED])


def read_bgi(data: bytes, *, name: str) -> tuple[list[Station], list[str]]:
    """Read the stations of a file, and warnings about them. A blank field is a missing value.

    Each station keeps its whole record, for writing it back. A lapsed record gives no gravity value.
    A station goes by its original number, else its sequence number. To a name that is repeated, as where
    surveys were merged, the record's place in the file is added: `12/305`.
    """
    layout, records = _records(decode_text(data), name)
    parsed = []
    for number, line in records:
        try:
            parsed.append(parse_record(line, layout))
        except InputError as error:
            raise InputError(error.message, file=name, line=number) from None
    counts = Counter(station.station for station, _ in parsed)
    stations, named = [], defaultdict(list)
    for place, (station, remarks) in enumerate(parsed, 1):
        if not station.station or counts[station.station] > 1:
            station = replace(station, station=f"{station.station}/{place}")
        stations.append(station)
        for remark in remarks:
            named[remark].append(station.station)
    return stations, [f"{name}: {remark}: {listing(names)}." for remark, names in named.items()]


def parse_record(line: str, layout: Layout) -> tuple[Station, list[str]]:
    """Read one record. Return its station, and remarks that the user should see."""
    line = line.rstrip()
    if not layout.fields["gravity"].last <= len(line) <= layout.length:
        raise InputError(
            f"This line has {len(line)} characters, and an {layout.name} record has {layout.length}. Mend or "
            "remove the line, and keep its blanks as they are. EOL and EOS records need separate files."
        )
    line = line.ljust(layout.length)

    def number(name: str, lowest: float = -1e9, highest: float = 1e9) -> float | None:
        return _number(line, layout, name, lowest, highest)

    free_air_mgal = number("free-air anomaly")
    number("Bouguer anomaly")  # not used, but it shows whether the columns have shifted
    code = layout.elevation_types[int(number("elevation type", 0, len(layout.elevation_types)) or 1) - 1]
    accuracy = int(number("accuracy of gravity", 0, len(ACCURACY_CLASSES_MGAL) + 1) or 0)
    station = Station(
        station=name_in(line, layout),
        latitude=number("latitude", -90, 90),
        longitude=number("longitude", -180, 360),
        elevation_m=number("elevation"),
        gravity_mgal=number("gravity", *EARTH_GRAVITY_MGAL),
        gravity_sd_mgal=ACCURACY_CLASSES_MGAL[:accuracy][-1] if accuracy else None,
        elevation_type=None if code == LAND else code,
        depth_m=None if code == LAND else number("supplemental elevation"),
        bgi_record=line,
    )
    validity = layout.fields["validity"].of(line)
    if validity == LAPSED:
        lapsed = replace(station, gravity_mgal=None, gravity_sd_mgal=None)
        return lapsed, ["marked as lapsed, so their gravity is not used"]
    corrections = {name: value for name in _CORRECTIONS if name in layout.fields and (value := number(name))}
    station, remarks = _corrected(station, corrections, free_air_mgal)
    return station, [*remarks, "marked as doubtful, and used"] if validity == DOUBTFUL else remarks


def name_in(record: str, layout: Layout) -> str:
    """Return a record's original station number, or else its sequence number."""
    return layout.fields["name"].of(record).strip() or layout.fields["sequence number"].of(record).strip()


def _records(text: str, name: str) -> tuple[Layout, list[tuple[int, str]]]:
    """Split a file into records with their line numbers, and choose the layout that most of them have."""
    land, sea = LAYOUTS["eol"], LAYOUTS["eos"]
    lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
    for length in (land.length, sea.length):  # a tape's blocks have no line ends
        if not any(lines[1:]) and len(lines[0]) % length == 0 and _RECORD.match(lines[0], length):
            lines = [lines[0][start : start + length] for start in range(0, len(lines[0]), length)]
    records = [(n, line) for n, line in enumerate(lines, 1) if line.strip() and not line.startswith("#")]
    if not records:
        raise InputError("There is no EOL or EOS record in this file.", file=name)
    # The bulletin gives a sea record 146 characters, but its fields end at 145.
    at_sea = sum(
        len(line.rstrip()) >= sea.fields["name"].last or len(line) in (145, 146) for _, line in records
    )
    layout = sea if 2 * at_sea > len(records) else land
    *earlier, (last_number, last) = records
    shortest = min((len(line) for _, line in earlier), default=0)
    if (
        last_number == len(lines)
        and len(last) < min(shortest, layout.length)
        and shortest >= layout.length - 1
    ):
        message = (
            f"The file ends after {len(last)} of this record's {layout.length} characters. Copy it again."
        )
        raise InputError(message, file=name, line=last_number)
    return layout, records


def _corrected(
    station: Station, corrections_mgal: dict[str, float], free_air_mgal: float | None
) -> tuple[Station, list[str]]:
    """Add the corrections that a record states and that its gravity still lacks.

    The bulletin allows a contributor to apply them or only to state them. The record's own free-air anomaly
    tells which was done.
    """
    if not corrections_mgal or station.gravity_mgal is None:
        return station, []
    if free_air_mgal is not None and station.latitude is not None:
        to_free_air, _ = reductions_mgal(
            station.elevation_type or LAND,
            station.elevation_m or 0.0,
            station.depth_m or 0.0,
            density_kg_m3=CRUST_KG_M3,
        )
        normal_mgal = float(normal_gravity_mgal(station.latitude, formula="grs67"))
        lacking_mgal = free_air_mgal - (station.gravity_mgal - normal_mgal + to_free_air)
        for count in range(len(corrections_mgal) + 1):
            for names in combinations(corrections_mgal, count):
                added_mgal = sum(corrections_mgal[name] for name in names)
                if abs(added_mgal - lacking_mgal) <= _ROUNDING_MGAL:
                    remarks = [f"the {name} was added, as the free-air anomaly has it" for name in names]
                    return replace(station, gravity_mgal=round(station.gravity_mgal + added_mgal, 3)), remarks
    cause = "though no free-air anomaly in the record confirms it"
    return station, [f"gravity is taken to include the {name}, {cause}" for name in corrections_mgal]


def _number(line: str, layout: Layout, name: str, lowest: float, highest: float) -> float | None:
    field = layout.fields[name]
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
