"""Predict each station from its neighbours, set the worst aside, and predict again until nothing changes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gravloop.anomalies.neighbours import Floats, Mask, Neighbours, nearest
from gravloop.geometry import EARTH_RADIUS_KM

Predict = Callable[[Floats, Floats, Floats, Neighbours], tuple[Floats, Floats]]
"""Takes points, their values, places and their neighbours. Returns predictions and unscaled errors."""
SMALLEST_SD_MGAL = 0.005
"""No survey's anomalies agree better than this, however smooth its numbers."""
_ROUGHNESS_NEIGHBOURS = 40
_SURVEY_WEIGHT = 4
"""The whole survey's roughness counts as this many neighbours."""
_SD_PER_MEDIAN = 1.4826
_CLIP_SD = 3.0
_MOST_ROUNDS = 30


class Screened(NamedTuple):
    """An entry for each station. One with too few neighbours has NaN, and is not doubtful."""

    predicted: Floats
    sd: Floats
    doubtful: Mask
    misfits: Floats
    """Each station's difference from its prediction, divided by the method's unscaled error."""


@dataclass(frozen=True, kw_only=True)
class Screen:
    points: Floats
    values: Floats
    predict: Predict
    neighbours: int
    fewest_neighbours: int
    radius_km: float = np.inf
    reject: float
    threshold_mgal: float = 0.0

    def run(self, suspects: Mask | None = None) -> Screened:
        """Screen every station. `suspects` start as doubtful, and pass if good neighbours predict them."""
        count = len(self.values)
        doubtful = np.zeros(count, bool) if suspects is None else suspects
        around = nearest(self.points, np.ones(count, bool), min(_ROUGHNESS_NEIGHBOURS, count - 1))
        predicted, spread = np.full(count, np.nan), np.full(count, np.nan)
        used = np.full((count, self.neighbours), -2)
        readmitted = np.zeros(count, bool)
        for _ in range(_MOST_ROUNDS):
            near = nearest(self.points, ~doubtful, self.neighbours, radius_km=self.radius_km)
            previous, used = used, np.where(near.present, near.indices, -1)
            changed = (used != previous).any(axis=1)
            predicted[changed], spread[changed] = self._predict(self.points[changed], near.rows(changed))
            differences = np.abs(self.values - predicted)
            misfits = differences / spread
            sd = np.maximum(spread * _roughness(misfits, around), SMALLEST_SD_MGAL)
            beyond = differences > np.maximum(self.reject * sd, self.threshold_mgal)
            # A blunder spoils its neighbours' predictions, so they are judged only when it is gone.
            badness = np.where(beyond & ~doubtful, misfits, 0)
            worst = beyond & (badness >= np.max(badness[near.indices] * near.present, axis=1))
            # A station returns only once, or two near the limit could take turns for ever.
            kept = doubtful & (beyond | readmitted | np.isnan(predicted))
            readmitted |= doubtful & ~kept
            if np.array_equal(worst | kept, doubtful):
                break
            doubtful = worst | kept
        return Screened(predicted, sd, beyond, misfits)

    def at(self, places: Floats, screened: Screened) -> tuple[Floats, Floats, Floats]:
        """Predict from the stations that passed. Return values, SDs and the km to the nearest station."""
        good = ~screened.doubtful
        near = nearest(self.points, good, self.neighbours, places=places, radius_km=self.radius_km)
        predicted, spread = self._predict(places, near)
        sd = np.maximum(spread * local_roughness(self.points, screened, places), SMALLEST_SD_MGAL)
        closest = nearest(self.points, good, 1, places=places).indices[:, 0]
        chords_km = np.linalg.norm(self.points[closest] - places, axis=1)
        return predicted, sd, 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chords_km / 2 / EARTH_RADIUS_KM, 1))

    def _predict(self, places: Floats, near: Neighbours) -> tuple[Floats, Floats]:
        predicted, spread = np.full(len(places), np.nan), np.full(len(places), np.nan)
        enough = near.present.sum(axis=1) >= self.fewest_neighbours
        predicted[enough], spread[enough] = self.predict(
            self.points, self.values, places[enough], near.rows(enough)
        )
        return predicted, spread


def local_roughness(points: Floats, screened: Screened, places: Floats) -> Floats:
    """Return the factor by which a method's errors are scaled at each place: how well it predicts there."""
    around = nearest(points, ~screened.doubtful, _ROUGHNESS_NEIGHBOURS, places=places)
    return _roughness(screened.misfits, around)


def _roughness(misfits: Floats, around: Neighbours) -> Floats:
    """Estimate the RMS misfit near each place, without blunders: it is larger in mountains than plains."""
    known = ~np.isnan(misfits)
    overall = _SD_PER_MEDIAN * float(np.median(misfits[known])) if known.any() else 0.0
    present = around.present & known[around.indices]
    local = np.where(present, misfits[around.indices], overall / _SD_PER_MEDIAN)
    counted = present & (local <= _CLIP_SD * _SD_PER_MEDIAN * np.median(local, axis=1, keepdims=True))
    squares = (local**2 * counted).sum(axis=1) + _SURVEY_WEIGHT * overall**2
    return np.asarray(np.sqrt(squares / (counted.sum(axis=1) + _SURVEY_WEIGHT)))
