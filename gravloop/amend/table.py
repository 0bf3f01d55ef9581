"""Turns an exported table of occupations, in which a person edited some cells, into corrections."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gravloop.amend import requests
from gravloop.amend.far_stations import FarStations
from gravloop.amend.heights import question_height
from gravloop.amend.lookup import Decision, Lookup, Target
from gravloop.amend.occupations import renaming
from gravloop.amend.put_back import SAME_HEIGHT_M, put_back
from gravloop.amend.requests import TableRow
from gravloop.errors import InputError, NotFoundError, QuestionError
from gravloop.journal.actions import Action, Break, Exclude, Height, NoTare
from gravloop.quality.wording import counted
from gravloop.survey.action_text import describe
from gravloop.survey.identity.station_names import by_plain_name, plain_name
from gravloop.survey.results import Occupation
from gravloop.tables.columns import METRES, Column, Layout, needing
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_table

_LAYOUT = Layout(
    "table of occupations",
    (
        Column("id"),
        Column("meter"),
        Column("station"),
        Column("height_m", "height", METRES),
        Column("after_tare", "tare"),
        Column("excluded", "exclude"),
    ),
    needing("id", "station"),
    "station,meter,height_m,after_tare,excluded,id",
)
_THOUSANDS_MARK = re.compile(r"(?<=\d)[,.'\u2019\s](?=\d{3}(?!\d))")
_MOST_DESCRIBED = 8
_MOST_COMPARED = 200


def read_edits(path: Path, warn: Callable[[str], None]) -> requests.Table:
    """Read a table that `gravloop export --table occupations` wrote."""
    table = read_table(read_bytes(path), _LAYOUT, name=str(path))
    ids, stations = (table.filled(column, table.names(column, verbatim=True)) for column in ("id", "station"))
    meters, heights_m = table.names("meter", verbatim=True), table.numbers("height_m")
    tares, excluded = (
        table.flags(column) if column in table else [None] * len(table)
        for column in ("after_tare", "excluded")
    )
    rows = [
        TableRow(
            line=table.lines[row],
            id=ids[row],
            meter=meters[row],
            station=stations[row],
            height_m=heights_m[row],
            after_tare=tares[row],
            excluded=excluded[row],
        )
        for row in range(len(table))
    ]
    for message in table.warnings:
        warn(message)
    return requests.Table(file=str(path), rows=tuple(rows))


def table(lookup: Lookup, request: requests.Table) -> Decision:
    """Make one change of every cell that differs from the journal. Rows that are missing change nothing."""
    targets: dict[str, list[Target]] = {}
    for meter in lookup.reductions:
        for target in lookup.targets(meter):
            targets.setdefault(target.id, []).append(target)
    reduced = {(o.meter, o.id): o for each in lookup.reductions.values() for o in each.occupations}
    names = by_plain_name({*lookup.survey.stations, *(row.station for row in request.rows if row.station)})
    bodies: list[Action] = []
    lines: dict[tuple[str, str], int] = {}
    renamed: list[tuple[Target, str]] = []
    reverting: list[str] = []
    for row in request.rows:
        with _at_line(request.file, row.line):
            target = _target(row, targets.get(row.id, []))
            if (line := lines.setdefault((target.meter, target.id), row.line)) != row.line:
                raise InputError(f"line {line} has the id {row.id} too. Keep one.")
            changes = list(_changes(row, target, reduced.get((target.meter, target.id))))
            if not request.force:
                _question(lookup, row, target, changes, names)
        bodies += changes
        for change in changes:
            if what := put_back(change, target.visit, lookup.reductions[target.meter]):
                reverting.append(f"Line {row.line}, {target.place}, puts back {what}.")
        if row.station and row.station != target.station:
            renamed.append((target, row.station))
    if renamed and not request.force:
        far = FarStations(lookup, request, renamed)
        for target, station in renamed[:_MOST_COMPARED]:
            with _at_line(request.file, lines[target.meter, target.id]):
                far.question(target, station)
    if reverting:
        lookup.warnings += reverting[:_MOST_DESCRIBED]
        if rest := len(reverting[_MOST_DESCRIBED:]):
            lookup.warnings.append(f"The same goes for {counted(rest, 'more cell')}.")
        lookup.warnings.append("If that is not meant, the table is out of date: export it afresh.")
    if not bodies:
        message = (
            f"{request.file} says what the journal says. Only station, height_m, after_tare and excluded "
            "count."
        )
        return Decision([], message)
    places = lookup.survey.places(bodies)
    what = "; ".join(describe(body, places) for body in bodies[:_MOST_DESCRIBED])
    more = f"; and {len(bodies) - _MOST_DESCRIBED} more" if len(bodies) > _MOST_DESCRIBED else ""
    return Decision(bodies, f"{request.file} is applied: {what}{more}.")


@contextmanager
def _at_line(file: str, line: int) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(error.message, file=file, line=line) from None


def _target(row: TableRow, candidates: list[Target]) -> Target:
    if len(candidates) > 1:
        candidates = [each for each in candidates if each.meter == row.meter]
    if len(candidates) != 1:
        raise NotFoundError(
            f"the journal has no occupation {row.id}. If a spreadsheet made a number of the id, or the "
            "journal "
            "was corrected since, export the table again as xlsx."
        )
    return candidates[0]


def _changes(row: TableRow, target: Target, occupation: Occupation | None) -> Iterator[Action]:
    readings = target.visit.readings if target.visit else []
    if row.station and row.station != target.station:
        yield renaming(target, row.station)
    height_m = occupation.height_m if occupation else next((each.height_m for each in readings), None)
    if row.height_m is not None and (height_m is None or abs(row.height_m - height_m) > SAME_HEIGHT_M):
        yield Height(meter=target.meter, occupation=target.id, height_m=row.height_m)
    if row.after_tare is not None and target.visit and row.after_tare != target.visit.after_tare:
        if row.after_tare:
            yield Break(meter=target.meter, what="tare", occupation=target.id)
        else:
            yield NoTare(meter=target.meter, occupation=target.id)
    if row.excluded is not None and readings and row.excluded != all(each.excluded for each in readings):
        ids = tuple(each.id for each in readings if each.excluded != row.excluded)
        yield Exclude(meter=target.meter, readings=ids, excluded=row.excluded)


def _question(
    lookup: Lookup, row: TableRow, target: Target, changes: list[Action], names: dict[str, set[str]]
) -> None:
    """Question a row's changes. `names` are the stations of the list and the table, by their plain names."""
    new = row.station or target.station
    if new != target.station and _as_numbers(new) & _as_numbers(target.station):
        raise QuestionError(
            f"A spreadsheet seems to have turned {target.station} into {new}. Is {new} meant?"
        )
    if new != target.station and (alike := names[plain_name(new)] - {new}):
        raise QuestionError(f"There is a station {min(alike)}. Is {new} another?")
    for change in changes:
        if isinstance(change, Height):
            # A whole column may be edited at once, so it is not held against the journal's other heights.
            question_height(lookup.reductions[target.meter], "", change.height_m)


def _as_numbers(name: str) -> set[float]:
    """Return the numbers that a name may stand for, with a decimal comma or with marks between thousands."""
    numbers = set()
    for spelling in (name.replace(",", "."), _THOUSANDS_MARK.sub("", name).replace(",", ".")):
        with suppress(ValueError):
            numbers.add(float(spelling))
    return numbers
