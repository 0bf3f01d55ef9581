"""The options of every command that adjusts the network."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, get_args

import click

from gravloop.analysis import adjust_survey
from gravloop.network.method import Basis, Datum, DriftModel, DriftPer, Method, Weights
from gravloop.network.results import Adjustment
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
    "drift_per": _choice("--drift-per", DriftPer, "What has a linear or quadratic drift of its own."),
    "weights": _choice("--weights", Weights, "Estimated for each meter, from the stated SDs, or all alike."),
    "datum": _choice("--datum", Datum, "References are observations, or are held with or without an SD."),
    "reject": click.option(
        "--reject", type=float, default=3.0, show_default=True, metavar="SDS",
        help="Reject observations beyond this many standard deviations; 0 is off.",
    ),
    "scale": click.option("--scale", is_flag=True, help="Estimate each meter's scale from the references."),
    "screw_periods": click.option(
        "--screw-period", "screw_periods", type=float, multiple=True, metavar="COUNTER_UNITS",
        help="Estimate an LCR's screw error of this period; may be repeated.",
    ),
}  # fmt: skip


def with_adjust_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the adjustment's flags, and pass it `adjust_options`: keyword arguments for `adjust`."""
    # A bad value is refused even if nothing comes to be adjusted.
    return with_group(function, "adjust_options", _OPTIONS, check=Method, only_given=True)


def adjusted(survey: Survey, adjust_options: dict[str, Any]) -> Adjustment:
    """The survey's adjustment, with its warnings, and the progress of a large one, on standard error."""
    shown = progress if len(survey.occupations()) >= _PROGRESS_FROM_OCCUPATIONS else None
    adjustment = adjust_survey(survey, adjust_options, warn=warn, progress=shown).adjustment
    assert adjustment
    for warning in adjustment.warnings:
        warn(warning)
    return adjustment
