"""The options of every command that adjusts the network."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from gravloop.analysis import Adjusted, adjust_survey
from gravloop.network.method import Method
from gravloop.survey.replay import Survey
from gravloop_commands.common.option_flags import ADJUSTMENT_FLAGS
from gravloop_commands.common.option_groups import with_group
from gravloop_commands.common.output import progress, warn

_PROGRESS_FROM_OCCUPATIONS = 5000
partial_option = click.option(
    "--partial", is_flag=True, help="Leave out, and name, what cannot be adjusted, in place of refusing."
)


def with_adjust_options(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the adjustment's flags, and pass it `adjust_options`: keyword arguments for `adjust`."""
    # A bad value is refused even if nothing comes to be adjusted.
    return with_group(function, "adjust_options", ADJUSTMENT_FLAGS, check=Method, only_given=True)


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
