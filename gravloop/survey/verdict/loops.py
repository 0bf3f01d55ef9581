"""The one verdict: judges each loop of a meter by what its earlier loops showed."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from itertools import chain, groupby
from typing import NamedTuple

from msgspec.structs import replace

from gravloop.model import Station, fingerprint
from gravloop.survey.campaigns import Span as Days
from gravloop.survey.results import Closure, DriftSource, LoopRecord, LoopVerdict, MeterModel, Occupation
from gravloop.survey.runs import split_runs
from gravloop.survey.verdict.closures import (
    ClosureTies,
    Span,
    assign_ties,
    days_between,
    find_returns,
    select_independent,
)
from gravloop.survey.verdict.fit import LegFit, Point, Track, legs_of
from gravloop.survey.verdict.limits import Fitted, Limits, set_limits
from gravloop.survey.verdict.meter_model import REMEMBERED_LOOPS, learn
from gravloop.survey.verdict.meter_types import type_of

_NEVER = datetime(2000, 1, 1, tzinfo=UTC)
_CACHED_OCCUPATIONS = 60
"""A longer loop's judgement is not kept, so that the cache stays small."""
TIDE_RANGE_UGAL, TIDE_UGAL_PER_HOUR = 340.0, 85.0
"""The tide changes by no more than this in all, and in an hour."""


class Stated(NamedTuple):
    """What a person has laid down, which rules over what is learned."""

    tolerance_ugal: float | None = None
    drift_ugal_per_day: float | None = None
    preferred: tuple[str, ...] = ()
    """The ids of the closures that the operator chose, the latest last."""


class Judged(NamedTuple):
    closures: list[Closure]
    verdicts: list[LoopVerdict]
    records: list[LoopRecord]
    model: MeterModel
    """Learned from all the loops, the last one too."""


class _Loop(NamedTuple):
    """A loop as the verdict sees it. It can be hashed, so that a finished loop is judged only once."""

    name: str
    start: datetime
    end: datetime
    ids: tuple[str, ...]
    points: tuple[Point, ...]
    without_tide: frozenset[int]
    """The places of the occupations that lack the tide correction."""


class _Judgement(NamedTuple):
    spans: list[Span]
    selected: set[str]
    ties: dict[str, list[int]]
    drift_ugal_per_day: float
    drift_source: DriftSource
    fitted: Fitted
    record: LoopRecord | None = None
    drift_changed: bool = False


def judge_loops(
    occupations: Sequence[Occupation],
    stations: Mapping[str, Station],
    stated: Stated,
    earlier: Sequence[LoopRecord] = (),
    campaigns: Sequence[Days] = (),
) -> Judged:
    """Find and judge the closures of one meter. `earlier` stands for the loops before these.

    Learning starts afresh with each named campaign, so that a campaign alone gets the same verdicts.
    """
    records = [record for record in earlier if not occupations or record.end < occupations[0].time]
    kind = type_of(None)
    campaigns_at = functools.cache(functools.partial(_campaigns_at, campaigns))

    def model_for(start: datetime, end: datetime) -> MeterModel:
        recent = records[-REMEMBERED_LOOPS:]
        if campaigns:
            recent = [
                each for each in recent if campaigns_at(each.start, each.end) == campaigns_at(start, end)
            ]
        return _with_stated_drift(learn(recent, kind, start), stated)

    closures, verdicts = [], []
    for _, group in groupby(occupations, key=lambda each: each.loop):
        members = list(group)
        kind = type_of(members[0].observations[0].reading)
        model = model_for(members[0].time, members[-1].time)
        finished = members[-1] is not occupations[-1] and len(members) <= _CACHED_OCCUPATIONS
        judgement = (_judge_once if finished else _judge)(_loop(members, stations), model, stated)
        missing = tuple(sorted({name for each in members for name in each.missing_corrections}))
        found = [_closure(members, span, judgement, stated, missing) for span in judgement.spans]
        closures += found
        verdicts.append(_verdict(members, found, judgement, model))
        if judgement.record and not missing:
            records.append(judgement.record)
    last = verdicts[-1] if verdicts else records[-1] if records else None
    return Judged(
        closures, verdicts, records, model_for(*((last.start, last.end) if last else (_NEVER, _NEVER)))
    )


