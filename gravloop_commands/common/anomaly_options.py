"""The options of every command that computes anomalies."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path

import click

from gravloop.anomalies.conventions import GRAVITY_DATUMS, HEIGHT_SYSTEMS, Conventions, choose_conventions
from gravloop.anomalies.elevation import CRUST_KG_M3
from gravloop.anomalies.normal import FORMULAS
from gravloop.formats.stations import read_stations
from gravloop.model import Station
from gravloop_commands.common.option_groups import with_group
from gravloop_commands.common.output import say, warn

FILE = click.Path(path_type=Path)
_OPTIONS = {
    "normal": click.option(
        "--normal", type=click.Choice(list(FORMULAS), case_sensitive=False), default="grs80",
        show_default=True, help="The normal gravity formula.",
    ),
    "density_kg_m3": click.option(
        "--density", "density_kg_m3", type=float, default=CRUST_KG_M3, metavar="KG/M³",
        help=f"Of the Bouguer plate [default: {CRUST_KG_M3:g}].",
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
        "--convert-to", type=click.Choice(["igsn71", "potsdam"], case_sensitive=False),
        help="First convert gravity to this datum from the other.",
    ),
}  # fmt: skip


def with_anomaly_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags, and pass it `anomaly_options`: keyword arguments for `compute_anomalies`."""
    # A bad value is refused before any long work.
    return with_group(function, "anomaly_options", _OPTIONS, check=choose_conventions)


def listed_stations(path: Path) -> list[Station]:
    stations, warnings = read_stations(path)
    warn_all(warnings)
    return stations


def warn_all(warnings: Iterable[str]) -> None:
    for warning in warnings:
        warn(warning)


def say_conventions(conventions: Conventions) -> None:
    for heading, text in conventions.describe().items():
        say(f"{heading + ':':16}{text}")
