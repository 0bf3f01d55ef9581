"""Field books: readings that were typed into a table, or exported by gravloop."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, get_args

from gravloop.advice.about_files import GIVE_METER_NAME, TIDE_IS_IN
from gravloop.errors import InputError, listing
from gravloop.formats import quantities
from gravloop.formats.kinds import naming_the_kind
from gravloop.formats.layouts import FIELD_BOOK, OWN_COUNTS, OWN_NUMBERS, OWN_TEXTS
from gravloop.formats.marks import read_exclusions, read_tares
from gravloop.model import Instrument, Reading, Source, Step, fingerprint
from gravloop.tables.columns import heading_key, key_of
from gravloop.tables.mistyped_dates import warn_of_stray_dates
from gravloop.tables.numbers import MISSING
from gravloop.tables.options import NO_OPTIONS, ReadOptions
from gravloop.tables.projection import read_positions
from gravloop.tables.reader import read_tables
from gravloop.tables.table import Numbers, Table
from gravloop.tables.times import read_times

MAX_READING_MGAL = 20_000
"""Relative meters span up to about 8,000 mGal."""
_ALIOD_RANGE_MGAL = 100
_SIGNALS = ("signal_mv", "signal_hz", "signal_mgal")
_ID = re.compile(r"[0-9a-f]{16}")
_STEPS = {"zero": "null", "+": "plus", "+100": "plus", "-100": "minus", "final": "reading"}


def read_field_book(data: bytes, *, name: str, options: ReadOptions = NO_OPTIONS) -> Source:
    """Read a text table, or every sheet of a workbook that has the columns."""
    source = Source()
    with naming_the_kind(data, name, FIELD_BOOK):
        tables = read_tables(data, FIELD_BOOK.with_columns(options.columns), name=name)
    for table in tables:
        if "mean_mgal" in table and key_of(table.heading("reading_mgal")) in ("gravitymgal", ""):
            message = "these are occupations, which already have their corrections. Give the readings."
            raise InputError(message, file=table.name)
        _drop_rows_without_reading(table)
        source.readings += _readings(table, options, options.meter_of(name)) if len(table) else []
        table.warn_of_unused(but=("converted_mgal",))
        source.warnings += table.warnings
    if not source.readings:
        raise InputError("no row of the field book has a reading. Fill in reading_mgal or dial.", file=name)
    return source


def _drop_rows_without_reading(table: Table) -> None:
    """Leave out remarks between the readings, and stations that were planned and not read."""
    pairs = zip(table.cells("reading_mgal"), table.cells("dial"), strict=True)
    empty = [
        row for row, (one, other) in enumerate(pairs) if one.lower() in MISSING and other.lower() in MISSING
    ]
    if not empty:
        return
    times = table.cells("time" if "time" in table else "minute" if "minute" in table else "date")
    stations = table.cells("station" if "station" in table else "name")
    notes, marks = table.cells("note"), read_exclusions(table)
    for row in empty:
        timed = re.search(r"\d[:h]\d\d", times[row]) or (stations[row] and re.search(r"\d", times[row]))
        if timed and not (notes[row] or marks[row]):
            column = "reading_mgal" if "reading_mgal" in table else "dial"
            raise table.bad(row, column, "the row has no reading. Fill it in, or put # before the row")
    lines = [str(table.lines[row]) for row in empty]
    table.warn(None, f"rows without a reading are left out: line {listing(lines, limit=5)}.")
    table.keep(sorted(set(range(len(table))).difference(empty)))


def _readings(table: Table, options: ReadOptions, meter: str | None) -> list[Reading]:
    exported = "meter" in table and any(map(_ID.fullmatch, table.cells("id")))
    station = "station" if "station" in table else "name"
    columns: dict[str, Sequence[Any]] = {
        "time": read_times(table, zone=options.zone, date_order=options.date_order),
        "station": table.filled(station, table.names(station, verbatim=exported)),
        "meter": _meters(table, meter, exported),
    }
    warn_of_stray_dates(table, columns["time"], columns["meter"])
    _warn_of_alike_meters(table, columns["meter"])
    _take_aliod_feedback(table)
    columns |= {name: table.numbers(name) for name in _SIGNALS if name in table}
    columns["step"] = table.each("step", _step) if "dial" in table else [None] * len(table)
    columns["reading_mgal"], columns["dial"] = _values(table, columns, exported)
    columns["id"] = _ids(table, columns, exported)
    if table.columns.keys() & {"latitude", "longitude", "easting", "northing"}:
        columns["latitude"], columns["longitude"] = read_positions(table, options.epsg)
    if "line" in table:
        columns["line"] = quantities.survey_lines(table, verbatim=exported)
    columns |= _own_columns(table) if exported else _checked_columns(table)
    if "loop" in table:
        columns["loop"] = table.names("loop", verbatim=exported)
        if not exported:
            columns["loop"] = _carried_down(columns["loop"], columns["meter"])
    if "note" in table:
        columns["note"] = table.texts("note")
    if "excluded" in table or "used" in table:
        columns["excluded"] = read_exclusions(table)
    if "tare" in table:
        columns["tare"] = read_tares(table)
    table.leave_unused("mean_mgal", "tide_corrected", *(["name"] if station != "name" else []))
    table.leave_unused(*([] if "dial" in table else ["step"]))
    if not exported:
        own = (*OWN_NUMBERS, *OWN_COUNTS, *OWN_TEXTS)
        table.leave_unused(*(name for name in own if name != _meter_column(table)))
    names = list(columns)
    return [Reading(**dict(zip(names, row))) for row in zip(*columns.values(), strict=True)]  # noqa: B905


def _meter_column(table: Table) -> str | None:
    return next((name for name in ("meter", "instrument", "serial") if any(table.cells(name))), None)


def _meters(table: Table, given: str | None, exported: bool) -> list[str]:
    """Name each row's meter. A book of one meter may name it once, in a row or above the header."""
    if column := _meter_column(table):
        names = table.names(column, verbatim=exported)
        only = set(names) - {None}
        return table.filled(column, [*only] * len(table) if len(only) == 1 else names)
    for line in table.above:
        if titled := re.search(r"(?i)\b(?:gravi)?meter ?[:=] *([^\s,;]+(?: [^\s,;:]*\d[^\s,;:]*)?)", line):
            table.warn(None, f"the meter {titled[1]} is taken from above the header.")
            return [titled[1]] * len(table)
    if given:
        return [given] * len(table)
    remedy = f'{GIVE_METER_NAME} the column, or a line such as "Meter: G191" above the header.'
    raise InputError(f"there is no column for meter. {remedy}", file=table.name)


