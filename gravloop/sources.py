"""Journals, instruments' files and field books, recognised by content and read into one survey."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date, datetime, tzinfo
from os import PathLike
from pathlib import Path
from typing import Literal

from gravloop.errors import InputError, listing, suggestion
from gravloop.formats.option_files import load_option_files
from gravloop.journal.database import is_sqlite
from gravloop.journal.store import Journal
from gravloop.model import Damaged, GivenTie, Source, Station
from gravloop.parameters import HeightUnit, LcrMethod, Options, StationKey, TideModel
from gravloop.settings.overlay import checked_options, overlay, stating
from gravloop.survey.campaigns import Span, chosen_span
from gravloop.survey.context import Overrides
from gravloop.survey.loading import campaigns_in, replay
from gravloop.survey.replay import Survey
from gravloop.tables.files import read_bytes, recoded
from gravloop.tables.options import NO_OPTIONS, DateOrder, ReadOptions, read_options

File = str | PathLike[str]
Day = date | str
_DAMAGED_SHOWN = 5


def read_sources(
    *sources: File,
    stations: File | Iterable[Station] | None = None,
    absolute: File | Iterable[File] = (),
    meters: File | None = None,
    timezone: str | tzinfo | None = None,
    date_order: DateOrder | None = None,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    meter_name: str | Mapping[str, str] | Iterable[str] | None = None,
    encoding: str | None = None,
    epsg: int | str | None = None,
    station_key: StationKey | None = None,
    note_heights: HeightUnit | None = None,
    tide: TideModel | None = None,
    groups: File | None = None,
    station_groups: Mapping[str, File] | None = None,
    groups_include_loading: bool | None = None,
    loading: File | None = None,
    loading_within_km: float | None = None,
    admittance_ugal_per_hpa: float | None = None,
    pole_arcsec: tuple[float, float] | None = None,
    lcr_method: LcrMethod | None = None,
    cg5_samples: Literal["meter", "mean", "tapered"] | None = None,
    tolerance_ugal: float | None = None,
    campaign: str | None = None,
    start: Day | None = None,
    until: Day | None = None,
) -> Survey:
    """Read any mix of sources. Nothing is changed, and a reading that several of them hold counts once.

    A journal brings its own stations, meters and options; whatever is given here goes over them.
    `absolute` names Micro-g reports, whose values become references.
    `columns` gives the heading of each field, as in `{"station": "BM"}`. `meter_name` names the meter of
    rows that name none, for all files or as `{file: name}`. `epsg` is the system of eastings and northings.
    `campaign`, `start` and `until` keep the loops whose middle lies on those days, in UTC.
    """
    reading = read_options(
        timezone=timezone,
        date_order=date_order,
        columns=columns,
        meter_name=meter_name,
        encoding=encoding,
        epsg=epsg,
    )
    check_named_files(reading, sources)
    choices = {
        "station_key": station_key,
        "note_heights": note_heights,
        "loading_within_km": loading_within_km,
        "tide": tide,
        "groups_include_loading": groups_include_loading,
        "admittance_ugal_per_hpa": admittance_ugal_per_hpa,
        "pole_arcsec": pole_arcsec,
        "lcr_method": lcr_method,
        "cg5_samples": cg5_samples,
        "tolerance_ugal": tolerance_ugal,
    }
    checked_options({name: value for name, value in choices.items() if value is not None})
    files = {"groups": groups, "station_groups": station_groups, "loading": loading}
    options = stating(Options, load_option_files(choices | files))
    warnings: list[str] = []
    if isinstance(stations, str | PathLike):
        from gravloop.formats.stations import read_stations

        listed, warnings = read_stations(Path(stations), reading)
    else:
        listed = list(stations or ())
    constants, adjustment = {}, {}
    if meters is not None:
        from gravloop.settings.file import read_settings

        settings = read_settings(Path(meters))
        if not (settings.meters or settings.reduction or settings.adjustment):
            raise InputError("there is no meter here. Add a table such as [meters.S265].", file=meters)
        constants = settings.meter_constants()
        options = overlay(settings.options(), options)
        adjustment = settings.adjustment.written() if settings.adjustment else {}
    span = _span(sources, campaign, start, until)
    references = _reports(absolute, reading)
    survey = Survey(
        Overrides(tuple(listed), constants, options, adjustment, span=span, references=references)
    )
    survey.warnings += warnings
    journals = []
    tables_of_ties: dict[Path, list[GivenTie]] = {}
    for path in map(Path, sources):
        if is_sqlite(path):
            journals.append(path)
            with Journal.read(path) as journal:
                replay(journal, survey)
        else:
            source = read_file(path, reading)
            survey.add_source(source)
            if source.ties:
                tables_of_ties[path] = source.ties
    if tables_of_ties:
        from gravloop.formats.ties import doubts_of_ties

        survey.warnings += doubts_of_ties(tables_of_ties, within_days=span is not None)
    if survey.needs_samples:
        for path in journals:
            with Journal.read(path) as journal:
                for record in journal.latest("samples"):
                    survey.apply(record)
    if journals and survey.damaged:
        counts = Counter(damaged.meter for damaged in survey.damaged.values())
        survey.warnings += [
            f"{meter}: {count} damaged rows were set aside." for meter, count in counts.items()
        ]
    if span and not (survey.given_ties or any(each.visits for each in survey.reductions())):
        survey.warnings.append(f"No loop lies within these days: {span}.")
    if meters is not None:
        survey.warnings += _unmatched_meters(survey, set(constants), meters)
    uses = dict.fromkeys(station_groups or (), "its wave groups are")
    uses |= {each.station: "its absolute value is" for each in references}
    if uses:
        occupied = {visit.station for each in survey.reductions() for visit in each.visits}
        occupied.update(name for tie in survey.given_ties for name in (tie.from_station, tie.station))
        survey.warnings += [
            f"No reading is at {name}, so {what} not used. {suggestion(name, occupied)}"
            for name, what in uses.items()
            if name not in occupied
        ]
    return survey


def _reports(files: File | Iterable[File], options: ReadOptions) -> tuple[Station, ...]:
    if not files:
        return ()
    from gravloop.formats.absolute import read_absolute_reports

    return read_absolute_reports(map(Path, [files] if isinstance(files, str | PathLike) else files), options)


def _span(sources: Iterable[File], campaign: str | None, start: Day | None, until: Day | None) -> Span | None:
    """Return the days that are asked for. A campaign's are looked up in the journals."""
    campaigns = []
    for path in filter(is_sqlite, map(Path, sources)) if campaign is not None else ():
        with Journal.read(path) as journal:
            campaigns += campaigns_in(journal)
    return chosen_span(campaigns, campaign, _day(start), _day(until))


