"""The variance of every row: as stated, and as estimated from the residuals."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from gravloop.advice.about_results import GIVE_REFERENCE, NO_REFERENCE_SD, REFERENCE_SD_OF
from gravloop.errors import listing
from gravloop.network.absolute import ASSUMED_REFERENCE_SD_UGAL, is_reference
from gravloop.network.arrays import Flags, Floats, Indices, sums
from gravloop.network.design import Design
from gravloop.network.fit import Fit

ASSUMED_SD_UGAL = 10.0
"""The error of placing the meter. It also stands in for an SD that is not stated."""
LEAST_SD_UGAL = 1.0
LEAST_REDUNDANCY = 10
"""A standard deviation from fewer degrees of freedom is uncertain by more than 22%."""
LEAST_NOISE_UGAL = 0.1
HELD_VARIANCE = 1e-8
"""A value is held fixed by giving it this variance, with which it moves by far less than a nanogal."""
_FIRST_ROUGHNESS_UGAL_PER_DAY = 10.0
_LEAST_ROUGHNESS_UGAL_PER_DAY = 0.03
USUAL_SCATTER_UGAL_PER_DAY = 100.0
"""How far a loop's drift is expected to lie from its meter's. This guess counts as one more loop."""
UNKNOWN_DRIFT_UGAL_PER_DAY = 1000.0
"""The SD of a meter's mean drift where nothing determines it. Real meters reach 1,300."""
FREE_SCALE_SD = 0.05
"""An assumption about a scale that is too loose to pull on the ratio of two."""
_MOST_STEPS = 60


def stated_variances(design: Design) -> Floats:
    """Give each row its first variance. No reference is held yet: its error would count against the ties."""
    weights, errors = design.method.weights, _standard_errors_ugal(design)
    if weights == "stated":
        each = np.where(np.isfinite(errors), np.maximum(errors, LEAST_SD_UGAL), ASSUMED_SD_UGAL) ** 2
    else:
        # A standard error omits the error of placing the meter, so alone it would give too unequal weights.
        each = np.where(np.isfinite(errors) & (weights == "estimated"), errors, 0.0) ** 2 + ASSUMED_SD_UGAL**2
    variances = np.full(len(design.equations.observed), _FIRST_ROUGHNESS_UGAL_PER_DAY**2)
    if design.method.drift_per == "pooled":
        variances[design.prior_rows] = USUAL_SCATTER_UGAL_PER_DAY**2
    variances[design.scale_rows] = FREE_SCALE_SD**2
    variances[design.mean_drift_rows] = UNKNOWN_DRIFT_UGAL_PER_DAY**2
    variances[design.observation_rows] = each[design.ends] + each[design.starts] * (
        design.method.basis == "ties"
    )
    given = np.where(given_sds_ugal(design) ** 2 > HELD_VARIANCE, given_sds_ugal(design), LEAST_SD_UGAL)
    variances[design.anchor_rows] = variances[0] if weights == "equal" else given**2
    return variances


def weight_warnings(design: Design, estimated: Flags) -> list[str]:
    """Say what had to be assumed about the observations."""
    arrays, weights = design.arrays, design.method.weights

    def names(meters: Indices) -> str:
        return listing(arrays.meters[meter] for meter in np.unique(meters))

    errors, warnings = _standard_errors_ugal(design), []
    if weights == "estimated" and len(weak := design.meter[~estimated[design.meter]]):
        floor = ", but no better than the other meters'" if estimated.any() else ""
        warnings.append(
            f"{names(weak)}: too little redundancy to estimate a weight ({LEAST_REDUNDANCY} degrees of "
            f"freedom are needed). Stated weights are used, with {ASSUMED_SD_UGAL:g} µGal for each "
            f"occupation{floor}."
        )
    if weights == "estimated" and len(meters := arrays.meter[errors == 0]):
        warnings.append(
            f"{names(meters)}: {len(meters)} occupations have a standard error of 0, as when equal readings "
            f"are typed. They are weighted by the {ASSUMED_SD_UGAL:g} µGal for placing the meter alone."
        )
    if weights == "stated":
        for flags, state, taken in (
            (~np.isfinite(errors), "no standard deviation", ASSUMED_SD_UGAL),
            (errors < LEAST_SD_UGAL, f"a standard error of 0 or under {LEAST_SD_UGAL:g} µGal", LEAST_SD_UGAL),
        ):
            if len(meters := arrays.meter[flags]):
                warnings.append(
                    f"{names(meters)}: {len(meters)} occupations state {state}, so {taken:g} µGal is taken."
                )
    if design.unknown_drifts:
        warnings.append(
            f"Nothing determines the drift of {names(design.drift.mean_meter[design.unknown_drifts])}. It is "
            f"taken as 0 ± {UNKNOWN_DRIFT_UGAL_PER_DAY:,.0f} µGal a day, and that doubt is in the standard "
            "deviations. Close a loop."
        )
    return warnings


def given_sds_ugal(design: Design) -> Floats:
    """Return the SDs of the reference values, or 0 for the station that stands in for them."""
    sds = [each.gravity_sd_mgal for each in design.arrays.references] or [0.0]
    return np.array([ASSUMED_REFERENCE_SD_UGAL if sd is None else 1000 * sd for sd in sds])


def held_anchors(design: Design) -> Flags:
    if design.method.datum != "weighted" or not design.arrays.references:
        return np.ones(len(design.anchors), bool)
    return (given_sds_ugal(design) ** 2 <= HELD_VARIANCE) & (design.method.weights != "equal")


