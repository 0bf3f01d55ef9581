"""Finds which tie holds a tare, as the single fault that best explains a run's misfit.

The run is fitted by least squares with a value for each station and one drift. The meter's usual drift,
other runs' measurements of the same ties and known gravity enter as further observations. Each possible
fault is one more column: a step between two occupations, one occupation that is off, or another drift.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median
from typing import Literal, NamedTuple

import numpy as np

from gravloop.quality.runs import Run, Ties, witnesses
from gravloop.survey.results import Occupation
from gravloop.survey.verdict.closures import days_between

Kind = Literal["step", "spike", "drift"]
Known = Mapping[str, tuple[float, float]]
"""Gravity in mGal and its SD in µGal, by station."""

# How often each fault is met, and its typical size: the scale of a Cauchy distribution.
_PRIORS: dict[Kind, tuple[float, float]] = {
    "step": (0.01, 50.0),
    "spike": (0.003, 100.0),
    "drift": (0.05, 150.0),
}
_TRUST = 12.0
"""The assumed SDs weigh as much as this many residuals, so that a noisy meter is judged as one."""
_SCALE_SD = 2e-4
"""How far the scales of two meters, or of a meter and known gravity, may differ."""


class Suspect(NamedTuple):
    kind: Kind
    place: int
    """The occupation that is off, or the first one after the step."""
    size: float
    """In µGal, or µGal a day beyond the usual drift."""
    sigmas: float
    log_weight: float


class Fit:
    """The residuals of some occupations of a run, and what each fault would do to them."""

    def __init__(self, run: Run, occupations: Sequence[Occupation], ties: Ties, known: Known) -> None:
        count = len(occupations)
        firsts = {each.station: each for each in reversed(occupations)}
        columns = {station: column for column, station in enumerate(firsts)}
        drift, datum = len(columns), len(columns) + 1

        # Each station's first value is taken off, to keep the numbers small.
        def origin_ugal(station: str) -> float:
            return 1000 * firsts[station].gravity_mgal

        rows: list[tuple[dict[int, float], float, float]] = []
        for each in occupations:
            terms = {columns[each.station]: 1.0, drift: days_between(occupations[0], each)}
            rows.append((terms, 1000 * each.gravity_mgal - origin_ugal(each.station), run.sd_ugal(each)))
        model = run.verdict.model
        self.drift_ugal_per_day, drift_sd = model.drift_ugal_per_day, model.loop_drift_sd_ugal_per_day
        if run.verdict.drift_changed:
            self.drift_ugal_per_day = run.verdict.fitted_drift_ugal_per_day
        rows.append(({drift: 1.0}, self.drift_ugal_per_day, drift_sd))
        pairs = {frozenset((a.station, b.station)): (a, b) for a, b in pairwise(occupations)}
        for start, end in pairs.values():
            if others := witnesses(ties, run, start, end):
                value = median(tie.from_station(start.station) for tie in others)
                sd = math.hypot(median(tie.sd_ugal for tie in others), _SCALE_SD * value)
                terms = {columns[end.station]: 1.0, columns[start.station]: -1.0}
                rows.append((terms, value - origin_ugal(end.station) + origin_ugal(start.station), sd))
        if listed := [station for station in columns if station in known]:
            middle_mgal = median(known[station][0] for station in listed)
            zero_ugal = 1000 * known[listed[0]][0] - origin_ugal(listed[0])
            for station in listed:
                gravity_mgal, sd = known[station]
                sd = math.hypot(sd, 1000 * _SCALE_SD * (gravity_mgal - middle_mgal), 1.0)
                value = 1000 * gravity_mgal - origin_ugal(station) - zero_ugal
                rows.append(({columns[station]: 1.0, datum: 1.0}, value, sd))

        design = np.zeros((len(rows), datum + 1))
        for row, (terms, _, _) in enumerate(rows):
            design[row, list(terms)] = list(terms.values())
        values, sds = np.array([row[1:] for row in rows]).T
        self._faults: list[tuple[Kind, int]] = [("step", place) for place in range(1, count)]
        self._faults += [("spike", place) for place in range(1, count - 1)]
        self._faults.append(("drift", 0))
        effects = np.zeros((len(rows), len(self._faults)))
        effects[:count, : count - 1] = np.tri(count, count - 1, -1)
        effects[:count, count - 1 : -1] = np.eye(count)[:, 1:-1]
        effects[count, -1] = -1.0
        basis = np.linalg.qr(design[:, : datum + bool(listed)] / sds[:, None])[0]
        whole = np.column_stack([values, effects]) / sds[:, None]
        self._norms = (whole[:, 1:] ** 2).sum(axis=0)
        self._left = whole - basis @ (basis.T @ whole)
        self._freedom = len(rows) - basis.shape[1]

    def suspects(self) -> list[Suspect]:
        """Return every fault that would show, the likeliest first."""
        residuals, effects = self._left[:, 0], self._left[:, 1:]
        squares = float(residuals @ residuals)
        norms, products = (effects**2).sum(axis=0), residuals @ effects
        suspects = []
        for index in np.flatnonzero(norms > 1e-9 * self._norms).tolist():
            kind, place = self._faults[index]
            norm, product = float(norms[index]), float(products[index])
            size = product / norm
            variance = (max(squares - size * product, 0.0) + _TRUST) / (self._freedom - 1 + _TRUST)
            chance, scale = _PRIORS[kind]
            sd = math.sqrt(variance / norm)
            prior = chance * sd * scale / (scale**2 + size**2 + sd**2)
            log_weight = math.log(prior) - (self._freedom + _TRUST) / 2 * math.log(variance)
            suspects.append(Suspect(kind, place, size, abs(size) / sd, log_weight))
        return sorted(suspects, key=lambda suspect: -suspect.log_weight)

    def accept(self, suspect: Suspect) -> None:
        """Allow for a fault, so that the next one can be looked for."""
        effect = self._left[:, 1 + self._faults.index((suspect.kind, suspect.place))]
        self._left = self._left - np.outer(effect, effect @ self._left / (effect @ effect))
        self._freedom -= 1


def chances(suspects: Sequence[Suspect]) -> list[float]:
    """Return each suspect's probability, given that the fault is one of these, the likeliest first."""
    weights = [math.exp(suspect.log_weight - suspects[0].log_weight) for suspect in suspects]
    total = sum(weights)
    return [weight / total for weight in weights]