def deciding_closure(closures: Iterable[Closure]) -> Closure | None:
    """Return the closure that speaks for several: the one furthest over its limit, else the longest."""
    closures = list(closures)
    if failed := [each for each in closures if not each.passed]:
        return max(failed, key=lambda each: abs(each.excess_ugal) / each.tolerance_ugal)
    return max(closures, key=lambda each: each.end - each.start, default=None)


def _campaigns_at(campaigns: Sequence[Days], start: datetime, end: datetime) -> list[Days]:
    day = (start + (end - start) / 2).astimezone(UTC).date()
    return [campaign for campaign in campaigns if campaign.holds(day)]


def _with_stated_drift(model: MeterModel, stated: Stated) -> MeterModel:
    if stated.drift_ugal_per_day is None:
        return model
    return replace(
        model,
        drift_known=True,
        drift_stated=True,
        drift_ugal_per_day=stated.drift_ugal_per_day,
        drift_sd_ugal_per_day=0.0,
    )


def _loop(members: Sequence[Occupation], stations: Mapping[str, Station]) -> _Loop:
    first, points = members[0], []
    for number, run in enumerate(split_runs(members)):
        for each in run:
            listed = stations.get(each.station)
            height_m = None if listed and listed.gradient_ugal_per_m is not None else each.height_m
            day, error_ugal = days_between(first, each), each.repeat_error_ugal
            points.append(Point(number, each.station, day, each.gravity_mgal, error_ugal, height_m))
    ids = tuple(each.id for each in members)
    without_tide = frozenset(i for i, each in enumerate(members) if "tide" in each.missing_corrections)
    return _Loop(first.loop, first.time, members[-1].time, ids, tuple(points), without_tide)


def _judge(loop: _Loop, model: MeterModel, stated: Stated) -> _Judgement:
    points = loop.points
    returns = [
        (a, b) for a, b in find_returns(point[:2] for point in points) if points[b].day > points[a].day
    ]
    if not returns:
        drift_sd = model.loop_drift_sd_ugal_per_day
        fitted = Fitted(model.drift_ugal_per_day, drift_sd, model.tie_noise_ugal)
        return _Judgement([], set(), {}, model.drift_ugal_per_day, "unknown", fitted)
    fit = LegFit(Track(points), legs_of(points))
    limits = set_limits(fit, returns, model, stated.tolerance_ugal)
    if stated.tolerance_ugal is None and loop.without_tide.intersection(chain.from_iterable(returns)):
        limits = _with_room_for_tide(limits, loop, returns)
    figures = zip(returns, limits.excesses_ugal, limits.limits_ugal, limits.detectable_ugal, strict=True)
    spans = [
        Span(a, b, _closure_id(loop.ids[a], loop.ids[b]), excess, limit, detectable, abs(excess) <= limit)
        for (a, b), excess, limit, detectable in figures
    ]
    rank = {closure: place for place, closure in enumerate(stated.preferred, 1)}
    selected = select_independent(spans, len(points), rank)
    ties = assign_ties(spans, selected)
    return _Judgement(
        spans,
        selected,
        ties,
        limits.drift_ugal_per_day,
        limits.source,
        limits.fitted,
        _record(loop, fit),
        limits.drift_changed,
    )


