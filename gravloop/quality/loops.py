"""Reports the loops that the verdict failed, with the likeliest cause and what to do about it."""

from __future__ import annotations

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from gravloop.findings import Finding
from gravloop.model import label
from gravloop.quality.runs import Run, Span, Ties
from gravloop.quality.suspects import Fit, Known, Suspect, chances
from gravloop.quality.wording import Remedy, alarm, exclusion, request
from gravloop.survey.results import Closure, Occupation
from gravloop.survey.verdict.closures import DAY_S
from gravloop.survey.verdict.loops import deciding_closure
from gravloop.survey.verdict.meter_types import IMPOSSIBLE_DRIFT_UGAL_PER_DAY
from gravloop.survey.verdict_text import amount

HIDDEN_TARE_SIGMAS = 4.0
NOISE_SIGMAS = 3.0
FAULT_SIGMAS = 2.0
SURE = 0.9
LARGEST_TARE_UGAL = 2000.0
"""A larger miss is more likely a wrong station or a misread dial."""
WINDOW = 120
"""The most occupations in one fit, whose cost grows with their cube."""
FAULTS_IN_WINDOW = 4


class _Advice(NamedTuple):
    text: str
    occupation: Occupation | None = None
    """The one that is off, or that follows the jump."""
    remedies: tuple[Remedy, ...] = ()
    is_jump: bool = False
    certain: bool = False


def check_closures(
    runs: Sequence[Run], ties: Ties, known: Known, moves: Mapping[str | None, Finding]
) -> Iterator[Finding]:
    """Give one warning for each fault, however many closures it spoils. A run that passed gets none.

    `moves` holds the `moved` findings, by the id of their occupation.
    """
    for run in runs:
        failed = [span for span in run.spans if not span.closure.passed]
        if not failed:
            yield from _hidden_tare(run)
        elif failed[0].closure.missing_corrections:
            yield failed_for(run, "Put that right first.")
        else:
            moved = {place: moves[each.id] for place, each in enumerate(run.occupations) if each.id in moves}
            knocks = [place for place, move in moved.items() if _lasted(move, place, failed)]
            for place, move in moved.items():
                spoilt = [span for span in failed if _holds(span, place, ends_only=place not in knocks)]
                if spoilt:
                    yield _spoilt_by_move(run, spoilt, move)
                    failed = [
                        span for span in failed if not _holds(span, place, ends_only=place not in knocks)
                    ]
            yield from _faults(run, failed, ties, known, _windows(run, moved, knocks))


def failed_for(run: Run, cause: str) -> Finding:
    """Report a run's failed closures where the cause is known, and lies outside the run."""
    return _closure(
        run, [span for span in run.spans if not span.closure.passed], _Advice(cause, certain=True)
    )


def _holds(span: Span, place: int, *, ends_only: bool) -> bool:
    return place in (span.first, span.last) if ends_only else span.first <= place <= span.last


def _lasted(move: Finding, place: int, failed: list[Span]) -> bool:
    """Return whether a closure across an occupation misses by the jump within it, as after a knock."""
    jump_ugal = move.size or 0.0
    across = (span.closure for span in failed if span.first < place < span.last)
    return any(abs(closure.excess_ugal - jump_ugal) < abs(jump_ugal) / 2 for closure in across)


def _spoilt_by_move(run: Run, spans: list[Span], move: Finding) -> Finding:
    """Report closures that hold a move. The finding is dated no earlier, so that the move is listed first."""
    text = f"The meter seems to have been moved at {move.time:%H:%M} UTC: put that right first."
    finding = _closure(run, spans, _Advice(text, certain=True))
    return replace(finding, time=max(filter(None, (finding.time, move.time))))


def _windows(run: Run, left_out: Container[int] = (), breaks: Sequence[int] = ()) -> Iterator[list[int]]:
    """Yield the places to fit together. Of many occupations in a row at a station, only the ends count.

    No window holds a place in `left_out`, or reaches across one in `breaks`.
    """
    stations = [None] * 3 + [each.station for each in run.occupations] + [None] * 3
    for before, after in pairwise([-1, *breaks, len(run.occupations)]):
        places = [
            i for i in range(before + 1, after) if i not in left_out and len(set(stations[i : i + 7])) > 1
        ]
        for start in range(0, len(places) - 1, WINDOW - 1):
            yield places[start : start + WINDOW]


