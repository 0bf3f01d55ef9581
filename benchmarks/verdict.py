"""Measures the verdict on real campaigns: how many loops fail, and how many added tares are found.

Run as `python -m benchmarks.verdict FILE...`. Each file is one campaign, as a field book or a meter's file.
A `stations.csv` beside it is read as its station list.
"""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from msgspec.structs import replace

from gravloop.quality.check import check_survey
from gravloop.sources import read_sources
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation
from gravloop.survey.verdict.loops import Stated, judge_loops

TARES_UGAL = (40.0, 60.0, 100.0, 200.0)


def tares_found(reduction: Reduction, size_ugal: float) -> list[list[bool]]:
    """For each loop, add a tare of either sign in each closed tie, and see if the loop fails."""
    return _tares_found(_loops(reduction.occupations), size_ugal)


def _loops(occupations: Sequence[Occupation]) -> list[list[Occupation]]:
    return [list(loop) for _, loop in groupby(occupations, key=lambda each: each.loop)]


def _tares_found(loops: list[list[Occupation]], size_ugal: float) -> list[list[bool]]:
    records = judge_loops([each for loop in loops for each in loop], {}, Stated()).records
    found: list[list[bool]] = []
    for loop in loops:
        names = [each.station for each in loop]
        found.append([])
        for place in range(1, len(loop)):
            if names[place] != names[place - 1] and set(names[:place]) & set(names[place:]):
                for mgal in (size_ugal / 1000, -size_ugal / 1000):
                    later = [replace(each, gravity_mgal=each.gravity_mgal + mgal) for each in loop[place:]]
                    (verdict,) = judge_loops(loop[:place] + later, {}, Stated(), records).verdicts
                    found[-1].append(verdict.verdict == "fail")
    return found


def _longest_closure_only(loop: list[Occupation]) -> list[Occupation]:
    """Give every other occupation a station of its own, as if the crew had driven a plain loop."""
    closures = judge_loops(loop, {}, Stated()).closures
    longest = max(closures, key=lambda each: each.end - each.start, default=None)
    kept = (longest.start, longest.end) if longest else ()
    return [each if each.time in kept else replace(each, station=each.id) for each in loop]


def measure(survey: Survey, *, plain: bool) -> Counter[str]:
    tally: Counter[str] = Counter()
    for reduction in survey.reductions():
        loops = _loops(reduction.occupations)
        if plain:
            loops = [_longest_closure_only(loop) for loop in loops]
        verdicts = judge_loops([each for loop in loops for each in loop], {}, Stated()).verdicts
        tally.update(verdict.verdict for verdict in verdicts)
        for size_ugal in TARES_UGAL:
            found = [each for loop in _tares_found(loops, size_ugal) for each in loop]
            tally.update({f"found {size_ugal}": sum(found), f"tried {size_ugal}": len(found)})
    if not plain:
        tally["days"] = len({(each.meter, each.time.date()) for each in survey.occupations()})
        tally["warnings"] = sum(each.level != "note" for each in check_survey(survey, most=None))
    return tally


def _print_row(name: str, tally: Counter[str]) -> None:
    closed = tally["pass"] + tally["fail"] + tally["unsure"]
    found = "".join(f"{tally[f'found {size}'] / max(tally[f'tried {size}'], 1):7.0%}" for size in TARES_UGAL)
    warnings = f"{tally['warnings']:5} in {tally['days']} meter-days" if tally["days"] else ""
    tried = tally[f"tried {TARES_UGAL[0]}"]
    print(
        f"{name[-36:]:36}{closed:6}{tally['fail']:6}{tally['unsure']:7}{tried:7}{found}{warnings}", flush=True
    )


def main(paths: Sequence[Path]) -> None:
    print(
        f"{'':36} loops  fail unsure  tares" + "".join(f"{size:7.0f}" for size in TARES_UGAL) + "  warnings"
    )
    total, plain = Counter[str](), Counter[str]()
    for path in paths:
        stations = path.with_name("stations.csv")
        survey = read_sources(path, stations=stations if stations.exists() else None)
        tally = measure(survey, plain=False)
        _print_row(str(path), tally)
        total += tally
        plain += measure(survey, plain=True)
        for reduction in survey.reductions():
            print(f"    {reduction.name}: {reduction.model.message}")
    _print_row("all", total)
    _print_row("all, by their longest closures alone", plain)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main([Path(argument) for argument in sys.argv[1:]])
