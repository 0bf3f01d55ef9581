"""A station list's reference values, with their heights, dates and yearly changes."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import date, timedelta

from gravloop.formats import quantities
from gravloop.model import GravityValue
from gravloop.tables.columns import MGAL, key_of
from gravloop.tables.dates import YEARS, DateError, resolve_dates
from gravloop.tables.numbers import MISSING
from gravloop.tables.table import Numbers, Table
from gravloop.tables.times import day_alone, order_in_heading

_OTHER_UNITS = {"ms2": "m/s²", "gal": "Gal", "ums2": "µm/s²", "ugal": "µGal", "nms2": "nm/s²"}
_YEAR = re.compile(r"(\d{4})([.,]\d{1,6})?")


def read_values(table: Table, date_order: str | None) -> list[GravityValue | None]:
    """Return each row's reference value as it is written, or None if the row has none."""
    gravities = _gravities(table)
    if not any(value is not None for value in gravities):
        table.leave_unused("reference_date", "reference_height_m", "change_ugal_per_year")
    sds = quantities.standard_deviations(table, "gravity_sd_mgal")
    remedy = "This is how far above the mark the value holds. Is the column reference_height_cm?"
    heights = table.within("reference_height_m", table.numbers("reference_height_m"), -5, 5, remedy)
    remedy = "Give µGal a year"
    changes = table.within("change_ugal_per_year", table.numbers("change_ugal_per_year"), -1e3, 1e3, remedy)
    days = _days(table, gravities, date_order)
    values: list[GravityValue | None] = []
    for row, (gravity, sd, height, day, change) in enumerate(
        zip(gravities, sds, heights, days, changes, strict=True)
    ):
        if gravity is None:
            values.append(None)
        elif change and day is None:
            raise table.bad(row, "reference_date", "a yearly change needs the date of the value. Add it")
        else:
            values.append(
                GravityValue(
                    gravity_mgal=gravity,
                    sd_mgal=sd,
                    height_m=height or 0.0,
                    day=day,
                    change_ugal_per_year=change,
                )
            )
    return values


def _gravities(table: Table) -> Numbers:
    """Read gravity values, which must be all absolute or all on a local datum."""
    values = table.numbers("gravity_mgal")
    low, high = quantities.EARTH_MGAL
    odd = [(row, value) for row, value in enumerate(values) if value is not None and not low < value < high]
    absolute = len(values) - values.count(None) > len(odd)
    for unit, spelt in _OTHER_UNITS.items():
        if odd and all(low < value * MGAL[unit] < high for _, value in odd):
            remedy = f"Give mGal, or name the column gravity_{unit} if all of it is"
            raise table.bad(odd[0][0], "gravity_mgal", f"it looks like {spelt}. {remedy}")
    for row, value in odd:
        if absolute or abs(value) > high:
            remedy = "Correct it, or leave it empty if the station is no reference"
            raise table.bad(row, "gravity_mgal", f"gravity on Earth is about 980,000 mGal. {remedy}")
    for row, value in odd[:1]:
        table.warn(row, f"{value:g} mGal is not absolute gravity, so results are on a local datum.")
    return values


def _days(table: Table, gravities: Numbers, date_order: str | None) -> Sequence[date | None]:
    """Read the dates of the rows that have a value. A bare year stands for its middle."""
    column = "reference_date"
    pairs = zip(table.cells(column), gravities, strict=True)
    texts = ["" if value is None or cell.lower() in MISSING else day_alone(cell) for cell, value in pairs]
    days: dict[str, date | None] = {"": None}
    for text in set(texts):
        if (match := _YEAR.fullmatch(text)) and int(match[1]) in YEARS:
            fraction = float((match[2] or ".5").replace(",", "."))
            days[text] = date(int(match[1]), 1, 1) + timedelta(int(365 * fraction))
    try:
        order = date_order or order_in_heading(table.heading(column))
        days |= resolve_dates([text for text in dict.fromkeys(texts) if text not in days], order)
    except DateError as error:
        if key_of(table.heading(column)) == key_of(column) or any(table.cells("change_ugal_per_year")):
            raise table.error(texts.index(error.text), str(error)) from None
        # Many lists have a column Date that no result depends on.
        table.warn(texts.index(error.text), f"{table.heading(column)} is not used: {error}")
        return [None] * len(table)
    return [days[text] for text in texts]
