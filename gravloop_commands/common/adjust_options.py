"""The options of every command that adjusts the network."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, get_args

import click

from gravloop.analysis import Adjusted, adjust_survey
from gravloop.network.method import Basis, Datum, DriftModel, DriftPer, Method, Weights
from gravloop.survey.replay import Survey
from gravloop_commands.common.option_groups import with_group
from gravloop_commands.common.output import progress, warn

_PROGRESS_FROM_OCCUPATIONS = 5000


def _choice(flag: str, choices: object, text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    names = get_args(choices)
    return click.option(flag, type=click.Choice(names), default=names[0], show_default=True, help=text)


_OPTIONS = {
    "basis": _choice("--basis", Basis, "Ties between occupations, or readings with an offset for each loop."),
    "drift": _choice("--drift", DriftModel, "Smooth drift has a rate for each meter and day."),
    "drift_per": _choice("--drift-per", DriftPer, "What has its own drift. Pooled loops share their mean."),
    "weights": _choice("--weights", Weights, "Estimated for each meter, from the stated SDs, or all alike."),
    "datum": _choice("--datum", Datum, "References are observations, or are held with or without an SD."),
    "reject": click.option(
        "--reject", type=float, default=3.0, show_default=True, metavar="SDS",
        help="Reject observations beyond this many standard deviations; 0 is off.",
    ),
    "scale": click.option("--scale/--no-scale", help="Estimate each meter's scale from the references."),
    "hold_scale": click.option(
        "--hold-scale", multiple=True, metavar="METER",
        help="This meter keeps its stated scale and calibrates the others; may be repeated.",
    ),
    "scale_degree": click.option(
        "--scale-degree", type=int, default=1, metavar="1|2|3",
        help="Estimate each scale as a polynomial of this degree in the reading.",
    ),
    "screw_periods": click.option(
        "--screw-period", "screw_periods", type=float, multiple=True, metavar="COUNTER_UNITS",
        help="Estimate an LCR's screw error of this period; may be repeated.",
    ),
}  # fmt: skip
partial_option = click.option(
    "--partial", is_flag=True, help="Leave out, and name, what cannot be adjusted, in place of refusing."
)


def with_adjust_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the adjustment's flags, and pass it `adjust_options`: keyword arguments for `adjust`."""
    # A bad value is refused even if nothing comes to be adjusted.
    return with_group(function, "adjust_options", _OPTIONS, check=Method, only_given=True)


def adjusted(survey: Survey, adjust_options: dict[str, Any], *, partial: bool = False) -> Adjusted:
    """Adjust a survey. Its warnings, and the progress of a large one, go to standard error."""
    shown = progress if len(survey.occupations()) >= _PROGRESS_FROM_OCCUPATIONS else None
    if partial:
        for problem in survey.problems():
            if problem.level != "note":
                warn(problem.message)
    result = adjust_survey(survey, adjust_options, partial=partial, warn=warn, progress=shown)
    for warning in result.required().warnings:
        warn(warning)
    return result