def _warn_of_alike_meters(table: Table, meters: Sequence[str]) -> None:
    """Warn of names that differ only in case or punctuation. Each would have loops of its own."""
    spellings: dict[str, str] = {}
    for meter in dict.fromkeys(meters):
        first = spellings.setdefault(heading_key(meter), meter)
        if first != meter:
            table.warn(
                meters.index(meter),
                f"{meter} is taken for another meter than {first}. If they are one, spell them alike.",
            )
            return


def _take_aliod_feedback(table: Table) -> None:
    """Read an Aliod logger's Grav as the feedback on top of Counter, if the dial was turned."""
    if not {"tide_corrected", "reading_mgal", "dial"} <= table.columns.keys():
        return
    table.leave_unused("tide")  # TC_Grav has the tide, so Grav has none
    dials = set(zip(table.cells("meter"), table.numbers("dial"), strict=True))
    if len(dials) == len(set(table.cells("meter"))):
        table.leave_unused("dial")
    elif all(abs(value or 0) <= _ALIOD_RANGE_MGAL for value in table.numbers("reading_mgal")):
        feedback = table.columns["signal_mgal"] = table.columns.pop("reading_mgal")
        table.warn(None, f"{table.heading('dial')} changes, so {feedback.heading} is added to its value.")


def _carried_down(labels: Sequence[str | None], meters: Sequence[str]) -> list[str | None]:
    """Fill loop labels downwards, if each is written only in the first row of its loop."""
    counts = Counter((meter, label) for meter, label in zip(meters, labels, strict=True) if label)
    if any(count > 1 for count in counts.values()):
        return list(labels)
    latest: dict[str, str | None] = {}
    carried = []
    for meter, label in zip(meters, labels, strict=True):
        latest[meter] = label or latest.get(meter)
        carried.append(latest[meter])
    return carried


def _step(cell: str) -> str | None:
    step = _STEPS.get(cell.lower().lstrip("'"), cell.lower())
    if step in get_args(Step):
        return step
    if step in MISSING:
        return None
    raise ValueError(f"write {listing(get_args(Step))}, or leave it empty")


