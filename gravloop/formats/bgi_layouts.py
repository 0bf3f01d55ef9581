"""The columns of the BGI's land records, EOL, and sea records, EOS (BGI Bulletin 90, section 2.5.2).

Only the fields that gravloop reads or fills are listed. The others pass through unchanged.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

Kind = Literal["eol", "eos"]
ACCURACY_CLASSES_MGAL = (0.01, 0.05, 0.1, 0.5, 1.0, 3.0, 5.0, 10.0, 15.0, 20.0)
"""The upper bounds of classes 1 to 10; class 11 has none."""
DOUBTFUL, LAPSED = "2", "3"
TERRAIN_CODES = {
    3_500: 16, 5_000: 1, 18_800: 17, 30_000: 2, 48_600: 25, 58_800: 15, 64_000: 26, 100_000: 3, 167_000: 4,
}  # fmt: skip
"""The code for each radius of a terrain correction, in metres."""
UNKNOWN_TERRAIN_RADIUS = 14


class Field(NamedTuple):
    first: int
    last: int
    """Columns, counted from 1 and both included."""
    per_unit: int = 1
    """The record's integer for one degree, metre, knot or mGal."""

    def of(self, line: str) -> str:
        return line[self.first - 1 : self.last]


class Layout(NamedTuple):
    name: str
    length: int
    elevation_types: range
    """gravloop's numbers for the types that the record counts from 1."""
    fields: dict[str, Field]


_COMMON = {
    "latitude": Field(9, 16, 100_000),
    "longitude": Field(17, 25, 100_000),
    "accuracy of position": Field(26, 27),
    "system of positioning": Field(28, 29),
    "elevation": Field(31, 38, 100),
    "elevation type": Field(39, 40),
    "accuracy of elevation": Field(41, 42),
    "determination of elevation": Field(43, 44),
    "supplemental elevation": Field(45, 52, 100),
    "gravity": Field(53, 61, 1000),
    "free-air anomaly": Field(62, 67, 100),
    "Bouguer anomaly": Field(68, 73, 100),
    "terrain correction": Field(80, 85, 100),
    "terrain information": Field(86, 87),
    "terrain density": Field(88, 91),
}
_LAND = {
    "accuracy of gravity": Field(92, 93),
    "correction of gravity": Field(94, 99, 1000),
    "apparatus": Field(106, 108),
    "validity": Field(113, 113),
    "name": Field(114, 120),
    "sequence number": Field(121, 126),
}
_SEA = {
    "accuracy of gravity": Field(94, 95),
    "correction of gravity": Field(96, 101, 1000),
    "speed": Field(111, 113, 10),
    "Eötvös correction": Field(114, 118, 10),
    "validity": Field(123, 123),
    "name": Field(124, 130),
    "sequence number": Field(131, 136),
}
LAYOUTS: dict[Kind, Layout] = {
    "eol": Layout("EOL", 126, range(1, 12), _COMMON | _LAND),
    "eos": Layout("EOS", 146, range(21, 24), _COMMON | _SEA),
}