def _faults(
    run: Run, failed: list[Span], ties: Ties, known: Known, windows: Iterable[list[int]]
) -> Iterator[Finding]:
    for window in windows:
        index = {place: i for i, place in enumerate(window)}
        inside = [
            Span(index[span.first], index[span.last], span.closure)
            for span in failed
            if span.first in index and span.last in index
        ]
        if inside:
            occupations = [run.occupations[place] for place in window]
            yield from _explained(run, occupations, inside, Fit(run, occupations, ties, known))
            failed = [span for span in failed if span.last <= window[0] or span.first >= window[-1]]
    if failed:
        yield _closure(run, failed, _Advice("Read its stations again, in shorter loops."))


def _touches(suspect: Suspect, span: Span) -> bool:
    if suspect.kind == "spike":
        return suspect.place in (span.first, span.last)
    return suspect.kind == "drift" or span.first < suspect.place <= span.last


def _explained(run: Run, occupations: list[Occupation], failed: list[Span], fit: Fit) -> Iterator[Finding]:
    """Allow for the likeliest fault and report it, until no failed closure is left unexplained."""
    for _ in range(FAULTS_IN_WINDOW):
        suspects = [s for s in fit.suspects() if any(_touches(s, span) for span in failed)]
        suspects = [s for s in suspects if s.kind != "drift" or abs(s.size) < IMPOSSIBLE_DRIFT_UGAL_PER_DAY]
        faults = [suspect for suspect in suspects if suspect.kind != "drift"]
        if not faults:
            break
        drift_chance = sum(c for s, c in zip(suspects, chances(suspects), strict=True) if s.kind == "drift")
        if drift_chance > SURE or faults[0].sigmas < FAULT_SIGMAS:
            drift = suspects[0].size + fit.drift_ugal_per_day if drift_chance > SURE else None
            yield _closure(run, failed, _no_jump(run, failed, drift))
            return
        spoilt = [span for span in failed if _touches(faults[0], span)]
        advice = _advice(run, occupations, [s for s in faults if any(_touches(s, span) for span in spoilt)])
        if drift_chance > 1 - SURE:
            advice = advice._replace(text=f"{advice.text} It may also be drift.")
        yield _closure(run, spoilt, advice)
        failed = [span for span in failed if not _touches(faults[0], span)]
        fit.accept(faults[0])
    if failed:
        yield _closure(
            run, failed, _Advice("No single jump explains it: check the meter, and repeat the loop.")
        )


def _no_jump(run: Run, failed: list[Span], drift_ugal_per_day: float | None) -> _Advice:
    """Advise on closures that drift explains, or that nothing in particular does."""
    longest = max((span.closure for span in failed), key=lambda closure: closure.end - closure.start)
    hours = 24 * (longest.end - longest.start).total_seconds() / DAY_S
    if drift_ugal_per_day is None and not run.verdict.model.drift_known and hours > 1:
        drift_ugal_per_day = longest.drift_ugal_per_day
    if drift_ugal_per_day is None:
        return _Advice("No jump stands out from drift and noise: close the loops sooner.")
    if longest.tolerance_stated or longest.drift_source == "stated":
        remedy = "If that is usual, state it as the meter's drift, or state neither drift nor tolerance."
    else:
        remedy = "Check the meter's battery and temperature."
    return _Advice(f"A steady drift of {drift_ugal_per_day:+,.0f} µGal a day would explain it. {remedy}")


