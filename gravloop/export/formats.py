"""A survey as the files that other programs read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from gravloop.advice.about_results import CHOOSE_METER
from gravloop.analysis import adjust_survey
from gravloop.errors import InputError, listing, suggestion
from gravloop.export import sheets
from gravloop.export.sheets import Sheet, Warn
from gravloop.export.spreadsheets import write_csv, write_xlsx
from gravloop.findings import refuse_errors
from gravloop.model import Station
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import Observation, Occupation

TABLES = ("readings", "occupations", "ties", "stations")
_WORKBOOK = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


class Format(NamedTuple):
    suffix: str
    media_type: str
    tables: tuple[str, ...]
    """Those that it can hold, the usual one first."""


FORMATS = {
    "csv": Format(".csv", "text/csv", TABLES),
    "xlsx": Format(".xlsx", _WORKBOOK, TABLES),
    "geojson": Format(".geojson", "application/geo+json", ("stations", "ties", "occupations", "readings")),
    "cg5": Format(".txt", "text/plain", ("readings",)),
    "gravtools": Format(".txt", "text/plain", ("readings",)),
    "gsolve": Format(".xlsx", _WORKBOOK, ("readings", "occupations")),
    "tsoft": Format(".tsf", "text/plain", ("readings",)),
    "eol": Format(".eol", "text/plain", ("stations",)),
}


def export(
    survey: Survey,
    *,
    format: str,
    table: str | None = None,
    meter: str | None = None,
    station: str | None = None,
    names: bool = True,
    adjust_options: Mapping[str, Any] | None = None,
    partial: bool = False,
    warn: Warn | None = None,
) -> bytes:
    """Write one table in one of `FORMATS`.

    `meter` keeps one meter's readings, and `station` chooses TSoft's record. Stations get their gravity from
    `adjust` with `adjust_options`. Without `names`, EOL records have only their sequence number.
    With `partial`, occupations that lack a correction, or a position that the format needs, are left out and
    named, and not refused.
    `warn` is told whatever the file cannot hold.
    """
    table, tell = table_for(format, table), warn or (lambda _: None)
    if station is not None and format != "tsoft":
        raise InputError("A station can be chosen only for the format tsoft. Leave it out.")
    reductions = _chosen(survey, meter)
    # Readings in a table are as they were taken, so they can be had whatever else is wrong.
    raw = table == "readings" and format in ("csv", "xlsx", "geojson")
    occupations = [] if raw else _occupations(reductions, tell, partial=partial)
    for message in _doubts(survey, raw=raw):
        tell(message)
    match format:
        case "cg5":
            from gravloop.export.cg5 import write_cg5

            return write_cg5(reductions, tell)
        case "gravtools":
            from gravloop.export.cg5 import write_gravtools

            return write_gravtools(_only(reductions, "GravTools"), tell, partial=partial)
        case "tsoft":
            from gravloop.export.tsoft import write_tsoft

            return write_tsoft(_record(reductions, station), tell)
        case "gsolve":
            from gravloop.export.gsolve import write_gsolve

            return write_gsolve(occupations, survey.stations, tell, each_reading=table == "readings")
    if table == "stations":
        tied = (name for tie in survey.given_ties for name in (tie.from_station, tie.station))
        stations = {**survey.stations}
        stations |= {name: Station(station=name) for name in tied if name not in stations}
        places = sheets.places(occupations, stations, tell, only_listed=format == "eol")
        adjusted = adjust_survey(survey, adjust_options, partial=True, occupations=occupations)
        sheet = sheets.station_sheet(occupations, places, adjusted, tell)
    elif table == "readings":
        sheet = sheets.reading_sheet(reductions)
    elif table == "ties":
        if survey.given_ties:
            tell("The ties that were given as a table are not written, only those that come from readings.")
        sheet = sheets.tie_sheet(reductions)
    else:
        sheet = sheets.occupation_sheet(occupations, () if format == "geojson" else reductions)
    return _written(sheet, format, tell, names=names)


def table_for(format: str, table: str | None) -> str:
    """Return the table that was asked for if the format can hold it, or else the format's usual one."""
    if format not in FORMATS:
        raise InputError(f"There is no format {format}. {suggestion(format, FORMATS)}")
    tables = FORMATS[format].tables
    if table is not None and table not in tables:
        raise InputError(f"The format {format} cannot hold {table}. Choose {' or '.join(tables)}.")
    return table or tables[0]


def _written(sheet: Sheet, format: str, warn: Warn, *, names: bool) -> bytes:
    if format == "geojson":
        from gravloop.export.geojson import write_geojson

        return write_geojson(sheet, warn)
    if format == "eol":
        from gravloop.formats.bgi_writing import write_bgi

        fields = Station.__struct_fields__
        stations = [Station(**{name: row[name] for name in fields}) for row in sheet.rows]
        return write_bgi(stations, "eol", names=names, warn=warn)
    return write_csv(sheet) if format == "csv" else write_xlsx([sheet])


def _chosen(survey: Survey, meter: str | None) -> list[Reduction]:
    reductions = [each for each in survey.reductions() if each.taken]
    if meter is None:
        return reductions
    if named := [each for each in reductions if meter in (each.name, each.taken[0].serial)]:
        return named
    raise InputError(f"There is no meter {meter}. {suggestion(meter, [each.name for each in reductions])}")


def _only(reductions: Sequence[Reduction], program: str) -> Reduction:
    if not reductions:
        raise InputError("There is no reading to export. Give other sources.")
    if len(reductions) > 1:
        names = listing(each.name for each in reductions)
        raise InputError(f"A file for {program} holds one meter. {CHOOSE_METER.format(names)}")
    return reductions[0]


def _record(reductions: Sequence[Reduction], station: str | None) -> list[Observation]:
    """Return the one meter's corrected readings, at the chosen station if there is one."""
    if station is None:
        return sheets.corrected_observations(_only(reductions, "TSoft"))
    if not (visitors := [each for each in reductions if station in _stations_of(each)]):
        known = set().union(*map(_stations_of, reductions))
        raise InputError(f"There is no reading at {station}. {suggestion(station, known)}")
    corrected = sheets.corrected_observations(_only(visitors, "TSoft"))
    if not (record := [each for each in corrected if each.reading.station == station]):
        raise InputError(
            f"The readings at {station} lack a correction, such as the tide, which needs a position. "
            "Mend that, or choose another station."
        )
    return record


def _stations_of(reduction: Reduction) -> set[str]:
    return {visit.station for visit in reduction.visits}


def _doubts(survey: Survey, *, raw: bool) -> list[str]:
    """List what is in doubt about the survey as a whole, apart from each meter's own findings."""
    if raw:
        return [conflict.message for conflict in survey.conflicts()]
    problems = survey.problems()
    own = {finding.message for each in survey.reductions() for finding in each.findings}
    return [problem.message for problem in problems if problem.message not in own]


def _occupations(reductions: Sequence[Reduction], warn: Warn, *, partial: bool) -> list[Occupation]:
    """Return the occupations. None may lack a correction, since the file would not show that."""
    occupations = sorted((o for each in reductions for o in each.occupations), key=lambda o: o.time)
    findings = [finding for each in reductions for finding in each.findings]
    if not partial:
        refuse_errors(findings, warn)
        return occupations
    for message in dict.fromkeys(finding.message for finding in findings):
        warn(message)
    if lacking := dict.fromkeys(each.station for each in occupations if each.missing_corrections):
        warn(f"Occupations of {listing(lacking)} lack a correction, and are left out.")
    return [each for each in occupations if not each.missing_corrections]
