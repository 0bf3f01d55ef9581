"""Splits occupations into runs: the stretches of a loop that hold no marked tare."""

from __future__ import annotations

from collections.abc import Iterable

from gravloop.survey.results import Occupation


def split_runs(occupations: Iterable[Occupation]) -> list[list[Occupation]]:
    """Split occupations that are in order of meter, loop and time. No tie or closure leaves its run.

    A tare stays in force when the occupation that follows it is left out, since each knows its `run`.
    """
    runs: list[list[Occupation]] = []
    current = None
    for occupation in occupations:
        key = occupation.meter, occupation.loop, occupation.run
        if occupation.after_tare or key != current:
            runs.append([])
        runs[-1].append(occupation)
        current = key
    return runs
