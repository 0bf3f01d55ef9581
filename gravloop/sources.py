"""Journals, instruments' files and field books, recognised by content and read into one survey."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import tzinfo
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import msgspec

from gravloop.errors import InputError, listing, suggestion
from gravloop.formats.option_files import load_option_files
from gravloop.journal.database import is_sqlite
from gravloop.journal.records import BULK_KINDS
from gravloop.journal.store import Journal
from gravloop.model import Damaged, Source, Station
from gravloop.parameters import LcrMethod, Options, TideModel
from gravloop.settings.overlay import overlay, stating
from gravloop.survey.context import Overrides
from gravloop.survey.replay import Survey
from gravloop.tables.files import read_bytes
from gravloop.tables.zones import parse_zone

File = str | PathLike[str]
DateOrder = Literal["dmy", "mdy"]
_DAMAGED_SHOWN = 5


def read_sources(
    *sources: File,
    stations: File | Iterable[Station] | None = None,
    meters: File | None = None,
    timezone: str | tzinfo | None = None,
    date_order: DateOrder | None = None,
    tide: TideModel | None = None,
    groups: File | None = None,
    station_groups: Mapping[str, File] | None = None,
    groups_include_loading: bool | None = None,
    loading: File | None = None,
    admittance_ugal_per_hpa: float | None = None,
    pole_arcsec: tuple[float, float] | None = None,
    lcr_method: LcrMethod | None = None,
    cg5_samples: Literal["meter", "mean", "tapered"] | None = None,
    tolerance_ugal: float | None = None,
) -> Survey:
    """Read any mix of sources. Nothing is changed, and a reading that several of them hold counts once.

    A journal brings its own stations, meters and options; whatever is given here goes over them.
    """
    choices = {
        "tide": tide,
        "groups_include_loading": groups_include_loading,
        "admittance_ugal_per_hpa": admittance_ugal_per_hpa,
        "pole_arcsec": pole_arcsec,
        "lcr_method": lcr_method,
        "cg5_samples": cg5_samples,
        "tolerance_ugal": tolerance_ugal,
    }
    _check_choices(choices)
    files = {"groups": groups, "station_groups": station_groups, "loading": loading}
    options = stating(Options, load_option_files(choices | files))
    warnings: list[str] = []
    if isinstance(stations, str | PathLike):
        from gravloop.formats.stations import read_stations

        listed, warnings = read_stations(Path(stations))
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
    survey = Survey(Overrides(tuple(listed), constants, options, adjustment))
    survey.warnings += warnings
    zone = parse_zone(timezone) if isinstance(timezone, str) else timezone
    journals = []
    for path in map(Path, sources):
        if is_sqlite(path):
            journals.append(path)
            with Journal.read(path) as journal:
                replay(journal, survey)
        else:
            survey.add_source(read_file(path, zone=zone, date_order=date_order))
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
    if meters is not None:
        survey.warnings += _unmatched_meters(survey, set(constants), meters)
    if station_groups:
        occupied = {visit.station for each in survey.reductions() for visit in each.visits}
        survey.warnings += [
            f"No reading is at {name}, so its wave groups are not used. {suggestion(name, occupied)}"
            for name in station_groups.keys() - occupied
        ]
    return survey


def replay(journal: Journal, survey: Survey, *, after: int = 0) -> int:
    """Apply a journal's records after a position, raw bytes and samples aside. Returns the new position."""
    end = journal.position()
    for position, record in journal.since(after, skip=BULK_KINDS):
        survey.apply(record)
        end = max(end, position)
    return end


def read_file(path: Path, *, zone: tzinfo | None = None, date_order: DateOrder | None = None) -> Source:
    """An instrument's file or a field book."""
    from gravloop.instruments.recognise import read_instrument_file

    data = read_bytes(path)
    source = read_instrument_file(data, name=str(path), zone=zone, date_order=date_order)
    if source is None:
        from gravloop.formats.fieldbook import read_field_book

        source = read_field_book(data, name=str(path), zone=zone, date_order=date_order)
    source.warnings += _set_aside(path, source.damaged)
    return source


def _set_aside(path: Path, damaged: list[Damaged]) -> list[str]:
    warnings = [
        f"{path}{f', line {each.line}' if each.line else ''}: set aside ({each.cause}): {each.data[:60]!r}"
        for each in damaged[:_DAMAGED_SHOWN]
    ]
    if len(damaged) > _DAMAGED_SHOWN:
        warnings.append(f"{path}: {len(damaged)} damaged rows in all were set aside.")
    return warnings


def _check_choices(choices: dict[str, Any]) -> None:
    given = {name: value for name, value in choices.items() if value is not None}
    try:
        # Through JSON, where a number that is not finite turns into null and is refused.
        msgspec.json.decode(msgspec.json.encode(given, enc_hook=float), type=Options)
    except msgspec.ValidationError as error:
        cause, _, place = str(error).partition(" - at `$.")
        cause = "it is not a finite number" if "`null`" in cause else cause.replace("`", "")
        raise InputError(f"The option {place.strip('`')} is wrong: {cause}.") from None


def _unmatched_meters(survey: Survey, given: set[str], file: File) -> list[str]:
    """A scale that misses its meter by a misspelt name would otherwise go unnoticed."""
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
