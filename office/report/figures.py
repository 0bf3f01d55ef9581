"""The report's map and plots."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from markupsafe import Markup

from gravloop.network.results import Adjustment, Drift, Residual
from office.plots import Place, Series, drift_plot, places_of, series_plot, station_map, ties_of
from office.plots.contours import contour_grid, contour_map
from office.report.analysis import Analysis
from office.report.loops import VERDICT_WORDS, by_loop
from office.report.table import cell

MOST_PLOTS = 12
_FEWEST_LOOPS = 4
_MAP_WIDTHS = {"wide": 640, "narrow": 420}


class Figure(NamedTuple):
    plot: Markup
    caption: str


def station_maps(analysis: Analysis) -> dict[str, Markup]:
    """Draw the station map for a page and for a phone, or not at all if no station has a position."""
    listed, adjusted = analysis.survey.stations, analysis.adjustment.stations if analysis.adjustment else ()
    places = places_of(analysis.occupations, listed, {each.station: each.sd_ugal for each in adjusted})
    occupied = {place.station for place in places}
    for each in adjusted:  # those that only ties from a file reach
        if each.station not in occupied and (station := listed.get(each.station)):
            places.append(
                Place(each.station, station.latitude, station.longitude, each.sd_ugal, each.reference)
            )
    if all(place.latitude is None for place in places):
        return {}
    ties = [
        *ties_of(analysis.occupations),
        *{(t.from_station, t.station): None for t in analysis.survey.given_ties},
    ]
    return {kind: station_map(places, ties, width=width) for kind, width in _MAP_WIDTHS.items()}


def contour_maps(analysis: Analysis) -> dict[str, Markup]:
    """Draw the anomalies' contours for a page and for a phone, if the stations allow it."""
    if not (grid := contour_grid(analysis.anomalies)):
        return {}
    return {kind: contour_map(grid, analysis.anomalies, width=width) for kind, width in _MAP_WIDTHS.items()}


def drifts(analysis: Analysis) -> list[Figure]:
    closed = [
        (loop, occupations)
        for loop, occupations in by_loop(analysis)
        if loop.closure and not any(each.missing_corrections for each in occupations)
    ]
    return [
        Figure(
            drift_plot(occupations, height=190),
            f"{loop.meter} from {cell(loop.start)}: {VERDICT_WORDS[loop.verdict]}",
        )
        for loop, occupations in closed[:MOST_PLOTS]
    ]


def drift_histories(analysis: Analysis) -> list[Figure]:
    """Plot each meter's drift loop by loop, about the usual drift that was learned from them."""
    figures = []
    for meter in analysis.survey.reductions():
        rates = {
            each.start: each.drift_ugal_per_day
            for each in meter.verdicts
            if each.drift_ugal_per_day is not None
        }
        if len(rates) >= _FEWEST_LOOPS:
            title, usual = f"Drift of {meter.name}, loop by loop", [meter.model.drift_ugal_per_day]
            series = Series("", list(rates), list(rates.values()))
            plot = series_plot([series], title=title, y_label="µGal/day", levels=usual, height=150)
            figures.append(Figure(plot, title))
    return figures[:MOST_PLOTS]


def residuals(adjustment: Adjustment) -> list[Figure]:
    """Plot each meter's residuals. Rejected observations would dwarf the rest, so they have a table."""
    meters: dict[str, list[Residual]] = defaultdict(list)
    for each in adjustment.residuals:
        if each.dated and not each.rejected and each.studentised is not None:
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


def smooth_drifts(adjustment: Adjustment) -> list[Figure]:
    meters: dict[str, list[Drift]] = defaultdict(list)
    for each in adjustment.drifts if adjustment.method.drift == "smooth" else ():
        meters[each.meter].append(each)
    figures = []
    for meter, days in sorted(meters.items())[:MOST_PLOTS]:
        middles = [day.start + (day.end - day.start) / 2 for day in days]
        rates, sds = [day.rate_ugal_per_day for day in days], [day.rate_sd_ugal_per_day for day in days]
        title = f"Daily drift of {meter}, with its SD"
        series = Series("", middles, rates, sds, points=len(days) < 2, line=True)
        figures.append(Figure(series_plot([series], title=title, y_label="µGal/day", height=170), title))
    return figures
