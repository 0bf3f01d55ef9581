"""A solution, written out as an `Adjustment`."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace
from scipy import sparse, special

from gravloop.network import results
from gravloop.network.advice import advise
from gravloop.network.arrays import Floats
from gravloop.network.meters import adjusted_meters, drifts, rms_ugal
from gravloop.network.references import adjusted_references
from gravloop.network.rejection import checked_rows
from gravloop.network.single_meter import fit_each_meter, hidden_blunders
from gravloop.network.solution import Solution
from gravloop.network.uncertainty import Uncertainty
from gravloop.network.warnings import result_warnings
from gravloop.network.weights import given_sds_ugal, held_anchors


def summarise(solution: Solution, pairs: Sequence[tuple[str, str]], *, scalable: bool) -> results.Adjustment:
    """Write out a solution. `scalable` says that a warning may advise `--scale`."""
    design, uncertainty, gravity_ugal = solution.design, Uncertainty(solution), _gravity_ugal(solution)
    residuals, single = _residuals(solution, uncertainty), fit_each_meter(solution)
    adjustment = results.Adjustment(
        method=replace(design.method, weights=solution.weighting),
        relative_to=design.arrays.relative_to,
        stations=_stations(solution, uncertainty, gravity_ugal),
        meters=adjusted_meters(solution, uncertainty, single),
        references=adjusted_references(solution),
        rejected=tuple(residuals[row] for row in solution.rejected),
        doubtful=tuple(residuals[row] for row in np.flatnonzero(solution.doubtful)),
        residuals=residuals,
        drifts=drifts(solution, uncertainty),
        differences=_differences(solution, uncertainty, gravity_ugal, pairs),
        statistics=_statistics(solution, uncertainty),
        advice=advise(solution, residuals),
        warnings=(),
        scale_doubt_ppm=1e6 * math.sqrt(solution.variances[design.scale_rows][0]) if design.ratios else None,
    )
    hidden = [residuals[row] for row in hidden_blunders(solution, single)]
    return replace(
        adjustment, warnings=(*solution.warnings, *result_warnings(adjustment, hidden, scalable=scalable))
    )


def station_values(solution: Solution) -> results.StationValues:
    arrays, values_mgal = solution.design.arrays, (_gravity_ugal(solution) / 1000).tolist()
    rounded = {name: round(mgal, 9) for name, mgal in zip(arrays.stations, values_mgal, strict=True)}
    return results.StationValues(rounded, arrays.relative_to)


def _gravity_ugal(solution: Solution) -> Floats:
    design, held = solution.design, held_anchors(solution.design)
    gravity_ugal: Floats = design.approximate_ugal + solution.fit.unknowns[design.station_columns]
    gravity_ugal[design.anchors[held]] = np.array(list(design.arrays.anchors_ugal.values()))[held]
    return gravity_ugal


def _own_variances(solution: Solution, uncertainty: Uncertainty) -> Floats:
    """Return by station the variance that a decoupled reference reports although it is held fixed."""
    design = solution.design
    variances = np.zeros(len(design.arrays.stations))
    if design.method.datum == "decoupled" and design.arrays.references:
        as_one_observation = uncertainty.factor * np.median(solution.variances[design.observation_rows])
        equal = solution.weighting == "equal"
        variances[design.anchors] = as_one_observation if equal else given_sds_ugal(design) ** 2
    return variances


def _stations(
    solution: Solution, uncertainty: Uncertainty, gravity_ugal: Floats
) -> tuple[results.AdjustedStation, ...]:
    design, arrays = solution.design, solution.design.arrays
    variances = uncertainty.variances[design.station_columns].copy()
    variances[design.anchors[held_anchors(design)]] = 0.0
    own = _own_variances(solution, uncertainty)
    sds = np.sqrt(variances + own)
    datum_sds = np.minimum(np.sqrt(uncertainty.datum_variances[design.station_columns] + own), sds)
    references = {each.station for each in arrays.references}
    scale_sds = np.minimum(np.sqrt(uncertainty.scale_variances[design.station_columns]), sds)
    counts = np.bincount(arrays.station[~arrays.given], minlength=len(sds))
    columns = (gravity_ugal / 1000, sds, datum_sds, scale_sds, counts)
    return tuple(
        results.AdjustedStation(
            station=name,
            gravity_mgal=round(gravity_mgal, 9),
            sd_ugal=sd_ugal,
            datum_sd_ugal=datum_sd_ugal,
            occupations=count,
            reference=name in references,
            scale_sd_ugal=scale_sd_ugal,
        )
        for name, gravity_mgal, sd_ugal, datum_sd_ugal, scale_sd_ugal, count in zip(
            arrays.stations, *(column.tolist() for column in columns), strict=True
        )
    )


def _residuals(solution: Solution, uncertainty: Uncertainty) -> tuple[results.Residual, ...]:
    design, fit, rows = solution.design, solution.fit, solution.design.observation_rows
    occupations, ties = design.arrays.occupations, design.method.basis == "ties"
    rejected, variances = fit.weights[rows] == 0, solution.variances[rows]
    own = np.where(rejected, variances + fit.row_cofactors[rows], variances * fit.redundancy[rows])
    own[~(checked_rows(design, fit)[rows] | rejected)] = math.nan
    studentised = fit.residuals[rows] / np.sqrt(solution.variance_factor() * own)
    sds = np.sqrt(uncertainty.factor * variances)
    columns = (
        design.starts,
        design.ends,
        fit.residuals[rows],
        sds,
        fit.redundancy[rows],
        studentised,
        rejected,
    )
    return tuple(
        results.Residual(
            meter=(occupation := occupations[end]).meter,
            loop=occupation.loop,
            time=occupation.time,
            from_station=occupations[start].station if ties else None,
            station=occupation.station,
            occupation=occupation.id,
            residual_ugal=residual_ugal,
            sd_ugal=sd_ugal,
            redundancy=redundancy,
            studentised=None if math.isnan(ratio) else ratio,
            rejected=out,
        )
        for start, end, residual_ugal, sd_ugal, redundancy, ratio, out in zip(
            *(column.tolist() for column in columns), strict=True
        )
    )


def _differences(
    solution: Solution, uncertainty: Uncertainty, gravity_ugal: Floats, pairs: Sequence[tuple[str, str]]
) -> tuple[results.Difference, ...]:
    numbers = solution.design.arrays.number
    ends = np.array([(numbers[a], numbers[b]) for a, b in pairs], np.intp).reshape(-1, 2)
    places = np.repeat(np.arange(len(ends)), 2), ends.ravel()
    shape = len(ends), len(solution.fit.unknowns)
    variances = uncertainty.of(sparse.csr_array((np.tile([-1.0, 1.0], len(ends)), places), shape=shape))
    variances += _own_variances(solution, uncertainty)[ends].sum(axis=1) * (ends[:, 0] != ends[:, 1])
    return tuple(
        results.Difference(
            from_station=a,
            station=b,
            difference_mgal=round(float(gravity_ugal[numbers[b]] - gravity_ugal[numbers[a]]) / 1000, 9),
            sd_ugal=math.sqrt(variance),
        )
        for (a, b), variance in zip(pairs, variances, strict=True)
    )


def _statistics(solution: Solution, uncertainty: Uncertainty) -> results.Statistics:
    design, fit = solution.design, solution.fit
    freedom, total = fit.degrees_of_freedom, float(fit.squares.sum())
    low, high = special.chdtri(max(freedom, 1), [0.975, 0.025]).tolist()
    abic = None
    if design.method.drift == "smooth":
        abic = fit.deviance + 2 * (int(solution.estimated.sum()) + len(np.unique(design.drift.prior_meter)))
    return results.Statistics(
        observations=len(design.ends) - len(solution.rejected),
        unknowns=len(fit.unknowns),
        degrees_of_freedom=freedom,
        sd_factor=math.sqrt(total / freedom) if freedom else None,
        variance_factor=total / freedom if freedom else None,
        chi_square=total if freedom else None,
        chi_square_limits=(low, high) if freedom else None,
        chi_square_passed=low <= total <= high if freedom else None,
        rms_ugal=rms_ugal(solution.by_meter(fit.residuals**2).sum(), solution.by_meter(fit.redundancy).sum()),
        tie_correlation=uncertainty.tie_correlation,
        abic=abic,
    )
