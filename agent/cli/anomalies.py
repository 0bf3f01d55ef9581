"""`gravloop anomalies`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
from msgspec.structs import asdict

from agent.cli.anomaly_options import FILE, listed_stations, say_conventions, warn_all, with_anomaly_options
from agent.cli.output import json_option, print_json, print_table, say
from gravloop.anomalies.compute import Anomalies, compute_anomalies, describe_left_out
from gravloop.anomalies.elevation import LAND
from gravloop.errors import InputError
from gravloop.version import VERSION


@click.command("anomalies")
@click.argument("stations", type=FILE)
@with_anomaly_options
@json_option
def command(stations: Path, anomaly_options: dict[str, Any], as_json: bool) -> None:
    """Compute the free-air and simple Bouguer anomalies of a station list or EOL file."""
    result = compute_anomalies(listed_stations(stations), **anomaly_options)
    left_out = describe_left_out(result.left_out)
    if not result.stations:
        cause = "no station has a position, an elevation and absolute gravity."
        remedy = "Give the columns latitude, longitude, elevation_m and gravity_mgal."
        raise InputError("\n".join([cause, *left_out, remedy]), file=stations)
    warn_all([*left_out, *result.warnings])
    if as_json:
        print_json(asdict(result) | {"version": VERSION})
        return
    _print_anomalies(result)
    say()
    say_conventions(result.conventions)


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
