"""`gravloop anomalies`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from msgspec.structs import asdict

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.elevation import LAND
from gravloop.anomalies.results import TERM_COLUMNS, Anomalies, describe_left_out
from gravloop.errors import InputError
from gravloop.export.sheets import Sheet
from gravloop.export.spreadsheets import write_csv, write_xlsx
from gravloop.formats.bgi_layouts import Kind
from gravloop.formats.bgi_writing import write_bgi
from gravloop.quality.wording import counted
from gravloop.version import VERSION
from gravloop_commands.common.anomaly_options import (
    FILE,
    listed_stations,
    say_conventions,
    warn_all,
    with_anomaly_options,
)
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import with_table_options
from gravloop_commands.common.writing import check_target, write_whole

_BGI_SUFFIXES: dict[str, Kind] = {".eol": "eol", ".eos": "eos"}
_COLUMNS = {
    "station": ("Station", ""),
    "latitude": ("Latitude", "z.5f"),
    "longitude": ("Longitude", "z.5f"),
    "elevation_m": ("Elevation m", "z.2f"),
    "elevation_type": ("Type", "d"),
    "depth_m": ("Depth m", ".2f"),
    "eotvos_correction_mgal": ("Eötvös", "+z.3f"),
    "gravity_mgal": ("Gravity mGal", ".3f"),
    **TERM_COLUMNS,
}


@click.command("anomalies")
@click.argument("stations", type=FILE)
@with_anomaly_options
@with_table_options
@click.option("-o", "--output", type=FILE, help="Write them to a .csv, .xlsx, .eol or .eos file.")
@click.option("--no-names", is_flag=True, help="In a BGI file, give stations only their sequence number.")
@json_option
def command(
    stations: Path,
    anomaly_options: dict[str, Any],
    file_options: dict[str, Any],
    output: Path | None,
    no_names: bool,
    as_json: bool,
) -> None:
    """Compute the free-air and Bouguer anomalies of a station list or BGI file, with terrain if wanted."""
    if output:
        check_target(output)
        if output.suffix.lower() not in (".csv", ".xlsx", *_BGI_SUFFIXES):
            remedy = "End the name in .csv, .xlsx, .eol or .eos."
            raise InputError(f"the suffix does not tell the format. {remedy}", file=output)
        chosen = click.get_current_context().get_parameter_source("normal") != ParameterSource.DEFAULT
        if output.suffix.lower() in _BGI_SUFFIXES and not chosen:
            anomaly_options["normal"] = "grs67"
    listed = listed_stations(stations, file_options)
    result = compute_anomalies(listed, **anomaly_options)
    left_out = describe_left_out(result.left_out)
    if not result.stations:
        cause = "no station has a position, an elevation and absolute gravity."
        remedy = "Give the columns latitude, longitude, elevation_m and gravity_mgal."
        raise InputError("\n".join([cause, *left_out, remedy]), file=stations)
    warn_all([*left_out, *result.warnings])
    if output and (kind := _BGI_SUFFIXES.get(output.suffix.lower())):
        write_whole(output, write_bgi(listed, kind, names=not no_names, warn=warn, anomalies=result))
    elif output:
        sheet = _sheet(result)
        write_whole(output, write_csv(sheet) if output.suffix.lower() == ".csv" else write_xlsx([sheet]))
    if as_json:
        print_json(asdict(result) | {"version": VERSION})
        return
    if output:
        say(f"Wrote {counted(len(result.stations), 'station')} to {output}.")
    else:
        _print_anomalies(result)
    say()
    say_conventions(result.conventions)


def _sheet(result: Anomalies) -> Sheet:
    """Tabulate the anomalies. Each row states the conventions, so that they survive sorting and merging."""
    conventions = result.conventions
    stated = {
        name: getattr(conventions, name)
        for name in ("normal", "density_kg_m3", "height_system", "gravity_datum")
    }
    stated |= {name: f"{stated[name]} (assumed)" for name in conventions.assumed}
    if conventions.terrain:
        stated["terrain_radius_m"] = conventions.terrain.radius_m
    rows = [
        {name: round(v, 4) if v and name.endswith("_mgal") else v for name, v in asdict(each).items()}
        | stated
        for each in result.stations
    ]
    return Sheet("anomalies", [name for name in rows[0] if any(row[name] is not None for row in rows)], rows)


def _print_anomalies(result: Anomalies) -> None:
    names = [name for name in _COLUMNS if any(getattr(each, name) is not None for each in result.stations)]
    if all(each.elevation_type == LAND for each in result.stations):
        names = [name for name in names if name not in ("elevation_type", "depth_m")]
    print_table(
        [_COLUMNS[name] for name in names], ([getattr(a, name) for name in names] for a in result.stations)
    )
