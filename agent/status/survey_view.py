"""The survey as the console draws it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from statistics import fmean, linear_regression

from msgspec.structs import replace

from agent.control.views import (
    ClosureLine,
    LoopLine,
    MeterView,
    OccupationLine,
    Point,
    ReadingLine,
    Recording,
    SurveyView,
    TieLine,
)
from agent.procedures.gradient import gradient_survey
from agent.storage.state import FieldState
from gravloop.errors import InputError
from gravloop.journal.records import Note, Occupy, Position
from gravloop.model import Reading, Station, signal_of
from gravloop.settings.overlay import PLAIN_OPTIONS, stated_values
from gravloop.survey.action_text import describe
from gravloop.survey.drift import fit_drift
from gravloop.survey.overruling import is_office
from gravloop.survey.reduction import Reduction
from gravloop.survey.results import Closure, LoopVerdict, Observation, Occupation

READINGS, OCCUPATIONS, CLOSURES, LOOPS, NOTES, CHANGES = 300, 100, 60, 60, 50, 100
_RECORDING_FROM = timedelta(hours=1)
_DAY_S = 86400


def survey_view(state: FieldState, meters: Iterable[str], now: datetime) -> SurveyView:
    meter_views = [_meter(state, name, now) for name in meters]
    stations = dict(state.survey.stations)
    occupations = sorted((o for each in meter_views for o in each.occupations), key=lambda o: o.time)
    for each in occupations:
        if each.station not in state.survey.stations:
            stations[each.station] = Station(
                station=each.station, latitude=each.latitude, longitude=each.longitude
            )
    places: list[OccupationLine | Position | Station] = [
        *reversed(occupations),
        *reversed(state.survey.fixes[-1:]),
        *stations.values(),
    ]
    place = next(((p.latitude, p.longitude) for p in places if None not in (p.latitude, p.longitude)), None)
    own = [entry.body for entry in state.survey.action_entries() if not is_office(entry.origin)]
    return SurveyView(
        meters=meter_views,
        stations=list(stations.values()),
        route=state.route("")[0],
        tide=_tide(place[0] or 0.0, place[1] or 0.0, now) if place else [],
        notes=[action for action in state.actions if isinstance(action, Note)][-NOTES:],
        undo=describe(own[-1], state.survey.places(own[-1:])) if own else None,
        adjustment=state.survey.adjustment_options,
        changes=state.survey.history()[-CHANGES:],
    )


def _meter(state: FieldState, name: str, now: datetime) -> MeterView:
    reduction, occupy = state.reduction(name), state.open_occupation(name, now)
    return replace(
        meter_view(reduction),
        meter=name,
        awaiting=[_awaiting(each) for each in state.awaiting_readings(name)[-OCCUPATIONS:]],
        recording=_recording(reduction.occupations, asked=bool(occupy and occupy.continuous)),
        gradient=gradient_survey(reduction.occupations, state.survey.stations),
        route_done=state.route(name)[1],
    )


def meter_view(reduction: Reduction, *, most_readings: int = READINGS) -> MeterView:
    observed = {each.reading.id: each for each in reduction.observations}
    readings = [(visit.id, reading) for visit in reduction.visits for reading in visit.readings]
    return MeterView(
        meter=reduction.name,
        readings=[_reading(each, visit, observed.get(each.id)) for visit, each in readings[-most_readings:]],
        occupations=[_occupation(each) for each in reduction.occupations[-OCCUPATIONS:]],
        closures=[_closure(each) for each in reduction.closures[-CLOSURES:]],
        drift=_drift(reduction.occupations),
        model=reduction.model,
        options={
            name: value for name, value in stated_values(reduction.options).items() if name in PLAIN_OPTIONS
        },
        loops=[_loop(each) for each in reduction.verdicts[-LOOPS:]],
    )


def _loop(verdict: LoopVerdict) -> LoopLine:
    return LoopLine(
        id=verdict.loop,
        start=verdict.start,
        verdict=verdict.verdict,
        message=verdict.message,
        drift_ugal_per_day=verdict.drift_ugal_per_day,
        tie_noise_ugal=verdict.tie_noise_ugal,
        expected_drift_ugal_per_day=verdict.model.drift_ugal_per_day if verdict.model.drift_known else None,
    )


def _awaiting(occupy: Occupy) -> OccupationLine:
    return OccupationLine.without_value(occupy.id, occupy.time, occupy.station, occupy.height_m)


def _occupation(occupation: Occupation) -> OccupationLine:
    return OccupationLine(**{name: getattr(occupation, name) for name in OccupationLine.__struct_fields__})


def _reading(reading: Reading, occupation: str, observation: Observation | None) -> ReadingLine:
    return ReadingLine(
        id=reading.id,
        time=reading.time,
        station=reading.station,
        occupation=occupation,
        reading_mgal=reading.reading_mgal,
        tide_correction_ugal=observation.tide_correction_ugal if observation else None,
        gravity_mgal=observation.gravity_mgal if observation else None,
        sd_mgal=reading.sd_mgal,
        tilt_x_arcsec=reading.tilt_x_arcsec,
        tilt_y_arcsec=reading.tilt_y_arcsec,
        dial=reading.dial,
        signal=signal_of(reading),
        step=reading.step,
        used=bool(observation and observation.used),
        outlier=bool(observation and observation.outlier),
        excluded=reading.excluded,
        stuck=bool(observation and observation.stuck),
    )


def _closure(closure: Closure) -> ClosureLine:
    ties = [
        TieLine(
            start=t.start.station, end=t.end.station, difference_ugal=t.difference_ugal, selected=t.selected
        )
        for t in closure.ties
    ]
    fields = {name: getattr(closure, name) for name in ClosureLine.__struct_fields__ if name != "ties"}
    return ClosureLine(**fields, ties=ties)


def _drift(occupations: Sequence[Occupation]) -> list[Point]:
    """Return the drift through the latest loop, as its repeated stations show it."""
    fit = fit_drift([each for each in occupations if each.loop == occupations[-1].loop])
    points = [Point(each.time, ugal) for repeat in fit.repeats for each, ugal in repeat] if fit else []
    return sorted(points, key=lambda point: point.time)


def _recording(occupations: Sequence[Occupation], *, asked: bool) -> Recording | None:
    """Fit the readings at the last station, if they were declared a recording or last like one."""
    used: list[Observation] = []
    for each in reversed(occupations):
        if each.station != occupations[-1].station or each.loop != occupations[-1].loop:
            break
        used = [observation for observation in each.observations if observation.used] + used
    length = used[-1].reading.time - used[0].reading.time if len(used) > 2 else timedelta()
    if length <= (timedelta() if asked else _RECORDING_FROM):
        return None
    days = [(each.reading.time - used[0].reading.time).total_seconds() / _DAY_S for each in used]
    values = [1000 * (each.gravity_mgal - used[0].gravity_mgal) for each in used]
    rate, start = linear_regression(days, values)
    residuals = [value - start - rate * day for day, value in zip(days, values, strict=True)]
    return Recording(
        residuals=[Point(each.reading.time, round(r, 2)) for each, r in zip(used, residuals, strict=True)],
        drift_ugal_per_day=rate,
        rms_ugal=math.sqrt(fmean(r * r for r in residuals)),
    )


def _tide(latitude: float, longitude: float, now: datetime) -> list[Point]:
    from gravloop.corrections.tide import tide_correction_ugal

    hour = now.replace(minute=0, second=0, microsecond=0)
    times = [hour + timedelta(minutes=15 * quarter) for quarter in range(-48, 53)]
    try:
        values = tide_correction_ugal(times, latitude=latitude, longitude=longitude).tolist()
    except InputError:
        return []
    return [Point(time, round(value, 1)) for time, value in zip(times, values, strict=True)]