def _values(table: Table, columns: dict[str, Sequence[Any]], exported: bool) -> tuple[Numbers, Numbers]:
    """Return the readings and the dials. Of a row with both, use the dial only in a feedback sequence."""
    readings = table.numbers("reading_mgal")
    dials = table.within("dial", table.numbers("dial"), 0, 20_000, "Is its decimal mark missing?")
    if "dial" in table and "reading_mgal" in table:
        sequence = any(any(columns.get(name, ())) for name in ("step", *_SIGNALS))
        both = [row for row in range(len(table)) if readings[row] is not None and dials[row] is not None]
        for row in both:
            (readings if sequence else dials)[row] = None
        if both:
            used, other = ("dial", "reading_mgal") if sequence else ("reading_mgal", "dial")
            message = (
                f"{table.heading(used)} is used, not {table.heading(other)}. Remove it if that is wrong."
            )
            table.warn(both[0], message)
    if "reading_mgal" in table and not exported:
        low, high = quantities.EARTH_MGAL
        for row, value in enumerate(readings):
            if value and abs(value) > MAX_READING_MGAL and not low < value < high:
                remedy = "If it is in µGal, name the column reading_ugal; else check its decimal mark"
                raise table.bad(row, "reading_mgal", f"no meter reads so many mGal. {remedy}")
        if not table.columns["reading_mgal"].unit and "grav" not in key_of(table.heading("reading_mgal")):
            heading = table.heading("reading_mgal")
            table.warn(
                None, f"{heading} is read as mGal. Name it reading_mgal, or dial if it is in counter units."
            )
        if "tide" in table:
            heading = table.heading("reading_mgal")
            message = f"{table.heading('tide')} is not used. If {heading} {TIDE_IS_IN}"
            table.warn(None, message)
    return readings, dials


def _ids(table: Table, columns: dict[str, Sequence[Any]], exported: bool) -> list[str]:
    """Make ids from the values, however they are spelt. Identical rows are numbered.

    Journals hold these ids, so a change here would double every book that is imported again.
    """
    places = zip(columns["time"], columns["meter"], columns["station"], strict=True)
    keys = [f"{int(time.timestamp())}\t{meter}\t{station}" for time, meter, station in places]
    for name in ("reading_mgal", "dial", *_SIGNALS):
        if (values := columns.get(name)) and values.count(None) < len(values):
            pairs = zip(keys, values, strict=True)
            keys = [key if value is None else f"{key}\t{name}={value}" for key, value in pairs]
    seen: dict[str, int] = {}
    taken: set[tuple[str, str]] = set()
    ids = []
    for key, given, meter in zip(keys, table.cells("id"), columns["meter"], strict=True):
        seen[key] = count = seen.get(key, 0) + 1
        # A row that was copied to add a reading still has the id of its original.
        if exported and _ID.fullmatch(given) and (given, meter) not in taken:
            taken.add((given, meter))
            ids.append(str(given))
        else:
            ids.append(fingerprint(f"book\t{key}\t{count}"))
    return ids


def _checked_columns(table: Table) -> dict[str, Sequence[Any]]:
    columns: dict[str, Sequence[Any]] = {}
    if "sd_mgal" in table:
        columns["sd_mgal"] = quantities.standard_deviations(table, "sd_mgal")
    if "elevation_m" in table:
        columns["elevation_m"] = quantities.elevations(table)
    if "height_m" in table:
        remedy = "This is the meter's top above the mark. Is the column height_cm, or elevation_m?"
        columns["height_m"] = table.within("height_m", table.numbers("height_m"), -5, 5, remedy)
    if "pressure_hpa" in table:
        remedy = "Leave it empty if it is not known, and name another unit in the heading: pressure_kpa"
        columns["pressure_hpa"] = table.within(
            "pressure_hpa", table.numbers("pressure_hpa"), 300, 1600, remedy
        )
    return columns


def _own_columns(table: Table) -> dict[str, Sequence[Any]]:
    """Read an export's further columns with no range checks: they are what a meter recorded."""

    def instrument(cell: str) -> str | None:
        if cell and cell not in get_args(Instrument):
            raise ValueError(f"write {listing(get_args(Instrument))}, or leave it empty")
        return cell or None

    measured = ("sd_mgal", "elevation_m", "height_m", "pressure_hpa", *OWN_NUMBERS)
    columns: dict[str, Sequence[Any]] = {name: table.numbers(name) for name in measured if name in table}
    columns |= {name: table.whole_numbers(name) for name in OWN_COUNTS if name in table}
    columns |= {name: table.texts(name) for name in ("serial", "occupation") if name in table}
    return columns | {"instrument": table.each("instrument", instrument), "assumed": table.flags("assumed")}
