"""A loop's drift, as its repeated stations show it."""

from __future__ import annotations

from collections.abc import Sequence

from markupsafe import Markup

from gravloop.survey.drift import fit_drift
from gravloop.survey.results import Occupation
from office.plots import svg
from office.plots.series import Series, series_plot

_MOST_NAMED = 5


def drift_plot(occupations: Sequence[Occupation], *, width: int = svg.WIDTH, height: int = 220) -> Markup:
    """Plot the repeated stations of one loop, each shifted onto the straight drift that fits them best.

    A station's line that leaves the others shows a jump or a bad occupation. After a marked tare a station
    starts anew.
    """
    loop = sorted(occupations, key=lambda each: each.time)
    if not (drift := fit_drift(loop)):
        return svg.notice("Drift", "No station was read twice, so the drift is unknown.", width)
    rate, start, end = drift.rate_ugal_per_day, loop[0].time, loop[-1].time
    total_ugal = rate * (end - start).total_seconds() / 86400
    series = [
        Series(
            svg.shorten(repeat[0][0].station, 16),
            [each.time for each, _ in repeat],
            [drift_ugal for _, drift_ugal in repeat],
            [each.standard_error_ugal for each, _ in repeat],
            line=True,
            tips=[f"{each.station}, {each.time:%H:%M}: {each.gravity_mgal:.4f} mGal" for each, _ in repeat],
        )
        for repeat in drift.repeats
    ]
    if len(series) > _MOST_NAMED + 1:
        series.sort(key=lambda each: -len(each.x))
        series[_MOST_NAMED:] = [_merged(series[_MOST_NAMED:])]
    fit = Series(f"{rate:+z.0f} µGal/day", [start, end], [0, total_ugal], points=False, line=True)
    title = f"Drift of {loop[0].meter}: {fit.label}"
    return series_plot([*series, fit], title=title, y_label="Drift, µGal", width=width, height=height)


def _merged(series: list[Series]) -> Series:
    rows = [row for each in series for row in zip(each.x, each.y, each.sd, each.tips, strict=True)]
    x, y, sd, tips = zip(*rows, strict=True)
    return Series(f"{len(series)} more stations", x, y, sd, tips=tips)
