"""The columns that field books and station lists share, and the signs of a wrong unit."""

from __future__ import annotations

from itertools import pairwise

from gravloop.tables import columns
from gravloop.tables.columns import DEGREES, METRES, Column
from gravloop.tables.table import Numbers, Table

EARTH_MGAL = (975_000, 985_000)
"""Gravity on any summit and in any mine."""
STATION = columns.STATION
LINE = Column("line", "lineno linenumber lineid linename profile? ligne linie", dispensable=True)
LATITUDE = Column(
    "latitude",
    "latitude lat breite latitud широта 纬度",
    {**DEGREES, **dict.fromkeys(("n", "s", "north", "south", "degn", "degs"), 1)},
)
LONGITUDE = Column(
    "longitude",
    "longitude lon long lng lange laenge longitud долгота 经度",
    {**DEGREES, **dict.fromkeys(("e", "w", "east", "west", "dege", "degw"), 1)},
)
ELEVATIONS = "elevation elev altitude alt orthometricheight heightorthometric altitud высота 高程"
ELEVATION = Column("elevation_m", ELEVATIONS, METRES)


def elevations(table: Table) -> Numbers:
    remedy = "Leave it empty if it is not known, and name another unit in the heading: elevation_ft"
    values = table.within("elevation_m", table.numbers("elevation_m"), -12_000, 12_000, remedy)
    for placeholder in (-9999, 9999):
        if placeholder in values:
            raise table.bad(values.index(placeholder), "elevation_m", "leave it empty if it is not known")
    return values


def standard_deviations(table: Table, column: str) -> Numbers:
    in_ugal = column.replace("mgal", "ugal")
    values = table.within(
        column, table.numbers(column), 0, 100, f"If it is in µGal, name the column {in_ugal}"
    )
    given = sorted(filter(None, values))
    if given and (median := given[len(given) // 2]) >= 1:
        heading = table.heading(column)
        table.warn(
            values.index(median),
            f"{heading} is read as {median:g} mGal. If it is in µGal, name the column {in_ugal}.",
        )
    return values


def survey_lines(table: Table, *, verbatim: bool = False) -> list[str | None]:
    """Read the lines. One that is written only in its first row, as in a merged cell, runs on downwards."""
    lines = table.names("line", verbatim=verbatim)
    if verbatim or not lines[0] or None not in lines or any(a and a == b for a, b in pairwise(lines)):
        return lines
    table.warn(lines.index(None), f"an empty {table.heading('line')} is taken to be that of the row above.")
    for row in range(1, len(lines)):
        lines[row] = lines[row] or lines[row - 1]
    return lines
