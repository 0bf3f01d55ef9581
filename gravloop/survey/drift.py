"""The straight drift of one loop, for the plots of the console, the page and the report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from datetime import timedelta
from statistics import fmean
from typing import NamedTuple

from gravloop.survey.results import Occupation
from gravloop.survey.runs import split_runs


class DriftFit(NamedTuple):
    rate_ugal_per_day: float
    repeats: list[list[tuple[Occupation, float]]]
    """For each station that a run repeats: its occupations, and the drift since the loop began in µGal."""


def fit_drift(loop: Sequence[Occupation]) -> DriftFit | None:
    """Fit one rate to the repeated stations of a loop in time order. Returns None if none is repeated.

    Each station has an offset of its own, and a new one after a marked tare, so no tare counts as drift.
    """
    by_station: dict[tuple[int, str], list[Occupation]] = defaultdict(list)
    for number, run in enumerate(split_runs(loop)):
        for occupation in run:
            by_station[number, occupation.station].append(occupation)
    repeats = [each for each in by_station.values() if each[-1].time > each[0].time]
    if not repeats:
        return None
    rows = []
    for repeat in repeats:
        days = [(each.time - loop[0].time) / timedelta(days=1) for each in repeat]
        mean_day, mean_mgal = fmean(days), fmean(each.gravity_mgal for each in repeat)
        changes_ugal = [1000 * (each.gravity_mgal - mean_mgal) for each in repeat]
        rows.append((repeat, mean_day, [day - mean_day for day in days], changes_ugal))
    pairs = [pair for _, _, days, changes_ugal in rows for pair in zip(days, changes_ugal, strict=True)]
    rate = sum(day * change for day, change in pairs) / sum(day**2 for day, _ in pairs)
    return DriftFit(
        rate,
        [
            [(each, change + rate * mean_day) for each, change in zip(repeat, changes_ugal, strict=True)]
            for repeat, mean_day, _, changes_ugal in rows
        ],
    )
