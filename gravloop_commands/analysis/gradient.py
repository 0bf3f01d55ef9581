"""`gravloop gradient`"""

from __future__ import annotations

import shlex
from collections.abc import Callable
from pathlib import Path
from typing import get_args

import click
from msgspec.structs import asdict

from gravloop.amend.lookup import listed_station
from gravloop.errors import listing
from gravloop.journal.database import is_sqlite
from gravloop.network.gradient import Gradient, Shape, fit_gradient
from gravloop.survey.replay import Survey
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import provenance, reduced, with_reader

_SHAPES = click.Choice(get_args(Shape))
_USELESS_NOISE_UGAL = 100
"""With more noise than this, the normal gradient is a better guess than the fit."""


@click.command("gradient")
@with_reader
@click.option("--station", help="The mark [default: all occupations are levels over one mark].")
@click.option("--profile", type=_SHAPES, default="linear", show_default=True, help="Of gravity with height.")
@click.option("--drift", type=_SHAPES, default="linear", show_default=True, help="Of each loop.")
@click.option(
    "--transfer", "transfers", type=float, nargs=2, multiple=True, metavar="FROM_M TO_M",
    help="Give the change of gravity between these heights above the mark; may be repeated.",
)  # fmt: skip
@json_option
def command(
    sources: tuple[Path, ...],
    read: Callable[[], Survey],
    station: str | None,
    profile: Shape,
    drift: Shape,
    transfers: tuple[tuple[float, float], ...],
    as_json: bool,
) -> None:
    """Fit the vertical gradient to occupations at several heights over one mark.

    Read low, high, low, high and so on, and give each occupation its instrument height.
    """
    survey = read()
    occupations = reduced(survey)
    if station is not None and all(each.station != station for each in occupations):
        station = listed_station(station, survey.stations)
    result = fit_gradient(
        occupations, survey.stations, station=station, profile=profile, drift=drift, transfers=transfers
    )
    for warning in result.warnings:
        warn(warning)
    if result.station is None and result.noise_ugal > _USELESS_NOISE_UGAL:
        names = listing(dict.fromkeys(each.station for each in occupations))
        warn(f"{names} were taken for levels over one mark. If they are not, choose the mark with --station.")
    if as_json:
        print_json(asdict(result) | {"provenance": provenance(survey)})
    else:
        _print(result, next((str(path) for path in sources if is_sqlite(path)), "JOURNAL"))


def _print(result: Gradient, journal: str) -> None:
    print_table(
        [("Time (UTC)", ""), ("Meter", ""), ("Sensor height m", ".3f"), ("Residual µGal", "+z.1f")],
        ((o.time, o.meter, o.sensor_height_m, o.residual_ugal) for o in result.occupations),
    )
    say()
    where = f" at {result.station}" if result.station else ""
    mean = "" if result.profile == "linear" else ", as the mean from the mark to 1 m"
    say(
        f"Gradient{where}: {result.gradient_ugal_per_m:.1f} ± {result.sd_ugal_per_m:.1f} µGal/m "
        f"(one SD){mean}, from {len(result.occupations)} occupations at {result.levels} heights."
    )
    if result.quadratic_ugal_per_m2 is not None:
        say(
            f"At h metres, gravity is less than at the mark by {result.linear_ugal_per_m:.1f} h "
            f"{result.quadratic_ugal_per_m2:+.1f} h² µGal. The second term's SD is "
            f"{result.quadratic_sd_ugal_per_m2:.1f}."
        )
    for each in result.transfers:
        say(
            f"From {each.from_height_m:g} m to {each.to_height_m:g} m, gravity changes by "
            f"{each.difference_ugal:+.1f} ± {each.sd_ugal:.1f} µGal."
        )
    drifts = ", ".join(f"{drift:+.0f}" for drift in result.drift_ugal_per_day.values())
    say(
        f"Noise: {result.noise_ugal:.1f} µGal ({result.degrees_of_freedom} degrees of freedom). "
        f"Drift: {drifts} µGal a day."
    )
    if result.noise_ugal > _USELESS_NOISE_UGAL:
        say("The fit is too poor to be used.")
        return
    say("To store it, put gradient_ugal_per_m and gradient_sd_ugal_per_m in the station list, or run:")
    say(
        f"gravloop amend {shlex.quote(journal)} station {shlex.quote(result.station or 'NAME')} "
        f"--gradient {result.gradient_ugal_per_m:.1f} --gradient-sd {result.sd_ugal_per_m:.1f}"
    )
