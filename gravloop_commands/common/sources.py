"""The sources and options that the analysis commands share."""

from __future__ import annotations

import functools
import gc
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, get_args

import click

from gravloop.findings import refuse_errors
from gravloop.parameters import LcrMethod, TideModel
from gravloop.sources import read_sources
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation
from gravloop_commands.common.option_groups import with_group
from gravloop_commands.common.output import warn

_FILE = click.Path(path_type=Path)


def _station_files(_: click.Context, __: click.Parameter, values: tuple[str, ...]) -> dict[str, Path] | None:
    if not all("=" in value for value in values):
        raise click.BadParameter("write STATION=FILE.")
    return {station: Path(file) for station, _, file in (value.partition("=") for value in values)} or None


timezone_option = click.option(
    "--timezone", metavar="ZONE", help="The zone of times that give none, such as Europe/Brussels or +02:00."
)
date_order_option = click.option(
    "--date-order", type=click.Choice(["dmy", "mdy"]), help="Settles dates such as 03/04/2021."
)
_OPTIONS = {
    "stations": click.option("--stations", type=_FILE, help="A station list."),
    "meters": click.option("--meters", type=_FILE, help="A settings file with [meters.NAME] tables."),
    "timezone": timezone_option,
    "date_order": date_order_option,
    "tide": click.option("--tide", type=click.Choice(get_args(TideModel)), help="[default: harmonic]"),
    "groups": click.option("--groups", type=_FILE, help="Regional wave groups for the whole campaign."),
    "station_groups": click.option(
        "--station-groups", multiple=True, metavar="STATION=FILE", callback=_station_files,
        help="Wave groups for one station; may be repeated.",
    ),
    "groups_include_loading": click.option(
        "--groups-include-loading/--groups-exclude-loading", default=None,
        help="Whether the groups already contain ocean loading [default: they do].",
    ),
    "loading": click.option("--loading", type=_FILE, help="Ocean loading: a gravity BLQ file."),
    "admittance_ugal_per_hpa": click.option(
        "--admittance", "admittance_ugal_per_hpa", type=click.FloatRange(-1, 0), metavar="µGAL/HPA",
        help="The effect of air pressure [default: -0.3].",
    ),
    "pole_arcsec": click.option(
        "--pole", "pole_arcsec", type=click.FloatRange(-2, 2), nargs=2, metavar="X Y",
        help="The pole in arc seconds, for the polar motion correction.",
    ),
    "lcr_method": click.option(
        "--lcr-method", type=click.Choice(get_args(LcrMethod)),
        help="[default: standard, and regression for the short form]",
    ),
    "cg5_samples": click.option(
        "--cg5-samples", type=click.Choice(["meter", "mean", "tapered"]),
        help="Integrate a CG-5's 6 Hz samples again [default: the meter's value].",
    ),
    "tolerance_ugal": click.option(
        "--tolerance", "tolerance_ugal", type=float, metavar="µGAL", help="For closures [default: 25]."
    ),
}  # fmt: skip


def with_survey(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command SOURCE… and the shared options, and pass it the `survey` that they make."""

    @functools.wraps(function)
    def command(sources: tuple[Path, ...], shared: dict[str, Any], **arguments: Any) -> None:
        gc.disable()  # a survey has no cycles, and looking for them takes a third of the time of a large one
        try:
            survey = read_sources(*sources, **shared)
            for warning in survey.warnings:
                warn(warning)
            function(survey=survey, **arguments)
        finally:
            gc.enable()

    decorated = with_group(command, "shared", _OPTIONS)
    return click.argument("sources", nargs=-1, required=True, type=_FILE, metavar="SOURCE...")(decorated)


def reduced(survey: Survey, *, ignore: Collection[str] = ()) -> list[Occupation]:
    """The occupations, after warning of what could not be done. A wrong result is refused."""
    refuse_errors((problem for problem in survey.problems() if problem.code not in ignore), warn)
    return survey.occupations()


def provenance(survey: Survey) -> dict[str, Any]:
    """The models behind a result, and under `by_meter` those of any crew that chose others."""
    from gravloop.corrections.provenance import describe_models

    own = {r.name: describe_models(r.options, {}) for r in survey.reductions() if r.options != survey.options}
    return describe_models(survey.options, survey.meters) | ({"by_meter": own} if own else {})
