"""How an adjustment's quality is put into words, alike in the command, the report and the page."""

from __future__ import annotations

from typing import Literal, NamedTuple

from gravloop.network.results import Residual, Statistics

SD_CLASSES_UGAL = (10.0, 20.0, 50.0)
"""The upper limits of a very good, a good and a fair station SD. Anything larger is poor."""


class FitVerdict(NamedTuple):
    """The χ² test in words. Only the level `poor` is a reason to worry."""

    level: Literal["good", "poor", "untested"]
    label: str
    sentence: str


def fit_verdict(statistics: Statistics) -> FitVerdict:
    """Judge the fit. The χ² test is two-sided, but errors that are smaller than assumed are no fault."""
    if statistics.sd_factor is None or statistics.chi_square_limits is None:
        return FitVerdict("untested", "not tested", "No observation is checked by another.")
    low, high = statistics.chi_square_limits
    figures = (
        f"the errors are {statistics.sd_factor:.2f} times what the weights say "
        f"(χ² {statistics.chi_square:.1f}, expected {low:.1f} to {high:.1f})"
    )
    if statistics.chi_square_passed:
        return FitVerdict("good", "as expected", f"The fit is as expected: {figures}.")
    if statistics.sd_factor < 1:
        return FitVerdict("good", "better than assumed", f"The fit is better than assumed: {figures}.")
    return FitVerdict("poor", "worse than assumed", f"The fit is worse than assumed: {figures}.")


def describe(observation: Residual) -> str:
    """Name a tie or an occupation, with its meter and time."""
    start = "" if observation.from_station is None else f"{observation.from_station} to "
    when = f", {observation.time:%Y-%m-%d %H:%M}" if observation.dated else ""
    return f"{start}{observation.station} ({observation.meter}{when})"
