"""Closures that fail, and why; tares that closures hide; drift."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from statistics import median

from gravloop.findings import Finding
from gravloop.quality.runs import DRIFT_SD_UGAL_PER_DAY, Run, Span, Ties, left_ugal
from gravloop.quality.suspects import Fit, Known, Suspect, chances
from gravloop.quality.wording import alarm, amount, label
from gravloop.survey.closures import DAY_S
from gravloop.survey.grouping import LOOP_GAP
from gravloop.survey.results import Closure, Occupation

HIDDEN_TARE_SIGMAS = 4.0
SCATTER_SIGMAS = 3.0
FAULT_SIGMAS = 2.0
SURE = 0.9
RECORD_DRIFT_UGAL_PER_DAY = 100.0
WINDOW = 120
"""The most occupations in one fit, whose cost grows with their cube."""
FAULTS_IN_WINDOW = 4


def check_closures(runs: Sequence[Run], ties: Ties, known: Known) -> list[Finding]:
    """One finding for each fault of one meter, however many closures it spoils."""
    findings: list[Finding] = []
    drifting: list[tuple[Occupation, float]] = []
    rough: list[tuple[Occupation, float]] = []
    for run in runs:
        failed = [span for span in run.spans if not span.closure.passed]
        unexplained = [span for span in failed if _misses(span.closure, run.usual_drift_ugal_per_day)]
        if len(unexplained) < len(failed):
            drifting.append((run.occupations[-1], run.usual_drift_ugal_per_day))
        if run.is_rough:
            usual = [span for span in unexplained if _is_usual(run, span.closure)]
            rough += [(run.occupations[span.last], run.scatter_ugal(span.closure)) for span in usual]
            unexplained = [span for span in unexplained if not _is_usual(run, span.closure)]
        if unexplained or _may_hide_a_tare(run):
            findings += _faults(run, unexplained, ties, known)
        drifting += _drifting_records(run)
    if drifting:
        findings.append(_drift(runs[0], drifting[-1][0], median(rate for _, rate in drifting)))
    if rough:
        occupation, scatter_ugal = rough[-1][0], median(scatter for _, scatter in rough)
        message = (
            f"The closures of {occupation.meter} scatter by {amount(scatter_ugal)}, and "
            f"{len(rough)} fail the limit of {runs[0].tolerance_ugal:g} by that alone. "
            f"Have the meter checked, or set its tolerance_ugal = {SCATTER_SIGMAS * scatter_ugal:.0f}."
        )
        findings.append(alarm(occupation, "scatter", scatter_ugal, "µGal", message))
    return findings


def _misses(closure: Closure, drift_ugal_per_day: float, share: float = 1.0) -> bool:
    return abs(left_ugal(closure, drift_ugal_per_day)) > share * closure.tolerance_ugal


def _is_usual(run: Run, closure: Closure) -> bool:
    return abs(left_ugal(closure, run.usual_drift_ugal_per_day)) <= SCATTER_SIGMAS * run.scatter_ugal(closure)


def _may_hide_a_tare(run: Run) -> bool:
    drifts = {run.usual_drift_ugal_per_day, run.own_drift_ugal_per_day or 0.0}
    return any(_misses(span.closure, drift, 0.6) for span in run.spans for drift in drifts)


def _faults(run: Run, failed: list[Span], ties: Ties, known: Known) -> Iterator[Finding]:
    # Of a long stay at one station, only the first and last three occupations matter to the ties.
    stations = [None] * 3 + [each.station for each in run.occupations] + [None] * 3
    places = [i for i in range(len(run.occupations)) if len(set(stations[i : i + 7])) > 1]
    kept = set(places)
    failed = [span for span in failed if span.first in kept and span.last in kept]
    for start in range(0, len(places) - 1, WINDOW - 1):
        window = places[start : start + WINDOW]
        index = {place: i for i, place in enumerate(window)}
        inside = [
            Span(index[span.first], index[span.last], span.closure)
            for span in failed
            if span.first in index and span.last in index
        ]
        occupations = [run.occupations[place] for place in window]
        if inside:
            yield from _explained(run, occupations, inside, Fit(run, occupations, ties, known))
            failed = [span for span in failed if span.last <= window[0] or span.first >= window[-1]]
        else:
            yield from _hidden_tare(run, occupations)
    if failed:
        yield _closure(run, failed, None, "Read its stations again, in shorter loops.")


def _touches(suspect: Suspect, span: Span) -> bool:
    if suspect.kind == "spike":
        return suspect.place in (span.first, span.last)
    return suspect.kind == "drift" or span.first < suspect.place <= span.last


def _explained(run: Run, occupations: list[Occupation], failed: list[Span], fit: Fit) -> Iterator[Finding]:
    for _ in range(FAULTS_IN_WINDOW):
        suspects = [s for s in fit.suspects() if any(_touches(s, span) for span in failed)]
        faults = [suspect for suspect in suspects if suspect.kind != "drift"]
        if not faults:
            break
        drift_chance = sum(c for s, c in zip(suspects, chances(suspects), strict=True) if s.kind == "drift")
        if faults[0].sigmas < FAULT_SIGMAS and drift_chance <= SURE:
            yield _no_fault(run, failed)
            return
        if drift_chance > SURE:
            best = suspects[0]
            rate = run.usual_drift_ugal_per_day + best.size
            yield _drift(run, occupations[-1], rate)
            failed = [span for span in failed if _misses(span.closure, rate)]
        else:
            best = faults[0]
            spoilt = [span for span in failed if _touches(best, span)]
            rivals = [each for each in faults if any(_touches(each, span) for span in spoilt)]
            culprit, advice = _advice(run, occupations, rivals)
            if drift_chance > 1 - SURE:
                advice += " It may also be drift."
            yield _closure(run, spoilt, culprit, advice)
            failed = [span for span in failed if not _touches(best, span)]
        fit.accept(best)
    if failed:
        yield _closure(run, failed, None, "No single jump explains it: check the meter, and repeat the loop.")


def _no_fault(run: Run, failed: list[Span]) -> Finding:
    """Over many hours, an everyday drift is enough to pass the tolerance."""
    if any(tie.start.station != tie.end.station for span in failed for tie in span.closure.ties):
        return _closure(run, failed, None, "No jump stands out from drift and noise: close the loops sooner.")
    closure = max((span.closure for span in failed), key=lambda closure: closure.end - closure.start)
    return _drift(run, closure.ties[-1].end, closure.drift_ugal_per_day)


def _advice(run: Run, occupations: list[Occupation], suspects: list[Suspect]) -> tuple[Occupation, str]:
    """The occupation that is off or follows the jump, and what to do, claiming no more than is known."""

    def name(place: int) -> str:
        return label(occupations[place].station, run.reduction.stations)

    best, odds = suspects[0], chances(suspects)
    if best.kind == "spike":
        each = occupations[best.place]
        verb = "is" if odds[0] > SURE else "seems"
        return each, (
            f"The set-up at {name(best.place)} at {each.time:%H:%M} UTC {verb} off by {amount(best.size)}: "
            "check its height and station name, or exclude it."
        )
    steps = [suspect for suspect in suspects if suspect.kind == "step"]
    odds = chances(steps)
    likely = {step.place: chance for step, chance in zip(steps, odds, strict=True) if 4 * chance >= odds[0]}
    places = sorted(likely)
    if len({frozenset((name(place - 1), name(place))) for place in places}) == 1:
        before, after = name(best.place - 1), name(best.place)
        lies = "lies" if sum(likely.values()) > SURE else "most likely lies"
        if before == after:
            advice = (
                f"The change {lies} within the stay at {after}: mark a tare, or exclude unsettled readings."
            )
        elif len(places) == 1:
            advice = f"The jump {lies} between {before} and {after}: read {before} again."
        else:
            advice = f"The jump {lies} between {before} and {after}, going or returning: repeat that tie."
        return occupations[best.place], advice
    first, last = places[0] - 1, places[-1]
    middle = places[(len(places) - 1) // 2]  # halves the ties that are left
    if last - first == 2:
        where = f"just before or just after {name(middle)}"
    elif name(first) == name(last):
        where = (
            f"in one of the {last - first} ties since {name(first)} at {occupations[first].time:%H:%M} UTC"
        )
    else:
        where = f"in one of the {last - first} ties from {name(first)} to {name(last)}"
    return occupations[middle], f"The jump lies {where}: read {name(middle)} again to tell which."


def _closure(run: Run, spans: list[Span], culprit: Occupation | None, advice: str) -> Finding:
    closure = max((span.closure for span in spans), key=lambda closure: abs(closure.excess_ugal))
    noisiest = max(
        closure.ties[0].start, closure.ties[-1].end, key=lambda each: each.standard_error_ugal or 0.0
    )
    if noisiest.count > 1 and abs(closure.excess_ugal) < SCATTER_SIGMAS * (
        noisiest.standard_error_ugal or 0.0
    ):
        culprit, advice = (
            noisiest,
            f"Its readings at {noisiest.time:%H:%M} UTC are that noisy: read it again.",
        )
    message = (
        f"{label(closure.station, run.reduction.stations)} misses by {amount(closure.excess_ugal)} "
        f"(limit {closure.tolerance_ugal:g}). {advice}"
    )
    return alarm(culprit or closure.ties[-1].end, "closure", closure.excess_ugal, "µGal", message)


def _hidden_tare(run: Run, occupations: list[Occupation]) -> Iterator[Finding]:
    """Drift the other way can bring a tare within the tolerance. Only the run's own readings accuse it."""
    steps = [suspect for suspect in Fit(run, occupations, {}, {}).suspects() if suspect.kind == "step"]
    if steps and steps[0].sigmas >= HIDDEN_TARE_SIGMAS and abs(steps[0].size) > run.tolerance_ugal:
        culprit, advice = _advice(run, occupations, steps)
        message = f"Drift hides a tare of {amount(steps[0].size)} from the closures. {advice}"
        yield alarm(culprit, "tare", steps[0].size, "µGal", message)


