"""Tables of ties: differences of gravity that were reduced elsewhere, as old networks publish them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import UTC, datetime, time
from itertools import combinations
from pathlib import Path, PurePath

from gravloop.errors import InputError, listing
from gravloop.formats import quantities
from gravloop.model import GivenTie, Source
from gravloop.tables.columns import MGAL, Column, Layout, needing
from gravloop.tables.dates import DateError, resolve_dates
from gravloop.tables.header import MissingColumnsError
from gravloop.tables.numbers import MISSING
from gravloop.tables.options import NO_OPTIONS, ReadOptions
from gravloop.tables.reader import read_tables
from gravloop.tables.table import Table
from gravloop.tables.times import read_times

_LARGEST_MGAL = 10_000
TIES = Layout(
    "table of ties",
    (
        Column("from", "fromstation stationfrom startstation station1 stationa von? de?"),
        Column("to", "tostation stationto endstation station2 stationb nach? vers?"),
        Column("difference_mgal", "difference gravitydifference diff dg deltag δg delta? tie?", MGAL),
        Column("sd_mgal", "sd stdev stddev std sigma standarddeviation error? err? uncertainty?", MGAL),
        Column("meter", "gravimeter instrument meterid meterno serial?"),
        Column("time", "datetime timestamp timeutc end?"),
        Column("date", "datum epoch? year?"),
        Column("excluded", "exclude omit ignore"),
    ),
    needing("from", "to", "difference_mgal"),
    "from,to,difference_mgal,sd_mgal,meter,date",
)


def read_ties(data: bytes, *, name: str, options: ReadOptions = NO_OPTIONS) -> Source | None:
    """Read a table of ties, or return None if the file has no columns for the two stations."""
    layout = TIES.with_columns(options.columns)
    try:
        tables = read_tables(data, layout, name=name)
    except MissingColumnsError:
        try:
            read_tables(data, replace(layout, lacks=needing("from", "to")), name=name)
        except MissingColumnsError:
            return None
        raise
    source = Source()
    for table in tables:
        source.ties += _ties(table, options.meter_of(name) or PurePath(name).stem, options)
        table.warn_of_unused()
        source.warnings += table.warnings
    if not source.ties:
        raise InputError("no row is a tie that can be used. Fill in difference_mgal.", file=name)
    return source


def doubts_of_ties(tables: Mapping[Path, Sequence[GivenTie]], *, within_days: bool) -> Iterator[str]:
    """Warn of ties that a choice of days leaves out, and of a table that is a copy of another."""
    for path, ties in tables.items():
        undated = [f"{tie.from_station} to {tie.station}" for tie in ties if tie.time is None]
        if within_days and undated:
            yield (
                f"{path}: days were chosen, so the ties with no date are left out: "
                f"{listing(undated, limit=5)}. To use them, fill in the column date."
            )
    for (first, earlier), (second, later) in combinations(tables.items(), 2):
        # Equal ties of one meter count once, but a copy that names no meter gets its own file's name.
        values, same = set(map(_value, earlier)), set(earlier)
        twice = sum(_value(tie) in values and tie not in same for tie in later)
        if 2 * twice > min(len(earlier), len(later)):
            yield (
                f"{second} repeats {twice} of the ties in {first}, and both count. "
                "If it is a copy, leave one file out."
            )


def _value(tie: GivenTie) -> tuple[str, str, float]:
    return tie.from_station, tie.station, tie.difference_mgal


def _ties(table: Table, default_meter: str, options: ReadOptions) -> list[GivenTie]:
    cells, excluded = table.cells("difference_mgal"), table.flags("excluded")
    if empty := [str(line) for line, cell in zip(table.lines, cells, strict=True) if cell.lower() in MISSING]:
        table.warn(None, f"rows without a difference are left out: line {listing(empty, limit=5)}.")
    table.keep([row for row, cell in enumerate(cells) if cell.lower() not in MISSING and not excluded[row]])
    if not len(table):
        return []
    starts, ends = (table.filled(column, table.names(column)) for column in ("from", "to"))
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if start == end:
            raise table.bad(row, "to", "a tie joins two different stations. Correct it")
    remedy = "If it is in µGal, name the column difference_ugal"
    values = table.numbers("difference_mgal")
    table.within("difference_mgal", values, -_LARGEST_MGAL, _LARGEST_MGAL, remedy)
    if not table.columns["difference_mgal"].unit:
        table.warn(None, f"{table.heading('difference_mgal')} is read as mGal. {remedy}.")
    rows = zip(
        starts,
        ends,
        table.filled("difference_mgal", values),
        quantities.standard_deviations(table, "sd_mgal"),
        table.names("meter"),
        _times(table, options),
        strict=True,
    )
    return [
        GivenTie(
            from_station=start,
            station=end,
            difference_mgal=value,
            sd_mgal=sd,
            meter=meter or default_meter,
            time=when,
        )
        for start, end, value, sd, meter, when in rows
    ]


def _times(table: Table, options: ReadOptions) -> list[datetime | None]:
    """Read times if every row has one, and else days or years, which stand for their middle."""
    cells = table.cells("date" if "date" in table else "time")
    if all(":" in cell for cell in table.cells("time" if "time" in table else "date")):
        return list(read_times(table, zone=options.zone, date_order=options.date_order))
    texts = [re.sub(r"[T ]+\d\d?:\d\d.*", "", cell) for cell in cells]
    texts = [f"{text}-07-01" if re.fullmatch(r"(19|20)\d\d", text) else text for text in texts]
    try:
        days = resolve_dates(
            [text for text in dict.fromkeys(texts) if text.lower() not in MISSING], options.date_order
        )
    except DateError as error:
        raise table.error(texts.index(error.text), str(error)) from None
    return [datetime.combine(days[text], time(12), UTC) if text in days else None for text in texts]
