"""The options of every command that computes anomalies."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.conventions import (
    GRAVITY_DATUMS,
    HEIGHT_SYSTEMS,
    TERRAIN_RADIUS_M,
    Conventions,
)
from gravloop.anomalies.datums import CONVERTIBLE, EQUATIONS
from gravloop.anomalies.elevation import CRUST_KG_M3
from gravloop.anomalies.normal import FORMULAS
from gravloop.anomalies.results import ANOMALY_NAMES
from gravloop.formats.stations import read_stations
from gravloop.model import Station
from gravloop.survey.station_key import keyed
from gravloop.tables.options import read_options
from gravloop_commands.common.option_groups import with_group
from gravloop_commands.common.output import say, warn

FILE = click.Path(path_type=Path)
_BAR_WIDTH = 30
anomaly_kind_option = click.option(
    "--anomaly",
    type=click.Choice(list(ANOMALY_NAMES)),
    help="[default: bouguer, or complete-bouguer with --terrain]",
)
_OPTIONS = {
    "normal": click.option(
        "--normal", type=click.Choice(list(FORMULAS), case_sensitive=False), default="grs80",
        show_default=True, help="The normal gravity formula.",
    ),
    "density_kg_m3": click.option(
        "--density", "density_kg_m3", type=float, default=CRUST_KG_M3, metavar="KG/M³",
        help=f"Of the Bouguer plate and the terrain [default: {CRUST_KG_M3:g}].",
    ),
    "height_system": click.option(
        "--height-system", type=click.Choice(list(HEIGHT_SYSTEMS), case_sensitive=False),
        help="What the elevations are [assumed: orthometric].",
    ),
    "gravity_datum": click.option(
        "--gravity-datum", type=click.Choice(list(GRAVITY_DATUMS), case_sensitive=False),
        help="What the gravity values are in [assumed: igsn71].",
    ),
    "convert_to": click.option(
        "--convert-to", type=click.Choice(CONVERTIBLE, case_sensitive=False),
        help="First convert gravity to this datum.",
    ),
    "conversion": click.option(
        "--conversion", type=click.Choice(list(EQUATIONS), case_sensitive=False),
        help="How Potsdam values are converted [default: line].",
    ),
    "horizontal_datum": click.option(
        "--horizontal-datum", metavar="DATUM",
        help="Carry positions from this datum, such as AGD66 or EPSG:4230, to WGS84, and give the effect.",
    ),
    "atmosphere": click.option("--atmosphere", is_flag=True, help="Add the atmospheric term."),
    "curvature": click.option(
        "--curvature", is_flag=True, help="Take a spherical cap for the Bouguer plate (Bullard B)."
    ),
    "normal_at_height": click.option(
        "--normal-at-height", is_flag=True, help="Take normal gravity at the height, not 0.3086 mGal/m."
    ),
    "terrain": click.option(
        "--terrain", type=FILE, metavar="DEM", help="An elevation model, for complete Bouguer anomalies."
    ),
    "terrain_radius_m": click.option(
        "--terrain-radius", "terrain_radius_m", type=float, metavar="M",
        help=f"How far from each station the terrain counts [default: {TERRAIN_RADIUS_M:g}].",
    ),
    "terrain_crs": click.option(
        "--terrain-crs", metavar="EPSG:CODE", help="The model's projection, if its file does not state it."
    ),
    "terrain_smooth": click.option(
        "--terrain-smooth", is_flag=True,
        help="Replace the nearest cells by a smooth surface through the station: better on slopes.",
    ),
}  # fmt: skip


def with_anomaly_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags, and pass it `anomaly_options`: keyword arguments for `compute_anomalies`."""

    @functools.wraps(function)
    def with_progress(anomaly_options: dict[str, Any], **arguments: Any) -> None:
        function(anomaly_options=anomaly_options | {"progress": _show_progress}, **arguments)

    # A bad value is refused before any long work, by computing with no station.
    return with_group(
        with_progress, "anomaly_options", _OPTIONS, check=functools.partial(compute_anomalies, ())
    )


def _show_progress(done: int, total: int) -> None:
    """Draw the terrain correction's progress bar, on a terminal only."""
    if sys.stderr.isatty() and (done == total or done % max(total // 200, 1) == 0):
        bar = "#" * (_BAR_WIDTH * done // total)
        click.echo(f"\rTerrain [{bar:-<{_BAR_WIDTH}}] {done} of {total} stations", err=True, nl=done == total)


def listed_stations(path: Path, file_options: dict[str, Any]) -> list[Station]:
    """Read a station list. If a number comes on several survey lines, each name gets its line: `2/7`."""
    stations, warnings = read_stations(path, read_options(**file_options))
    warn_all(warnings)
    if len({each.station for each in stations}) == len(stations):
        return stations
    return [replace(each, station=keyed(each.line, each.station)) if each.line else each for each in stations]


def warn_all(warnings: Iterable[str]) -> None:
    for warning in warnings:
        warn(warning)


def say_conventions(conventions: Conventions) -> None:
    for heading, text in conventions.describe().items():
        say(f"{heading + ':':16}{text}")
