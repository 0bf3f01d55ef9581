"""Ties held against known gravity, the office's adjustment, and other measurements of them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from gravloop.findings import Finding
from gravloop.model import label
from gravloop.quality.runs import MOST_WITNESSES, Difference, Run, Ties
from gravloop.quality.suspects import Known
from gravloop.quality.wording import alarm, request
from gravloop.survey.verdict_text import amount, limit_beside

SIGMAS = 3.5
REPEAT_SIGMAS = 4.0
"""A campaign repeats many hundreds of ties, so a repeat is held to more."""
SCALE_SD = 5e-5
"""The relative SD of a calibrated meter's scale."""
LEAST_SPAN_UGAL = 5000.0
"""A smaller tie says nothing of a scale."""


class Miss(NamedTuple):
    """A measured difference, and what it should have been."""

    tie: Difference
    should_ugal: float
    limit_ugal: float
    rival: Difference | None = None
    """The other measurement from which `should_ugal` comes, if it comes from one."""

    @classmethod
    def of(cls, tie: Difference, should_ugal: float, sd_ugal: float, rival: Difference | None = None) -> Miss:
        sd_ugal = math.hypot(tie.sd_ugal, sd_ugal, SCALE_SD * should_ugal)
        return cls(
            tie,
            should_ugal,
            max((REPEAT_SIGMAS if rival else SIGMAS) * sd_ugal, tie.run.least_limit_ugal),
            rival,
        )

    @property
    def ugal(self) -> float:
        return self.tie.difference_ugal - self.should_ugal

    def fails(self, factor: float = 1.0) -> bool:
        return abs(factor * self.tie.difference_ugal - self.should_ugal) > self.limit_ugal

    def describe(self, factor: float) -> tuple[float, str]:
        """Return the size that broke the limit once a wrong scale is allowed for, and the words for it."""
        ugal = factor * self.tie.difference_ugal - self.should_ugal
        after = "" if factor == 1 else " once the scale is put right"
        return ugal, f"by {amount(ugal)}{after} (limit {limit_beside(round(self.limit_ugal), ugal)})"


def check_known(runs: Sequence[Run], known: Known, references: Known) -> list[Finding]:
    """Check one meter's differences between stations of known gravity, whatever lay between them."""
    misses = []
    for run in runs:
        places = [place for place, each in enumerate(run.occupations) if each.station in known]
        for first, last in pairwise(places):
            start, end = run.occupations[first], run.occupations[last]
            if start.station != end.station:
                (start_mgal, start_sd), (end_mgal, end_sd) = known[start.station], known[end.station]
                should_ugal = 1000 * (end_mgal - start_mgal)
                misses.append(Miss.of(run.difference(first, last), should_ugal, math.hypot(start_sd, end_sd)))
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
        listed = all(station in references for station in miss.tie.pair)
        code, source = ("known_gravity", "known gravity") if listed else ("expected", "the office's value")
        ugal, size = miss.describe(factor)
        message = (
            f"{_tie(miss.tie)} differs from {source} {size}"
            f"{f', {len(same)} times' if len(same) > 1 else ''}. "
            "Check both marks, the heights and the meter's scale, and measure it again."
        )
        findings.append(alarm(miss.tie.end, code, ugal, "µGal", message))
    return findings


def _wrong_station(into: Miss | None, out: Miss | None, known: Known) -> Finding | None:
    """Report an occupation that misses both coming and going, or that reads like another station."""
    if not into:
        return None
    each, stations = into.tie.end, into.tie.run.reduction.stations
    returns = bool(out and out.tie.start is each and abs(into.ugal + out.ugal) <= out.limit_ugal)
    if abs(into.ugal) < 10 * into.limit_ugal or not (returns or each is into.tie.run.occupations[-1]):
        return None
    reads_mgal = known[each.station][0] + into.ugal / 1000
    alike = [name for name, (mgal, _) in known.items() if 1000 * abs(mgal - reads_mgal) <= into.limit_ugal]
    remedy = request("rename", each, new=alike[0]) if len(alike) == 1 else request("rename", each)
    if len(alike) == 1:
        advice = f"It reads like {label(alike[0], stations)}: if you were there, rename it."
    elif returns:
        advice = "Check the station's name, its listed gravity and the height."
    else:
        return None
    message = f"{label(each.station, stations)} is {amount(into.ugal)} from its known gravity. {advice}"
    return alarm(each, "wrong_station", into.ugal, "µGal", message, remedy)


