"""Each reference value, held against what the network gives without it."""

from __future__ import annotations

import numpy as np

from gravloop.network.arrays import Flags, Floats, Indices
from gravloop.network.rejection import checked_rows, critical_value
from gravloop.network.results import AdjustedReference
from gravloop.network.solution import Solution
from gravloop.network.weights import LEAST_REDUNDANCY, LEAST_SD_UGAL, given_sds_ugal, held_anchors

_SUSPECT_SDS = 3.0
_MOST_SUSPECTS = 400


def adjusted_references(solution: Solution) -> tuple[AdjustedReference, ...]:
    """Leaving a row out needs no new adjustment: its misfit is then its residual over its redundancy."""
    design, fit = solution.design, solution.fit
    rows = design.anchor_rows.start + np.arange(len(design.campaign.references))
    checked, held = checked_rows(fit)[rows], held_anchors(design)
    redundancy = np.where(checked, fit.redundancy[rows], 1.0)
    misfits = fit.residuals[rows] / redundancy
    sds = _misfit_sds(solution, rows, redundancy, float(fit.squares.sum()) - fit.squares[rows] / redundancy)
    ratios = np.divide(np.abs(misfits), sds, out=np.zeros(len(rows)), where=checked & (sds > 0))
    limit = critical_value(_SUSPECT_SDS, max(fit.degrees_of_freedom - 1, LEAST_REDUNDANCY))
    failing = np.argsort(-ratios)[: min(np.count_nonzero(ratios > limit), _MOST_SUSPECTS)]
    suspect = np.zeros(len(rows), bool)
    if len(failing):
        suspect[failing] = _to_blame(solution, rows[failing], limit)
    return tuple(
        AdjustedReference(
            station=station.station,
            given_mgal=station.gravity_mgal or 0.0,
            given_sd_ugal=None if station.gravity_sd_mgal is None else 1000 * station.gravity_sd_mgal,
            residual_ugal=0.0 if held[n] else float(fit.residuals[rows[n]]),
            left_out_ugal=float(misfits[n]) if checked[n] else None,
            left_out_sd_ugal=float(sds[n]) if checked[n] else None,
            suspect=bool(suspect[n]),
        )
        for n, station in enumerate(design.campaign.references)
    )


def _misfit_sds(solution: Solution, rows: Indices, redundancy: Floats, other_squares: Floats) -> Floats:
    """From the scatter of the other rows: a bad value must not hide behind the misfit that it causes."""
    design, freedom = solution.design, solution.fit.degrees_of_freedom - 1
    least = LEAST_SD_UGAL**2 / float(np.median(solution.variances[design.observation_rows]))
    factors = np.maximum(other_squares / max(freedom, 1), least if freedom >= LEAST_REDUNDANCY else 1.0)
    variances = solution.variances[rows]
    own = given_sds_ugal(design)[rows - design.anchor_rows.start] ** 2
    if solution.weighting == "equal":
        own = factors * np.median(solution.variances[design.observation_rows])
    return np.sqrt(factors * variances * (1 / redundancy - 1) + own)


def _to_blame(solution: Solution, rows: Indices, limit: float) -> Flags:
    """A bad value makes its neighbours fail too, so the rest are tested again without the worst, in turn."""
    fit = solution.fit
    covariance, residuals = fit.residual_covariance(rows), np.sqrt(fit.weights[rows]) * fit.residuals[rows]
    total, blamed = float(fit.squares.sum()), np.zeros(len(rows), bool)
    while not blamed.all():
        left = np.flatnonzero(~blamed)
        redundancy = np.clip(covariance.diagonal()[left], 1e-15, 1.0)
        drops = residuals[left] ** 2 / redundancy
        misfits = np.abs(residuals[left]) * np.sqrt(solution.variances[rows[left]]) / redundancy
        failing = misfits > limit * _misfit_sds(solution, rows[left], redundancy, total - drops)
        if not failing.any():
            break
        worst = left[np.where(failing, drops, -1.0).argmax()]
        column, variance = covariance[:, worst].copy(), covariance[worst, worst]
        blamed |= (
            column**2 > 0.999 * variance * covariance.diagonal()
        )  # and those that cannot be told from it
        blamed[worst] = True
        total -= residuals[worst] ** 2 / variance
        residuals -= column * residuals[worst] / variance
        covariance -= np.outer(column, column / variance)
    return blamed