def _day(day: Day | None) -> date | None:
    if isinstance(day, datetime):
        return day.date()
    try:
        return date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise InputError(f"{day} is not a date. Write it like 2026-05-18.") from None


def read_file(path: Path, options: ReadOptions = NO_OPTIONS) -> Source:
    """Read a meter's file, a field book or a table of ties."""
    return read_data(read_bytes(path), str(path), options)


def read_data(data: bytes, name: str, options: ReadOptions = NO_OPTIONS) -> Source:
    """Read the bytes of such a file. Messages call it `name`."""
    from gravloop.instruments.recognise import read_instrument_file

    if options.columns:
        from gravloop.formats.layouts import check_fields

        check_fields(options.columns)
    data, warnings = recoded(data, options.encoding, name)
    source = read_instrument_file(data, name=name, options=options)
    if source is None:
        source = _read_table(data, name, options)
    source.name = name
    source.warnings += warnings + _set_aside(name, source.damaged)
    return source


def _read_table(data: bytes, name: str, options: ReadOptions) -> Source:
    from gravloop.formats.fieldbook import read_field_book
    from gravloop.formats.kinds import OtherKindError
    from gravloop.formats.ties import read_ties
    from gravloop.tables.header import MissingColumnsError

    try:
        return read_field_book(data, name=name, options=options)
    except MissingColumnsError as error:
        try:
            ties = read_ties(data, name=name, options=options)
        except MissingColumnsError:
            if isinstance(error, OtherKindError):  # a dial table has from and to as well
                raise error from None
            raise
        if ties is None:
            raise
        return ties


def check_named_files(options: ReadOptions, sources: Iterable[File]) -> None:
    """Refuse a meter's name that is given for a file that is not among the sources."""
    known = {name for source in map(Path, sources) for name in (str(source), source.name)}
    for file in sorted(options.meter_names.keys() - known - {""}):
        raise InputError(f"--meter-name names the file {file}, which is no source. {suggestion(file, known)}")


def _set_aside(path: str, damaged: list[Damaged]) -> list[str]:
    warnings = [
        f"{path}{f', line {each.line}' if each.line else ''}: set aside ({each.cause}): {each.data[:60]!r}"
        for each in damaged[:_DAMAGED_SHOWN]
    ]
    if len(damaged) > _DAMAGED_SHOWN:
        warnings.append(f"{path}: {len(damaged)} damaged rows in all were set aside.")
    return warnings


def _unmatched_meters(survey: Survey, given: set[str], file: File) -> list[str]:
    """Warn where a misspelt name may have kept a meter from its constants."""
    names = {
        each.name: {each.name, *(r.serial for r in each.taken)} for each in survey.reductions() if each.taken
    }
    without = sorted(name for name, aliases in names.items() if not aliases & given)
    unused = sorted(given.difference(*names.values()))
    if not (without and unused):
        return []
    return [
        f"{file} says nothing of {listing(without)}, and no reading is by its {listing(unused)}. "
        'If these are the same meter, use one name, or add serial = "…" to its table.'
    ]