def _advice(run: Run, occupations: list[Occupation], suspects: list[Suspect]) -> _Advice:
    """Say where the fault lies and what to do, claiming no more than is known."""

    def name(place: int) -> str:
        return label(occupations[place].station, run.reduction.stations)

    best, odds = suspects[0], chances(suspects)
    if best.kind == "spike":
        each = occupations[best.place]
        text = (
            f"The occupation of {name(best.place)} at {each.time:%H:%M} UTC "
            f"{'is' if odds[0] > SURE else 'seems'} off by {amount(best.size)}: "
            "check its height and station name, or exclude it."
        )
        return _Advice(text, each, tuple(request(verb, each) for verb in ("exclude", "height", "rename")))
    steps = [suspect for suspect in suspects if suspect.kind == "step"]
    odds = chances(steps)
    likely = {step.place: chance for step, chance in zip(steps, odds, strict=True) if 4 * chance >= odds[0]}
    places = sorted(likely)
    tares = tuple(request("tare", occupations[place]) for place in likely) if len(places) <= 2 else ()
    if len({frozenset((name(place - 1), name(place))) for place in places}) == 1:
        before, after = name(best.place - 1), name(best.place)
        lies = "lies" if sum(likely.values()) > SURE else "most likely lies"
        if before == after:
            text = (
                f"The change {lies} within the time at {after}: mark a tare, or exclude unsettled readings."
            )
        elif len(places) == 1:
            text = f"The jump {lies} between {before} and {after}: read {before} again."
        else:
            text = f"The jump {lies} between {before} and {after}, going or returning: repeat that tie."
        return _Advice(text, occupations[best.place], tares, is_jump=True)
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
    return _Advice(
        f"The jump lies {where}: read {name(middle)} again to tell which.",
        occupations[middle],
        tares,
        is_jump=True,
    )


def _closure(run: Run, spans: list[Span], advice: _Advice) -> Finding:
    closure = deciding_closure(span.closure for span in spans) or spans[0].closure
    start, end = closure.ties[0].start, closure.ties[-1].end
    noisiest = max(start, end, key=lambda each: each.repeat_error_ugal)
    if noisiest.count == 2 and (mistyped := _one_of_two(closure, noisiest, at_end=noisiest is end)):
        advice = mistyped
    elif (
        not advice.certain
        and noisiest.count > 1
        and abs(closure.excess_ugal) < NOISE_SIGMAS * noisiest.repeat_error_ugal
    ):
        text = f"Its readings at {noisiest.time:%H:%M} UTC are that noisy: read it again."
        advice = _Advice(text, noisiest, (request("exclude", noisiest),))
    elif abs(closure.excess_ugal) > LARGEST_TARE_UGAL and advice.is_jump:
        text = f"That is large for a tare: first check the station's name and the readings. {advice.text}"
        advice = _Advice(text, advice.occupation, (request("rename", end), *advice.remedies))
    message = f"{closure.describe(label(closure.station, run.reduction.stations))} {advice.text}"
    return alarm(advice.occupation or end, "closure", closure.excess_ugal, "µGal", message, *advice.remedies)


def _one_of_two(closure: Closure, occupation: Occupation, *, at_end: bool) -> _Advice | None:
    """Name the wrong one of an occupation's two readings, if the closure passes with the other alone."""
    for each in (each for each in occupation.observations if each.used):
        pull_ugal = 1000 * (each.gravity_mgal - occupation.gravity_mgal)
        if abs(closure.excess_ugal - (pull_ugal if at_end else -pull_ugal)) <= closure.tolerance_ugal / 2:
            text = (
                f"Its two readings differ by {amount(2 * pull_ugal)}, and it closes without that of "
                f"{each.reading.time:%H:%M} UTC: check that reading, or exclude it."
            )
            return _Advice(text, occupation, (exclusion([each]),))
    return None


def _hidden_tare(run: Run) -> Iterator[Finding]:
    """Note a jump that a stated tolerance lets through, because drift the other way hides it."""
    tolerance_ugal, drift = run.reduction.stated_tolerance_ugal, run.verdict.fitted_drift_ugal_per_day
    if tolerance_ugal is None or not any(
        abs(closure.misclosure_ugal - drift * (closure.end - closure.start).total_seconds() / DAY_S)
        > tolerance_ugal
        for _, _, closure in run.spans
    ):
        return
    for window in _windows(run):
        occupations = [run.occupations[place] for place in window]
        steps = [suspect for suspect in Fit(run, occupations, {}, {}).suspects() if suspect.kind == "step"]
        if steps and steps[0].sigmas >= HIDDEN_TARE_SIGMAS and abs(steps[0].size) > tolerance_ugal:
            text, occupation, remedies, *_ = _advice(run, occupations, steps)
            message = f"Drift hides a tare of {amount(steps[0].size)} from the stated limit. {text}"
            yield alarm(
                occupation or occupations[-1], "tare", steps[0].size, "µGal", message, *remedies, level="note"
            )
