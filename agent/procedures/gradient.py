"""A vertical gradient survey: one meter is read at several heights over one mark, up and down in turn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from agent.control.views import GradientEstimate, GradientSurvey
from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.survey.results import Occupation

GOOD_SD_UGAL_PER_M = 3.0
LEAST_OCCUPATIONS = 5
"""Low, high, low, high, low: with fewer, the SD itself is a guess."""
SAME_LEVEL_M, LEAST_RISE_M = 0.1, 0.25
_ESTIMATES = 20


def levels_of(occupations: Sequence[Occupation]) -> list[Occupation]:
    """List the last occupations, as far back as they are at one station in one loop, that have a height."""
    found: list[Occupation] = []
    for each in reversed(occupations):
        if (each.station, each.loop) != (occupations[-1].station, occupations[-1].loop):
            break
        if each.height_m is not None:
            found.append(each)
    return found[::-1]


def is_gradient_survey(levels: Sequence[Occupation]) -> bool:
    heights = [each.height_m or 0.0 for each in levels]
    return bool(heights) and max(heights) - min(heights) > LEAST_RISE_M


def gradient_survey(
    occupations: Sequence[Occupation], stations: Mapping[str, Station]
) -> GradientSurvey | None:
    """Say how the survey at the meter's last station stands, and at which height to read next."""
    if not (levels := levels_of(occupations)):
        return None
    station, heights = levels[-1].station, [each.height_m or 0.0 for each in levels]
    if not is_gradient_survey(levels):
        advice = "Raise the meter on a tripod over the mark, by about a metre, and read again."
        return GradientSurvey(station=station, occupations=[each.id for each in levels], advice=advice)

    from gravloop.network.gradient import fit_gradient

    estimates, trouble = [], ""
    for count in range(max(len(levels) - _ESTIMATES, 1) + 1, len(levels) + 1):
        try:
            fit = fit_gradient(levels[:count], stations, station=station)
        except InputError as error:
            trouble = error.message
        else:
            trouble = ""
            estimates.append(
                GradientEstimate(levels[count - 1].id, fit.gradient_ugal_per_m, fit.sd_ugal_per_m)
            )
    last_seen = {height: at for at, height in enumerate(heights)}
    next_m = _next_height(last_seen, heights[-1])
    settled = bool(
        estimates and len(levels) >= LEAST_OCCUPATIONS and estimates[-1].sd_ugal_per_m <= GOOD_SD_UGAL_PER_M
    )
    advice = f"Set the meter to {next_m:.3f} m, and read again."
    if settled:
        advice = f"The SD is under {GOOD_SD_UGAL_PER_M:g} µGal/m: that is enough."
    return GradientSurvey(
        station=station,
        occupations=[each.id for each in levels],
        estimates=estimates,
        next_height_m=next_m,
        settled=settled,
        advice=f"{trouble} {advice}".strip(),
    )


def _next_height(last_seen: Mapping[float, int], current_m: float) -> float:
    """Choose the level that has waited longest, at the height that it had last time."""
    levels: list[float] = []
    for height_m in sorted(last_seen, key=lambda height_m: -last_seen[height_m]):
        if all(abs(height_m - other) > SAME_LEVEL_M for other in levels):
            levels.append(height_m)
    return levels[-1] if levels else current_m
