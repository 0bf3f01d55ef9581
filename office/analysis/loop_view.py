"""The content of a loop's page, on which readings and occupations are picked and corrected."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple
from urllib.parse import urlencode

from msgspec.structs import asdict

from gravloop.model import Reading
from gravloop.survey.drift import fit_drift
from gravloop.survey.grouping import Visit
from gravloop.survey.results import Closure, Observation, Occupation
from gravloop.survey.rows import Row, closure_row
from gravloop.survey.verdict.closures import selected_ties
from office.analysis import questions
from office.analysis.index import Loop
from office.analysis.results import Window
from office.analysis.state import State
from office.analysis.views import View, findings_of
from office.plots import drift_plot
from office.plots.readings import Column, Dot, readings_plot

_MOST_CLOSURES = 50
_MOST_LINKED_READINGS = 12


class Pick(NamedTuple):
    occupation: str | None = None
    reading: str | None = None


def loop(state: State, name: str, window: Window, pick: Pick) -> View:
    found = questions.loop_of(state, name)
    used_ties = {closure.id: list(selected_ties(closure)) for closure in found.closures}
    ties_ugal = {tie.end.id: tie.difference_ugal for ties in used_ties.values() for tie in ties}
    picked = _picked(found.visits, pick)

    def counts(closure: Closure) -> bool:
        return closure.selected or bool(used_ties[closure.id])

    def row(each: Occupation) -> Row:
        listed, adjusted = state.index.listed.get(each.station), state.network.stations.get(each.station)
        return questions.occupation_with_offset(state, each) | {
            "name": listed and listed.name,
            "tie_ugal": ties_ugal.get(each.id),
            "tie": state.network.arrivals.get((each.meter, each.id)),
            "station_mgal": adjusted and adjusted.gravity_mgal,
        }

    shown = sorted(found.closures, key=lambda each: (each.passed, not counts(each), each.end, each.start))
    return {
        "row": found.row,
        "first": found.visits[0].id,
        "plot": drift_plot(found.occupations),
        "readings_plot": readings_plot(_columns(found, window, picked, pick.reading)),
        "picked": picked and _panel(found, picked, pick.reading),
        "closures": [closure_row(c, with_ties=False) | {"counts": counts(c)} for c in shown[:_MOST_CLOSURES]],
        "occupations": window.of(found.occupations, row),
        "findings": findings_of(state, found.occupations, {visit.id for visit in found.visits}),
    }


def _picked(visits: Sequence[Visit], pick: Pick) -> Visit | None:
    """Find the picked occupation. A picked reading leads, since a correction may have moved it to another."""
    for name in filter(None, (pick.reading, pick.occupation)):
        for visit in visits:
            if name == visit.id or name in visit.names:
                return visit
    return None


def _columns(found: Loop, window: Window, picked: Visit | None, reading: str | None) -> list[Column]:
    """Place each occupation as the drift plot does, and its readings about it."""
    drift, start = fit_drift(found.occupations), found.occupations[0].time
    levels_ugal = {each.id: ugal for repeat in (drift.repeats if drift else ()) for each, ugal in repeat}
    occupations = {each.id: each for each in found.occupations}

    def link(visit: Visit, reading: str | None = None) -> str:
        query = {"name": found.row.loop, "offset": window.offset, "occupation": visit.id, "reading": reading}
        return f"loop?{urlencode({key: value for key, value in query.items() if value})}"

    def dot(visit: Visit, each: Observation, mean_mgal: float, level_ugal: float) -> Dot:
        taken = each.reading
        return Dot(
            level_ugal + 1000 * (each.gravity_mgal - mean_mgal),
            "used" if each.used else "outlier" if each.outlier and not taken.excluded else "not used",
            f"{visit.station}, {taken.time:%H:%M:%S}: {taken.reading_mgal:.4f} mGal",
            link(visit, taken.id),
            taken.id == reading,
        )

    columns = []
    for visit in found.visits[window.offset :][: window.limit] or found.visits[-window.limit :]:
        occupation, observations = occupations.get(visit.id), _observations(found, visit)
        time = occupation.time if occupation else visit.start
        drift_ugal = drift.rate_ugal_per_day * (time - start) / timedelta(days=1) if drift else 0.0
        # An occupation whose readings are all excluded has no mean, and is drawn about its first reading.
        centre = occupation or next(iter(observations), None)
        level_ugal = levels_ugal.get(visit.id, drift_ugal)
        dots = [dot(visit, each, centre.gravity_mgal, level_ugal) for each in observations] if centre else []
        columns.append(
            Column(
                visit.station,
                f"{time:%H:%M}",
                drift_ugal,
                visit.after_tare,
                dots,
                link(visit),
                visit is picked,
            )
        )
    return columns


def _observations(found: Loop, visit: Visit) -> list[Observation]:
    """Return an occupation's corrected readings, also if all are excluded and it has no value."""
    for each in found.occupations:
        if each.id == visit.id:
            return list(each.observations)
    ids = {reading.id for reading in visit.readings}
    return [each for each in found.reduction.observations if each.reading.id in ids]


def _panel(found: Loop, visit: Visit, reading: str | None) -> View:
    observations = {each.reading.id: each for each in _observations(found, visit)}
    occupation = next((each for each in found.occupations if each.id == visit.id), None)

    def row(taken: Reading) -> Row:
        if taken.id in observations:
            return questions.observation_row(observations[taken.id])
        return asdict(taken) | {"used": False, "outlier": False, "stuck": False}

    return {
        "id": visit.id,
        "station": visit.station,
        "time": occupation.time if occupation else visit.start,
        "height_m": visit.readings[0].height_m,
        "after_tare": visit.after_tare,
        "has_value": occupation is not None,
        "reading": next((row(each) for each in visit.readings if each.id == reading), None),
        "readings": visit.readings[:_MOST_LINKED_READINGS],
        "included": not all(each.excluded for each in visit.readings),
        "excluded": any(each.excluded for each in visit.readings),
    }