def _with_room_for_tide(limits: Limits, loop: _Loop, returns: Sequence[tuple[int, int]]) -> Limits:
    """Widen each limit by what the missing tide could add, so that the tide alone fails no loop."""

    def room_ugal(first: int, last: int) -> float:
        if (first in loop.without_tide) != (last in loop.without_tide):
            return TIDE_RANGE_UGAL
        hours = 24 * (loop.points[last].day - loop.points[first].day)
        return min(math.ceil(TIDE_UGAL_PER_HOUR * hours), TIDE_RANGE_UGAL)

    rooms = [room_ugal(*each) for each in returns]
    return limits._replace(
        limits_ugal=[ugal + room for ugal, room in zip(limits.limits_ugal, rooms, strict=True)],
        detectable_ugal=[ugal + 2 * room for ugal, room in zip(limits.detectable_ugal, rooms, strict=True)],
        drift_changed=False,
    )


_closure_id = functools.lru_cache(maxsize=8192)(fingerprint)
_judge_once = functools.lru_cache(maxsize=256)(_judge)


def _record(loop: _Loop, fit: LegFit) -> LoopRecord | None:
    """Sum up a loop for the model. A meter that stands still says nothing of how it behaves on the road."""
    points = loop.points
    moved = [
        leg
        for leg in fit.legs
        if leg.last - leg.first > 1 or points[leg.first].station != points[leg.last].station
    ]
    if not moved:
        return None
    if len(moved) < len(fit.legs):
        fit = LegFit(fit.track, moved)
    if not fit.closures or fit.drift_weight < 1e-8:
        return None
    tests = fit.test(0.0, 0.0)
    return LoopRecord(
        loop=loop.name,
        start=loop.start,
        end=loop.end,
        closures=fit.closures,
        drift_ugal_per_day=tests.drift_ugal_per_day,
        drift_weight=tests.drift_weight,
        squares=tests.squares if fit.closures > 1 else 0.0,
        squares_without_jump=tests.squares_without_jump if fit.closures > 2 else 0.0,
    )


def _closure(
    members: Sequence[Occupation], span: Span, judgement: _Judgement, stated: Stated, missing: tuple[str, ...]
) -> Closure:
    first, last = members[span.first], members[span.last]
    misclosure_ugal = 1000 * (last.gravity_mgal - first.gravity_mgal)
    drift_ugal_per_day = misclosure_ugal / days_between(first, last)
    return Closure(
        id=span.id,
        meter=first.meter,
        loop=first.loop,
        station=first.station,
        start=first.time,
        end=last.time,
        misclosure_ugal=misclosure_ugal,
        drift_ugal_per_day=drift_ugal_per_day,
        excess_ugal=span.excess_ugal,
        tolerance_ugal=span.limit_ugal,
        passed=span.passed,
        selected=span.id in judgement.selected,
        ties=ClosureTies(members, span, drift_ugal_per_day, judgement.ties.get(span.id, ())),
        expected_drift_ugal_per_day=judgement.drift_ugal_per_day,
        drift_source=judgement.drift_source,
        tolerance_stated=stated.tolerance_ugal is not None,
        detectable_ugal=span.detectable_ugal,
        missing_corrections=missing,
    )


def _verdict(
    members: Sequence[Occupation], closures: list[Closure], judgement: _Judgement, model: MeterModel
) -> LoopVerdict:
    closure, record = deciding_closure(closures), judgement.record
    if closure and closure.passed and not record and len({each.station for each in members}) > 1:
        closure = None  # setting up twice at one station checks no tie
    noise_ugal = math.sqrt(record.squares / (record.closures - 1)) if record and record.closures > 1 else None
    return LoopVerdict(
        meter=members[0].meter,
        loop=members[0].loop,
        start=members[0].time,
        end=members[-1].time,
        verdict=closure.verdict if closure else "open",
        closure=closure,
        model=model,
        drift_ugal_per_day=record.drift_ugal_per_day if record else None,
        tie_noise_ugal=noise_ugal,
        fitted_drift_ugal_per_day=judgement.fitted.drift_ugal_per_day,
        fitted_drift_sd_ugal_per_day=judgement.fitted.drift_sd_ugal_per_day,
        fitted_noise_ugal=judgement.fitted.noise_ugal,
        drift_changed=judgement.drift_changed,
        tared=members[-1].run > members[0].run,
    )
