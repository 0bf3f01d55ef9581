"""A loop's drift, as its repeated stations show it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from markupsafe import Markup

from gravloop.survey.results import Occupation
from office.plots import svg
from office.plots.series import Series, series_plot

_MOST_NAMED = 5


def drift_plot(occupations: Sequence[Occupation], *, width: int = svg.WIDTH, height: int = 220) -> Markup:
    """The repeated stations of one loop, each shifted onto the straight drift that fits them all best.

    A station's line that leaves the others shows a jump or a bad set-up. Across a marked tare a station
    starts anew.
    """
    visits: dict[tuple[str, int], list[Occupation]] = defaultdict(list)
    tares = 0
    for occupation in sorted(occupations, key=lambda each: each.time):
        tares += occupation.after_tare
        visits[occupation.station, tares].append(occupation)
    repeats = [run for run in visits.values() if run[-1].time > run[0].time]
    if not repeats:
        return svg.notice("Drift", "No station was read twice, so the drift is unknown.", width)
    start = min(occupation.time for occupation in occupations)
    days = [[(each.time - start).total_seconds() / 86400 for each in run] for run in repeats]
    changes_ugal = [_centred([1000 * each.gravity_mgal for each in run]) for run in repeats]
    pairs = [
        pair for d, c in zip(days, changes_ugal, strict=True) for pair in zip(_centred(d), c, strict=True)
    ]
    rate = sum(day * change for day, change in pairs) / sum(day**2 for day, _ in pairs)
    end = max(occupation.time for occupation in occupations)
    total_ugal = rate * (end - start).total_seconds() / 86400
    series = [
        Series(
            svg.shorten(run[0].station, 16),
            [each.time for each in run],
            [change + rate * fmean(run_days) for change in changes],
            [each.standard_error_ugal for each in run],
            line=True,
            tips=[f"{each.station}, {each.time:%H:%M}: {each.gravity_mgal:.4f} mGal" for each in run],
        )
        for run, run_days, changes in zip(repeats, days, changes_ugal, strict=True)
    ]
    if len(series) > _MOST_NAMED + 1:
        series.sort(key=lambda each: -len(each.x))
        series[_MOST_NAMED:] = [_merged(series[_MOST_NAMED:])]
    fit = Series(f"{rate:+z.0f} µGal/day", [start, end], [0, total_ugal], points=False, line=True)
    title = f"Drift of {repeats[0][0].meter}: {fit.label}"
    return series_plot([*series, fit], title=title, y_label="Drift, µGal", width=width, height=height)


def _centred(values: list[float]) -> list[float]:
    mean = fmean(values)
    return [value - mean for value in values]


def _merged(series: list[Series]) -> Series:
    rows = [row for each in series for row in zip(each.x, each.y, each.sd, each.tips, strict=True)]
    x, y, sd, tips = zip(*rows, strict=True)
    return Series(f"{len(series)} more stations", x, y, sd, tips=tips)