def _drifting_records(run: Run) -> Iterator[tuple[Occupation, float]]:
    """A meter left recording has no closures, but shows its drift best of all."""
    for occupation in run.occupations:
        rows = occupation.observations
        if occupation.count < 30 or rows[-1].reading.time - rows[0].reading.time < LOOP_GAP:
            continue
        used = [each for each in rows if each.used]
        half = len(used) // 2
        rates = [
            1000 * DAY_S * (late.gravity_mgal - early.gravity_mgal) / seconds
            for early, late in zip(used[:half], used[half:], strict=False)
            if (seconds := (late.reading.time - early.reading.time).total_seconds())
        ]
        if rates and abs(median(rates) - run.reduction.meter.drift_ugal_per_day) > RECORD_DRIFT_UGAL_PER_DAY:
            yield occupation, median(rates)


def _drift(run: Run, occupation: Occupation, rate: float) -> Finding:
    allowed = run.reduction.meter.drift_ugal_per_day
    message = (
        f"{occupation.meter} drifts by {rate:+.0f} µGal a day, not {allowed:g}. "
        f"If that is usual, set drift_ugal_per_day = {rate:.0f} or calibrate the meter's own drift term; "
        "else check its battery and temperature."
    )
    slight = abs(rate - allowed) < DRIFT_SD_UGAL_PER_DAY
    return alarm(occupation, "drift", rate, "µGal/day", message, level="note" if slight else "warning")
