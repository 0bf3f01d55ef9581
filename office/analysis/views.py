"""The content of single pages, with their plots. It is computed in the analysis process."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any

from markupsafe import Markup
from msgspec.structs import asdict

from gravloop.analysis import method_for
from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.parameters import Options
from gravloop.settings.overlay import PLAIN_OPTIONS, stated_values
from gravloop.survey.action_text import describe
from gravloop.survey.chosen_options import choosing
from gravloop.survey.results import Occupation
from office.analysis import questions
from office.analysis.index import SurveyIndex
from office.analysis.network import Network
from office.analysis.results import Missing, Window
from office.analysis.state import State
from office.plots import Place, Series, series_plot, station_map, svg

View = dict[str, Any]
_MOST_FINDINGS = 20
_MOST_SERIES = 6
MOST_POINTS = 500


def station(state: State, name: str, window: Window) -> View:
    occupations = questions.occupations_at(state, name)
    offsets_ugal = state.network.offsets_ugal
    points = [(o.meter, o.time, offsets_ugal.get((o.meter, o.id))) for o in occupations[-MOST_POINTS:]]
    adjustment = state.network.adjustment
    return {
        "station": questions.station_row(state, name),
        "listed": state.index.listed.get(name),
        "relative_to": adjustment.relative_to if adjustment else None,
        "plot": _by_meter(points, title=f"Occupations of {name}", y_label="Above the adjusted value, µGal"),
        "occupations": window.of(
            occupations[::-1], lambda each: questions.occupation_with_offset(state, each)
        ),
        "findings": findings_of(state, occupations),
    }


def occupation(state: State, loop: str, name: str, window: Window) -> View:
    found = next((each for each in questions.loop_of(state, loop).occupations if each.id == name), None)
    if found is None:
        raise Missing(f"The loop {loop} has no such occupation. A correction may have regrouped it.")
    series = []
    for label, used in (("used", True), ("not used", False)):
        part = [each for each in found.observations if each.used == used]
        above_ugal = [1000 * (each.gravity_mgal - found.gravity_mgal) for each in part]
        series.append(Series(label, [each.reading.time for each in part], above_ugal))
    return {
        "occupation": questions.occupation_with_offset(state, found),
        "plot": series_plot(series, title="Readings", y_label="Above the mean, µGal", levels=[0]),
        "readings": window.of(found.observations, questions.observation_row),
        "findings": findings_of(state, [found]),
    }


def adjustment(state: State, window: Window) -> View:
    network = state.network
    keys = ((each.meter, each.id) for each in state.index.occupations[-MOST_POINTS:])
    latest = [network.arrivals[key] for key in keys if key in network.arrivals]
    points = [(each.meter, each.time, each.residual_ugal) for each in latest if not each.rejected]
    return questions.adjustment(state) | {
        "options": asdict(method_for(state.index.survey, {})),
        **_reduction(state.index),
        "unscaled_because": network.unscaled_because,
        "plot": _by_meter(points, title="Residuals of the latest ties", y_label="Residual, µGal"),
        "residuals": questions.residuals(state, window),
    }


def _reduction(index: SurveyIndex) -> View:
    """Return the options that most meters are reduced with, and the meters whose crews chose others."""
    by_meter = {each.name: _reduction_options(each.options) for each in index.reductions if each.visits}
    usual, exceptions = _reduction_options(index.survey.options), []
    for name in PLAIN_OPTIONS:
        meters: dict[object, list[str]] = defaultdict(list, {usual[name]: []})
        for meter, options in by_meter.items():
            meters[options[name]].append(meter)
        usual[name] = max(meters, key=lambda value: len(meters[value]))
        exceptions += [
            {
                "meters": listing(names),
                "own": describe(choosing({name: value})),
                "usual": describe(choosing({name: usual[name]})),
                "options": {name: usual[name]},
            }
            for value, names in meters.items()
            if names and value != usual[name]
        ]
    return {"reduction": usual, "exceptions": exceptions}


def _reduction_options(options: Options) -> View:
    """Return the options in force. A tolerance counts only if a person has stated it."""
    plain = {name: getattr(options, name) for name in PLAIN_OPTIONS}
    return plain | {"tolerance_ugal": stated_values(options).get("tolerance_ugal")}


def export_choices(state: State) -> View:
    """Name the meters, and the stations with the longest records, of which a file can be had."""
    return {
        "meters": [each.name for each in state.index.reductions if each.visits],
        "records": state.index.longest_records,
    }


def map_of(state: State, width: int) -> Markup:
    return _map(tuple(state.places()), tuple(state.index.ties), width)


def contours_of(state: State, width: int) -> Markup:
    return _contours(state.network, state.index, width)


@lru_cache(maxsize=1)
def _contours(network: Network, index: SurveyIndex, width: int) -> Markup:
    from gravloop.anomalies.compute import compute_anomalies
    from office.plots.contours import anomaly_map
    from office.report.analysis import adjusted_stations

    if not network.absolute:
        return svg.notice("Anomalies", "Anomalies need a tied-in reference station.", width)
    return anomaly_map(compute_anomalies(adjusted_stations(index.listed, network.adjustment)), width=width)


@lru_cache(maxsize=4)
def _map(places: tuple[Place, ...], ties: tuple[tuple[str, str], ...], width: int) -> Markup:
    return station_map(places, ties, width=width)


def findings_of(
    state: State, occupations: Sequence[Occupation], more_ids: Iterable[str] = ()
) -> list[Finding]:
    """Return the occupations' findings, and their meters' errors that name no occupation.

    `more_ids` are those of the same meter's occupations that have no value.
    """
    keys = {(each.meter, each.id) for each in occupations}
    keys |= {(occupations[0].meter, each) for each in more_ids}
    places = {(each.meter, name) for each in occupations for name in (each.station, None)}
    return [
        each
        for each in state.findings
        if (each.meter, each.occupation) in keys
        or (each.level == "error" and not each.occupation and (each.meter, each.station) in places)
    ][:_MOST_FINDINGS]


def _by_meter(points: Sequence[tuple[str, Any, float | None]], *, title: str, y_label: str) -> Markup | None:
    groups = defaultdict(list)
    many = len({meter for meter, _, _ in points}) > _MOST_SERIES
    for meter, time, value in points:
        if value is not None:
            groups["" if many else meter].append((time, value))
    series = [Series(name, [x for x, _ in run], [y for _, y in run]) for name, run in sorted(groups.items())]
    return series_plot(series, title=title, y_label=y_label, levels=[0]) if series else None
