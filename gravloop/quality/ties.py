"""Ties held against known gravity, the office's adjustment, and other measurements of them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from gravloop.findings import Finding
from gravloop.quality.runs import WITNESSES, Leg, Run, Ties
from gravloop.quality.suspects import Known
from gravloop.quality.wording import alarm, amount, label

SIGMAS = 3.5
SCALE_SD = 5e-5
"""Of a calibrated meter."""
LEAST_SPAN_UGAL = 5000.0
"""A smaller tie says nothing of a scale."""


class Miss(NamedTuple):
    """A leg, and what it should have been."""

    leg: Leg
    should_ugal: float
    limit_ugal: float
    rival: Leg | None = None
    """The measurement that says so."""

    @classmethod
    def of(cls, leg: Leg, should_ugal: float, sd_ugal: float, rival: Leg | None = None) -> Miss:
        sd_ugal = math.hypot(leg.sd_ugal, sd_ugal, SCALE_SD * should_ugal)
        return cls(leg, should_ugal, max(SIGMAS * sd_ugal, leg.run.tolerance_ugal), rival)

    @property
    def ugal(self) -> float:
        return self.leg.difference_ugal - self.should_ugal

    def fails(self, factor: float = 1.0) -> bool:
        return abs(factor * self.leg.difference_ugal - self.should_ugal) > self.limit_ugal


def check_known(runs: Sequence[Run], known: Known, references: Known) -> list[Finding]:
    """One meter's differences between stations of known gravity, whatever it visited between them."""
    misses = []
    for run in runs:
        for start, end in pairwise(each for each in run.occupations if each.station in known):
            if start.station != end.station:
                (start_mgal, start_sd), (end_mgal, end_sd) = known[start.station], known[end.station]
                should_ugal = 1000 * (end_mgal - start_mgal)
                misses.append(Miss.of(run.leg(start, end), should_ugal, math.hypot(start_sd, end_sd)))
    if not any(miss.fails() for miss in misses):
        return []
    factor, scale = _scale(misses, "known gravity")
    findings = [scale] if scale else []
    failed = [miss for miss in misses if miss.fails(factor)]
    explained: set[int] = set()
    for into, out in pairwise([None, *failed, None]):
        if not {id(into), id(out)} & explained and (finding := _wrong_station(into, out, known)):
            findings.append(finding)
            explained |= {id(miss) for miss in (into, out) if miss}
    for same in _by_pair(miss for miss in failed if id(miss) not in explained):
        miss = same[-1]
        listed = all(station in references for station in miss.leg.pair)
        code, source = ("known_gravity", "known gravity") if listed else ("expected", "the office's value")
        message = (
            f"{_tie(miss.leg)} differs from {source} by {amount(miss.ugal)} (limit {miss.limit_ugal:.0f})"
            f"{f', {len(same)} times' if len(same) > 1 else ''}. "
            "Check both marks, the heights and the meter's scale, and measure it again."
        )
        findings.append(alarm(miss.leg.end, code, miss.ugal, "µGal", message))
    return findings


def _wrong_station(into: Miss | None, out: Miss | None, known: Known) -> Finding | None:
    """An occupation that misses on the way in and back on the way out, or that reads like another station."""
    if not into:
        return None
    each, stations = into.leg.end, into.leg.run.reduction.stations
    returns = bool(out and out.leg.start is each and abs(into.ugal + out.ugal) <= out.limit_ugal)
    if abs(into.ugal) < 10 * into.limit_ugal or not (returns or each is into.leg.run.occupations[-1]):
        return None
    reads_mgal = known[each.station][0] + into.ugal / 1000
    alike = [name for name, (mgal, _) in known.items() if 1000 * abs(mgal - reads_mgal) <= into.limit_ugal]
    if len(alike) == 1:
        advice = f"It reads like {label(alike[0], stations)}: if you were there, rename it."
    elif returns:
        advice = "Check the station's name, its listed gravity and the height."
    else:
        return None
    message = f"{label(each.station, stations)} is {amount(into.ugal)} from its known gravity. {advice}"
    return alarm(each, "wrong_station", into.ugal, "µGal", message)


