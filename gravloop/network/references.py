"""Each reference value, compared with what the network gives without it."""

from __future__ import annotations

import numpy as np

from gravloop.network.arrays import Flags, Floats, Indices
from gravloop.network.fit import Fit
from gravloop.network.rejection import checked_rows, critical_value
from gravloop.network.results import AdjustedReference
from gravloop.network.solution import Solution
from gravloop.network.weights import (
    HELD_VARIANCE,
    LEAST_REDUNDANCY,
    LEAST_SD_UGAL,
    given_sds_ugal,
    held_anchors,
)

_SUSPECT_SDS = 3.0
_MOST_SUSPECTS = 400


def adjusted_references(solution: Solution) -> tuple[AdjustedReference, ...]:
    design = solution.design
    if not design.arrays.references:
        return ()
    test, held = _LeaveOneOut(solution), held_anchors(design)
    residuals = solution.fit.residuals[design.anchor_rows]
    suspect = test.suspects()
    return tuple(
        AdjustedReference(
            station=station.station,
            given_mgal=station.gravity_mgal,
            given_sd_ugal=None if station.gravity_sd_mgal is None else 1000 * station.gravity_sd_mgal,
            residual_ugal=0.0 if held[n] else float(residuals[n]),
            left_out_ugal=float(test.misfits[n]) if test.checked[n] else None,
            left_out_sd_ugal=float(test.sds[n]) if test.checked[n] else None,
            suspect=bool(suspect[n]),
            origin=station.origin,
        )
        for n, station in enumerate(design.arrays.references)
    )


class _LeaveOneOut:
    """Leaving a row out needs no new adjustment: its misfit is then its residual over its redundancy.

    Whatever the datum, the test gives the references their stated errors. If they were held fixed, one
    wrong value would make all the others fail.
    """

    def __init__(self, solution: Solution) -> None:
        design, fit = solution.design, solution.fit
        self._equal = solution.weighting == "equal"
        self._typical = float(np.median(solution.variances[design.observation_rows]))
        self._rows = rows = design.anchor_rows.start + np.arange(len(design.anchors))
        weights = fit.weights.copy()
        weights[rows] = 1 / (
            self._typical if self._equal else np.maximum(given_sds_ugal(design) ** 2, HELD_VARIANCE)
        )
        if solution.undistorted is not fit.equations or not np.array_equal(weights, fit.weights):
            fit = Fit(solution.undistorted, weights, near=fit)
        self._fit = fit
        self.checked: Flags = checked_rows(design, fit)[rows]
        redundancy = np.where(self.checked, fit.redundancy[rows], 1.0)
        self.misfits: Floats = fit.residuals[rows] / redundancy
        self.sds = self._sds(rows, redundancy, float(fit.squares.sum()) - fit.squares[rows] / redundancy)

    def suspects(self) -> Flags:
        limit = critical_value(_SUSPECT_SDS, max(self._fit.degrees_of_freedom - 1, LEAST_REDUNDANCY))
        ratios = self.checked * np.abs(self.misfits) / self.sds
        failing = np.argsort(-ratios)[: min(int(np.count_nonzero(ratios > limit)), _MOST_SUSPECTS)]
        suspect = np.zeros(len(ratios), bool)
        if len(failing):
            suspect[failing] = self._to_blame(self._rows[failing], limit)
        return suspect

    def _sds(self, rows: Indices, redundancy: Floats, other_squares: Floats) -> Floats:
        """Compute the misfits' SDs from the other rows only, so that a bad value cannot inflate its own."""
        freedom, variances = self._fit.degrees_of_freedom - 1, 1 / self._fit.weights[rows]
        least = LEAST_SD_UGAL**2 / self._typical if freedom >= LEAST_REDUNDANCY else 1.0
        factors = np.maximum(other_squares / max(freedom, 1), least)
        return np.sqrt(variances * (factors * (1 / redundancy - 1) + (factors if self._equal else 1.0)))

    def _to_blame(self, rows: Indices, limit: float) -> Flags:
        """Flag the worst value and test the rest again without it, as it makes its neighbours fail too."""
        fit, roots = self._fit, np.sqrt(self._fit.weights[rows])
        covariance, residuals = fit.residual_covariance(rows), roots * fit.residuals[rows]
        total, blamed = float(fit.squares.sum()), np.zeros(len(rows), bool)
        while not blamed.all():
            redundancy = np.clip(covariance.diagonal(), 1e-15, 1.0)
            drops = residuals**2 / redundancy
            sds = self._sds(rows, redundancy, total - drops)
            failing = ~blamed & (np.abs(residuals) / roots / redundancy > limit * sds)
            if not failing.any():
                break
            worst = np.where(failing, drops, -1.0).argmax()
            column = covariance[:, worst].copy()
            blamed |= column**2 > 0.999 * redundancy[worst] * redundancy  # those that cannot be told from it
            blamed[worst] = True
            total -= drops[worst]
            residuals -= column * residuals[worst] / redundancy[worst]
            covariance -= np.outer(column, column / redundancy[worst])
        return blamed
