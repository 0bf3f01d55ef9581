"""`gravloop validate`"""

from __future__ import annotations

from pathlib import Path
from typing import Any, get_args

import click
from msgspec.structs import asdict, astuple

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.results import describe_left_out
from gravloop.anomalies.validate import Method, Validation, validate_anomalies
from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.version import VERSION
from gravloop_commands.common.anomaly_options import (
    FILE,
    anomaly_kind_option,
    listed_stations,
    say_conventions,
    warn_all,
    with_anomaly_options,
)
from gravloop_commands.common.output import json_option, print_json, print_table, say
from gravloop_commands.common.sources import with_table_options


@click.command("validate")
@click.argument("stations", type=FILE)
@click.option(
    "--method", type=click.Choice(get_args(Method)), default="collocation", show_default=True,
    help="How each station is predicted from its neighbours.",
)  # fmt: skip
@anomaly_kind_option
@click.option(
    "--neighbours", type=int, metavar="N", help="[default: 24, and 7 or 14 for a plane or paraboloid]"
)
@click.option("--radius", "radius_km", type=float, metavar="KM", help="Use no neighbour farther than this.")
@click.option(
    "--reject", type=float, metavar="SDS",
    help="Doubt a station that misses by more standard deviations [without --threshold: 4, and 5 for L1].",
)  # fmt: skip
@click.option(
    "--threshold", "threshold_mgal", type=float, metavar="MGAL", help="Doubt one that misses by more mGal."
)
@click.option(
    "--at", type=(click.FloatRange(-90, 90), click.FloatRange(-180, 360)), multiple=True,
    metavar="LATITUDE LONGITUDE", help="Predict the anomaly here; may be repeated.",
)  # fmt: skip
@click.option("--places", type=FILE, help="Predict the anomaly at each position of this station list.")
@click.option("--all", "every", is_flag=True, help="List the good stations too, as the JSON always does.")
@with_anomaly_options
@with_table_options
@json_option
def command(
    stations: Path,
    at: tuple[tuple[float, float], ...],
    places: Path | None,
    every: bool,
    anomaly_options: dict[str, Any],
    file_options: dict[str, Any],
    as_json: bool,
    **choices: Any,
) -> None:
    """Find blunders in a station list or BGI file: anomalies that their neighbours do not predict.

    Doubtful stations are its result, so it exits 0 with them too.
    """
    anomalies = compute_anomalies(listed_stations(stations, file_options), **anomaly_options)
    wanted = [
        Station(station=f"place {n}", latitude=north, longitude=east) for n, (north, east) in enumerate(at, 1)
    ]
    wanted += listed_stations(places, file_options | {"columns": ()}) if places else []
    result = validate_anomalies(anomalies, places=wanted, **choices)
    warn_all([*describe_left_out(result.left_out), *anomalies.warnings])
    if not result.stations:
        raise InputError("No station has enough neighbours to be checked. Widen --radius.", file=stations)
    if as_json:
        print_json(asdict(result) | {"warnings": anomalies.warnings, "version": VERSION})
        return
    _print_verdicts(result, every)
    _print_predictions(result)
    for sentence in result.describe():
        say(sentence)
    say()
    say_conventions(result.conventions)


def _print_verdicts(result: Validation, every: bool) -> None:
    if verdicts := result.stations if every else result.doubtful():
        print_table(
            [
                *[("Station", ""), ("Observed mGal", "z.3f"), ("Predicted", "z.3f")],
                *[("Difference", "+z.3f"), ("SD", ".3f"), ("", "")],
            ],
            (
                (
                    v.station,
                    v.observed_mgal,
                    v.predicted_mgal,
                    v.difference_mgal,
                    v.sd_mgal,
                    "DOUBTFUL" if v.doubtful else "",
                )
                for v in verdicts
            ),
        )
        say()


def _print_predictions(result: Validation) -> None:
    if result.predictions:
        print_table(
            [
                *[("Place", ""), ("Latitude", ".5f"), ("Longitude", ".5f")],
                *[("Predicted mGal", "z.3f"), ("SD", ".3f"), ("Nearest km", ".2f")],
            ],
            map(astuple, result.predictions),
        )
        say()