def check_repeats(ties: Ties) -> list[Finding]:
    """Each measurement of a tie against those that other runs made before it."""
    misses: dict[tuple[str, str], list[Miss]] = defaultdict(list)
    for legs in ties.values():
        for index, leg in enumerate(legs[1:], 1):
            others = [each for each in legs[max(index - WITNESSES, 0) : index] if each.run is not leg.run]
            if not others:
                continue
            # The nearer of the two middle ones, so that one bad measurement does not accuse the next.
            others.sort(key=lambda each: each.from_station(leg.start.station))
            other = min(
                others[(len(others) - 1) // 2 : len(others) // 2 + 1],
                key=lambda each: abs(each.from_station(leg.start.station) - leg.difference_ugal),
            )
            one, two = sorted((leg, other), key=lambda each: (each.end.meter, each.end.time))
            miss = Miss.of(two, one.from_station(two.start.station), one.sd_ugal, one)
            misses[two.end.meter, one.end.meter].append(miss)
    return [finding for meters, found in misses.items() for finding in _disagreements(found, *meters)]


def _disagreements(misses: list[Miss], meter: str, other: str) -> Iterator[Finding]:
    if not any(miss.fails() for miss in misses):
        return
    factor, scale = (1.0, None) if meter == other else _scale(misses, other)
    if scale:
        yield scale
    for same in _by_pair(miss for miss in misses if miss.fails(factor)):
        miss = same[-1]
        size = f"by {amount(miss.ugal)} (limit {miss.limit_ugal:.0f})"
        if meter == other:
            code, message = "repeat", f"{_tie(miss.leg)} differs from an earlier loop's {size}."
        else:
            code, message = "meters_disagree", f"{_tie(miss.leg)}: {meter} and {other} disagree {size}."
        message += " Check the heights and station names, and measure it again."
        yield alarm(miss.leg.end, code, miss.ugal, "µGal", message)


def _scale(misses: list[Miss], against: str) -> tuple[float, Finding | None]:
    """The factor that mends most of the ties that fail, if there is one, and its finding."""
    large = [m for m in misses if min(abs(m.should_ugal), abs(m.leg.difference_ugal)) > LEAST_SPAN_UGAL]
    failed = [miss for miss in large if miss.fails()]
    if not failed:
        return 1.0, None
    leg, _, _, rival = max(failed, key=lambda miss: miss.leg.end.time)

    def mends(factor: float) -> bool:
        return 3 * sum(miss.fails(factor) for miss in large) < len(failed)

    for suspect, power, witness in [(leg, -2, against), *([(rival, 2, leg.end.meter)] if rival else [])]:
        for setting, value in constants(suspect).items():
            if mends(value**power):
                message = (
                    f"The {setting} of {suspect.end.meter} looks upside down: its ties fit {witness} with "
                    f"{1 / value:.6f}, not {value:.6f}. It multiplies the reading: correct the settings."
                )
                size = 1e6 * (value**2 - 1)
                return value**power, alarm(suspect.end, "scale_inverted", size, "ppm", message)
    large.sort(key=lambda miss: -abs(miss.should_ugal))
    factor = median(miss.should_ugal / miss.leg.difference_ugal for miss in large[: len(large) // 2 + 1])
    # A wrong station value spoils the ties to it alone, and can look like a scale.
    shared = set.intersection(*(set(miss.leg.pair) for miss in failed))
    if shared or not mends(factor):
        return 1.0, None
    message = (
        f"{len(failed)} ties of {leg.end.meter} differ from {against} in proportion to their size, and fit "
        f"with a scale of {factor * leg.end.scale:.6f}. Check the calibration (gravloop calibrate)."
    )
    return factor, alarm(leg.end, "scale", 1e6 * (1 / factor - 1), "ppm", message)


def constants(leg: Leg) -> Mapping[str, float]:
    """The settings that multiply a leg's readings, and so could be upside down."""
    factor = leg.run.reduction.meter.factor if leg.end.dial is not None else None
    return {
        name: value for name, value in (("scale", leg.end.scale), ("factor", factor)) if value and value != 1
    }


def _by_pair(misses: Iterable[Miss]) -> Iterable[list[Miss]]:
    groups: dict[tuple[str, str], list[Miss]] = defaultdict(list)
    for miss in misses:
        groups[miss.leg.pair].append(miss)
    return groups.values()


def _tie(leg: Leg) -> str:
    stations = leg.run.reduction.stations
    return f"The tie from {label(leg.start.station, stations)} to {label(leg.end.station, stations)}"