def datum_warnings(design: Design) -> list[str]:
    arrays, method = design.arrays, design.method
    if arrays.relative_to is not None:
        listed = [name for name, station in arrays.listed.items() if is_reference(station)]
        cause = (
            f"No reference station ({listing(listed)}) was occupied"
            if listed
            else "There is no reference station"
        )
        return [
            f"{cause}, so values are relative to {arrays.relative_to}. For absolute values, {GIVE_REFERENCE}"
        ]
    warnings = [each.assumption for each in arrays.references if each.assumption]
    if method.weights != "equal":
        unstated = [each.station for each in arrays.references if each.gravity_sd_mgal is None]
        if unstated and method.datum != "constrained":
            warnings.append(
                f"No {NO_REFERENCE_SD} for {listing(unstated)}: {ASSUMED_REFERENCE_SD_UGAL:g} µGal is taken."
            )
        exact = [each.station for each in arrays.references if each.gravity_sd_mgal == 0]
        if exact and method.datum == "weighted":
            warnings.append(f"{REFERENCE_SD_OF} {listing(exact)} is 0, so the given value is held fixed.")
    return warnings


def estimate_variances(design: Design, fit: Fit, group: Indices, *, tolerance: float) -> tuple[Fit, bool]:
    """Scale the variances of each group of rows to minimise ABIC, and tell whether that converged.

    At the minimum each group's weighted squares equal its redundancy. Rows of group -1 keep their weights.
    A pooled drift's scatter has one more loop, of the usual scatter, or a few loops would often give it as 0.
    """
    rows = np.flatnonzero((group >= 0) & (fit.weights > 0))
    if not len(rows):
        return fit, True
    member = np.unique(group[rows], return_inverse=True)[1]
    count = int(member.max()) + 1
    least = np.where(rows < design.prior_rows.start, LEAST_NOISE_UGAL, _LEAST_ROUGHNESS_UGAL_PER_DAY) ** 2
    firsts = rows[np.unique(member, return_index=True)[1]]
    pooled = (firsts >= design.prior_rows.start) & (design.method.drift_per == "pooled")

    def usual_squares(fit: Fit) -> Floats:
        return np.where(pooled, USUAL_SCATTER_UGAL_PER_DAY**2 * fit.weights[firsts], 0.0)

    def deviance(fit: Fit) -> float:
        usual = usual_squares(fit)[pooled]
        return fit.deviance + float(np.sum(usual - np.log(usual)))

    for _ in range(_MOST_STEPS):
        squares = sums(member, fit.squares[rows], count) + usual_squares(fit) + 1e-12
        redundancy = sums(member, fit.redundancy[rows], count) + pooled + 1e-12
        lowest = -np.log(sums(member, 1 / (least * fit.weights[rows]), count) / np.bincount(member))
        plain = np.maximum(np.log(squares / redundancy), lowest)
        plain[redundancy < 1e-6] = 0.0  # the data say nothing of this variance
        newton = np.maximum(_newton_step(fit, rows, member, squares, usual_squares(fit), plain), lowest)
        gain = max(np.abs((squares - redundancy) * step).max() for step in (plain, newton))
        if gain < tolerance and plain.max() < 0.2:  # a variance that grows from near 0 gains little at first
            return fit, True
        for step in (newton, (newton + plain) / 2, plain, plain / 4):
            trial = _rescaled(design, fit, rows, step[member])
            if deviance(trial) < deviance(fit):
                fit = trial
                break
        else:
            return fit, True  # at the minimum to within rounding
    return fit, False


def _newton_step(
    fit: Fit, rows: Indices, member: Indices, squares: Floats, usual_squares: Floats, plain: Floats
) -> Floats:
    """Lengthen the fixed-point step in the log variances by the average information matrix.

    The plain step crawls where groups trade residuals with each other, as noise and roughness do.
    """
    weighted = np.sqrt(fit.weights[rows]) * fit.residuals[rows]
    parts = sparse.csc_array((weighted, (rows, member)), shape=(len(fit.weights), len(squares)))
    moving = np.abs(plain) > 1e-9
    information = fit.unexplained_products(parts) + np.diag(usual_squares)
    slope = (information / squares[:, None])[np.ix_(moving, moving)]
    step = np.zeros(len(plain))
    step[moving] = np.linalg.solve(0.99 * slope + 0.01 * np.eye(len(slope)), plain[moving])
    longest = np.maximum(np.abs(plain), 2.0)
    return np.clip(step, -longest, longest)


def _rescaled(design: Design, fit: Fit, rows: Indices, log_factors: Floats) -> Fit:
    weights = fit.weights.copy()
    weights[rows] *= np.exp(-log_factors)
    return Fit(fit.equations, with_limited_prior(design, weights))


def with_limited_prior(design: Design, weights: Floats) -> Floats:
    """Loosen the drift's prior where a gross blunder left a meter's weights too small to count beside it."""
    meter, count = design.drift.prior_meter, len(design.arrays.meters)
    totals = sums(design.meter, weights[design.observation_rows], count)
    limits = 1e6 * totals[meter] / np.bincount(design.meter)[meter]
    weights[design.prior_rows] = np.minimum(weights[design.prior_rows], np.where(limits > 0, limits, np.inf))
    return weights


def _standard_errors_ugal(design: Design) -> Floats:
    errors = (o.standard_error_ugal for o in design.arrays.occupations)
    return np.array([math.nan if error is None else error for error in errors], float)
