"""`gravloop anomalies`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from msgspec.structs import asdict

from gravloop.anomalies.compute import Anomalies, Anomaly, compute_anomalies, describe_left_out
from gravloop.anomalies.conventions import Conventions
from gravloop.anomalies.elevation import CRUST_KG_M3, LAND
from gravloop.errors import InputError
from gravloop.export.sheets import Sheet
from gravloop.export.spreadsheets import write_csv, write_xlsx
from gravloop.formats.eol import write_eol
from gravloop.model import Station
from gravloop.quality.wording import counted
from gravloop.version import VERSION
from gravloop_commands.common.anomaly_options import (
    FILE,
    listed_stations,
    say_conventions,
    warn_all,
    with_anomaly_options,
)
from gravloop_commands.common.output import json_option, print_json, print_table, say
from gravloop_commands.common.writing import check_target, write_whole


@click.command("anomalies")
@click.argument("stations", type=FILE)
@with_anomaly_options
@click.option("-o", "--output", type=FILE, help="Write them to a .csv, .xlsx or .eol file.")
@click.option("--no-names", is_flag=True, help="In an EOL file, give stations only their sequence number.")
@json_option
def command(
    stations: Path, anomaly_options: dict[str, Any], output: Path | None, no_names: bool, as_json: bool
) -> None:
    """Compute the free-air and simple Bouguer anomalies of a station list or EOL file."""
    if output:
        check_target(output)
        chosen = click.get_current_context().get_parameter_source("normal") != ParameterSource.DEFAULT
        if output.suffix.lower() == ".eol" and not chosen:
            anomaly_options["normal"] = "grs67"
    result = compute_anomalies(listed_stations(stations), **anomaly_options)
    left_out = describe_left_out(result.left_out)
    if not result.stations:
        cause = "no station has a position, an elevation and absolute gravity."
        remedy = "Give the columns latitude, longitude, elevation_m and gravity_mgal."
        raise InputError("\n".join([cause, *left_out, remedy]), file=stations)
    warn_all([*left_out, *result.warnings])
    if output:
        write_whole(output, _file(result, output, names=not no_names))
    if as_json:
        print_json(asdict(result) | {"version": VERSION})
        return
    if output:
        say(f"Wrote {counted(len(result.stations), 'station')} to {output}.")
    else:
        _print_anomalies(result)
    say()
    say_conventions(result.conventions)


def _file(result: Anomalies, output: Path, *, names: bool) -> bytes:
    match output.suffix.lower():
        case ".csv":
            return write_csv(_sheet(result))
        case ".xlsx":
            return write_xlsx([_sheet(result)])
        case ".eol":
            _check_for_eol(result.conventions)
            fields = set(Station.__struct_fields__) & set(Anomaly.__struct_fields__)
            return write_eol(
                [Station(**{n: getattr(a, n) for n in fields}) for a in result.stations], names=names
            )
    raise InputError("the suffix does not tell the format. End the name in .csv, .xlsx or .eol.", file=output)


def _sheet(result: Anomalies) -> Sheet:
    """Tabulate the anomalies. Each row states the conventions, so that they survive sorting and merging."""
    conventions = result.conventions
    stated = {
        name: getattr(conventions, name)
        for name in ("normal", "density_kg_m3", "height_system", "gravity_datum")
    }
    stated |= {name: f"{stated[name]} (assumed)" for name in conventions.assumed}
    rows = [
        {name: round(v, 4) if v and name.endswith("_mgal") else v for name, v in asdict(each).items()}
        | stated
        for each in result.stations
    ]
    return Sheet("anomalies", [name for name in rows[0] if any(row[name] is not None for row in rows)], rows)


def _check_for_eol(conventions: Conventions) -> None:
    """Refuse conventions other than the BGI's, since a record has no field to state them."""
    if conventions.gravity_datum == "potsdam":
        raise InputError("EOL records cannot hold Potsdam values. Give --convert-to igsn71.")
    if conventions.height_system == "ellipsoidal":
        raise InputError(
            "EOL records cannot hold ellipsoidal heights. Take the geoid's height off them first."
        )
    if (conventions.normal, conventions.density_kg_m3) != ("grs67", CRUST_KG_M3):
        raise InputError(
            f"EOL anomalies are in GRS67 with {CRUST_KG_M3:g} kg/m³. Leave out --normal and --density."
        )


def _print_anomalies(result: Anomalies) -> None:
    typed = any(each.elevation_type != LAND for each in result.stations)
    print_table(
        [
            *[("Station", ""), ("Latitude", "z.5f"), ("Longitude", "z.5f"), ("Elevation m", "z.2f")],
            *[("Type", "d"), ("Depth m", ".2f")] * typed,
            *[("Gravity mGal", ".3f"), ("Normal", ".3f"), ("Free air", "+z.3f"), ("Bouguer", "+z.3f")],
        ],
        (
            [
                *[a.station, a.latitude, a.longitude, a.elevation_m, *[a.elevation_type, a.depth_m] * typed],
                *[a.gravity_mgal, a.normal_mgal, a.free_air_mgal, a.bouguer_mgal],
            ]
            for a in result.stations
        ),
    )
