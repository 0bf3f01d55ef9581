"""The report's map and plots."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from markupsafe import Markup

from gravloop.network.results import Adjustment, Drift, Residual
from office.plots import Series, drift_plot, places_of, series_plot, station_map, ties_of
from office.report.analysis import Analysis
from office.report.results import by_loop
from office.report.table import cell

MOST_PLOTS = 12
_MAP_WIDTH = 640


class Figure(NamedTuple):
    plot: Markup
    caption: str


def maps(analysis: Analysis) -> dict[str, Markup]:
    """Draw the station map at two widths: for a page, and for a phone."""
    adjusted = analysis.adjustment.stations if analysis.adjustment else ()
    places = places_of(
        analysis.occupations, analysis.survey.stations, {s.station: s.sd_ugal for s in adjusted}
    )
    ties = ties_of(analysis.occupations)
    return {"wide": station_map(places, ties, width=_MAP_WIDTH), "narrow": station_map(places, ties)}


def drifts(analysis: Analysis) -> list[Figure]:
    closed = [(occupations, closures) for occupations, closures in by_loop(analysis) if closures]
    return [
        Figure(
            drift_plot(occupations, height=190),
            f"{occupations[0].meter} from {cell(occupations[0].time)}"
            + ("" if all(closure.passed for closure in closures) else ": a closure FAILED"),
        )
        for occupations, closures in closed[:MOST_PLOTS]
    ]


def residuals(adjustment: Adjustment | None) -> list[Figure]:
    """Plot each meter's residuals. Rejected observations would dwarf the rest, so they have a table."""
    meters: dict[str, list[Residual]] = defaultdict(list)
    for each in adjustment.residuals if adjustment else ():
        if not each.rejected and each.studentised is not None:
            meters[each.meter].append(each)
    figures = []
    for meter, kept in sorted(meters.items())[:MOST_PLOTS]:
        tips = [" to ".join(filter(None, (each.from_station, each.station))) for each in kept]
        series = Series("", [each.time for each in kept], [each.residual_ugal for each in kept], tips=tips)
        title = f"Residuals of {meter}"
        figures.append(
            Figure(series_plot([series], title=title, y_label="µGal", levels=[0], height=170), title)
        )
    return figures


def smooth_drifts(adjustment: Adjustment | None) -> list[Figure]:
    meters: dict[str, list[Drift]] = defaultdict(list)
    for each in adjustment.drifts if adjustment and adjustment.method.drift == "smooth" else ():
        meters[each.meter].append(each)
    figures = []
    for meter, days in sorted(meters.items())[:MOST_PLOTS]:
        middles = [day.start + (day.end - day.start) / 2 for day in days]
        rates, sds = [day.rate_ugal_per_day for day in days], [day.rate_sd_ugal_per_day for day in days]
        title = f"Daily drift of {meter}, with its SD"
        series = Series("", middles, rates, sds, points=len(days) < 2, line=True)
        figures.append(Figure(series_plot([series], title=title, y_label="µGal/day", height=170), title))
    return figures