def check_repeats(ties: Ties) -> list[Finding]:
    """Check each measurement of a tie against those that other runs made before it."""
    misses: dict[tuple[str, str], list[Miss]] = defaultdict(list)
    for measurements in ties.values():
        for index, tie in enumerate(measurements[1:], 1):
            others = [
                each
                for each in measurements[max(index - MOST_WITNESSES, 0) : index]
                if each.run is not tie.run
            ]
            if not others:
                continue
            # The nearer of the two middle ones, so that one bad measurement does not accuse the next.
            others.sort(key=lambda each: each.from_station(tie.start.station))
            other = min(
                others[(len(others) - 1) // 2 : len(others) // 2 + 1],
                key=lambda each: abs(each.from_station(tie.start.station) - tie.difference_ugal),
            )
            one, two = sorted((tie, other), key=lambda each: (each.end.meter, each.end.time))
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
        if any(each and each.is_in_a_failed_closure for each in (miss.tie, miss.rival)):
            continue  # the closure's finding names this tie
        ugal, size = miss.describe(factor)
        if meter == other:
            code, message = "repeat", f"{_tie(miss.tie)} differs from an earlier loop's {size}."
        else:
            code, message = "meters_disagree", f"{_tie(miss.tie)}: {meter} and {other} disagree {size}."
        message += " Check the heights and station names, and measure it again."
        yield alarm(miss.tie.end, code, ugal, "µGal", message)


def _scale(misses: list[Miss], against: str) -> tuple[float, Finding | None]:
    """Return the factor that mends most of the ties that fail, with its finding, or else 1 and None."""
    large = [m for m in misses if min(abs(m.should_ugal), abs(m.tie.difference_ugal)) > LEAST_SPAN_UGAL]
    failed = [miss for miss in large if miss.fails()]
    if not failed:
        return 1.0, None
    tie, _, _, rival = max(failed, key=lambda miss: miss.tie.end.time)

    def mends(factor: float) -> bool:
        return 3 * sum(miss.fails(factor) for miss in large) < len(failed)

    for suspect, power, witness in [(tie, -2, against), *([(rival, 2, tie.end.meter)] if rival else [])]:
        for setting, value in constants(suspect).items():
            if mends(value**power):
                message = (
                    f"The {setting} of {suspect.end.meter} looks upside down: its ties fit {witness} with "
                    f"{1 / value:.6f}, not {value:.6f}. It must multiply the reading."
                )
                size = 1e6 * (value**2 - 1)
                verb = "scale" if setting == "scale" else "constants"
                remedy = {"verb": verb, "meter": suspect.end.meter, setting: round(1 / value, 9)}
                return value**power, alarm(suspect.end, "scale_inverted", size, "ppm", message, remedy)
    large.sort(key=lambda miss: -abs(miss.should_ugal))
    factor = median(miss.should_ugal / miss.tie.difference_ugal for miss in large[: len(large) // 2 + 1])
    # A wrong station value spoils the ties to it alone, and can look like a scale.
    shared = set.intersection(*(set(miss.tie.pair) for miss in failed))
    if shared or not mends(factor):
        return 1.0, None
    message = (
        f"{len(failed)} ties of {tie.end.meter} differ from {against} in proportion to their size, and fit "
        f"with a scale of {factor * tie.end.scale:.6f}. Check the calibration."
    )
    # Between two meters nothing tells which one is wrong, so no correction is offered.
    remedy = {"verb": "scale", "meter": tie.end.meter, "scale": round(factor * tie.end.scale, 6)}
    remedies = [] if rival or not 0.5 < factor * tie.end.scale < 2 else [remedy]
    return factor, alarm(tie.end, "scale", 1e6 * (1 / factor - 1), "ppm", message, *remedies)


def constants(tie: Difference) -> Mapping[str, float]:
    """Return the settings that multiply a tie's readings, and so could be upside down."""
    factor = tie.run.reduction.meter.factor if tie.end.dial is not None else None
    return {
        name: value for name, value in (("scale", tie.end.scale), ("factor", factor)) if value and value != 1
    }


def _by_pair(misses: Iterable[Miss]) -> Iterable[list[Miss]]:
    groups: dict[tuple[str, str], list[Miss]] = defaultdict(list)
    for miss in misses:
        groups[miss.tie.pair].append(miss)
    return groups.values()


def _tie(tie: Difference) -> str:
    stations = tie.run.reduction.stations
    return f"The tie from {label(tie.start.station, stations)} to {label(tie.end.station, stations)}"
