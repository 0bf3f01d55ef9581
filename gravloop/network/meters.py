"""What a solution says of each meter: scale, noise, screw errors and drift."""

from __future__ import annotations

import math
from datetime import UTC, datetime

import numpy as np
from scipy import sparse

from gravloop.network.arrays import Floats, Indices, sums
from gravloop.network.fit import Fit
from gravloop.network.occupations import DAY_S, OccupationArrays
from gravloop.network.results import AdjustedMeter, Drift, EstimatedScrew, ScalePeriod, ScaleTerm
from gravloop.network.solution import Solution
from gravloop.network.solvable import LARGEST_SCALE_SD, polynomial_error, scale_error, screw_error
from gravloop.network.uncertainty import Uncertainty

_LARGEST_SCREW_SD_UGAL = 200.0
_STEEPEST_SCREW = 0.4


def rms_ugal(squares: float, redundancy: float) -> float | None:
    return math.sqrt(squares / redundancy) if redundancy > 0.5 else None


def adjusted_meters(solution: Solution, uncertainty: Uncertainty, single: Fit) -> tuple[AdjustedMeter, ...]:
    design, fit = solution.design, solution.fit
    arrays, count = design.arrays, len(design.arrays.meters)
    stated = np.array([o.scale for o in arrays.occupations])
    first = stated[np.searchsorted(arrays.meter, np.arange(count))]
    mean_stated = first + sums(arrays.meter, stated - first[arrays.meter], count) / np.bincount(arrays.meter)
    periods, screws = _scale_periods(solution, uncertainty), _screws(solution, uncertainty)
    kept = sums(design.meter, fit.weights[design.observation_rows] > 0, count)
    redundancy = solution.by_meter(fit.redundancy)
    squares, totals = solution.by_meter(fit.residuals**2), solution.by_meter(fit.residuals)
    alone_squares, alone_redundancy = map(solution.by_meter, (single.residuals**2, single.redundancy))
    prior = np.sqrt(uncertainty.factor * solution.variances[design.prior_rows])
    drift, smooth = design.drift, design.method.drift == "smooth"
    prior_sds = _first_of_each(drift.prior_meter, prior)
    means = _first_of_each(drift.mean_meter, drift.of_means(fit.unknowns[design.drift_columns]))
    mean_variances = drift.of_means(uncertainty.variances[design.drift_columns])
    mean_sds = _first_of_each(drift.mean_meter, np.sqrt(mean_variances))
    variances = uncertainty.factor * solution.variances[design.observation_rows]
    return tuple(
        AdjustedMeter(
            meter=arrays.meters[meter],
            scale=periods[meter][-1].scale if meter in periods else float(mean_stated[meter]),
            scale_sd=periods[meter][-1].scale_sd if meter in periods else None,
            noise_ugal=math.sqrt(np.median(variances[design.meter == meter])),
            weight_estimated=bool(solution.estimated[meter]),
            rms_ugal=rms_ugal(squares[meter], redundancy[meter]),
            alone_rms_ugal=rms_ugal(alone_squares[meter], alone_redundancy[meter]),
            residual_sum_ugal=float(totals[meter]),
            observations=int(kept[meter]),
            rejected=int(np.count_nonzero(design.meter == meter) - kept[meter]),
            redundancy=float(redundancy[meter]),
            drift_roughness_ugal_per_day=prior_sds.get(meter) if smooth else None,
            screw=screws.get(meter, ()),
            periods=tuple(periods.get(meter, ())),
            drift_ugal_per_day=means.get(meter),
            drift_sd_ugal_per_day=mean_sds.get(meter),
            drift_scatter_ugal_per_day=None if smooth else prior_sds.get(meter),
        )
        for meter in np.unique(design.meter).tolist()
    )


def _first_of_each(meters: Indices, values: Floats) -> dict[int, float]:
    """Pick each meter's first value, which is that of the drift's linear term."""
    numbers, firsts = np.unique(meters, return_index=True)
    return dict(zip(numbers.tolist(), values[firsts].tolist(), strict=True))


def drifts(solution: Solution, uncertainty: Uncertainty) -> tuple[Drift, ...]:
    design, spans = solution.design, solution.design.drift.spans
    if not spans:
        return ()
    terms = design.drift.by_span(solution.fit.unknowns[design.drift_columns])
    sds = design.drift.by_span(np.sqrt(uncertainty.variances[design.drift_columns]))
    days = np.array([span.end_s - span.start_s for span in spans]) / DAY_S
    curve, band = terms[0] * days, sds[0] * days
    if design.method.drift == "smooth":
        curve, band = _smooth_curve(solution, uncertainty, days)
    quadratic = len(terms) > 1
    return tuple(
        Drift(
            meter=design.arrays.meters[span.meter],
            loop=span.loop,
            start=datetime.fromtimestamp(span.start_s, UTC),
            end=datetime.fromtimestamp(span.end_s, UTC),
            rate_ugal_per_day=term[0],
            rate_sd_ugal_per_day=sd[0],
            drift_ugal=drift_ugal,
            drift_sd_ugal=drift_sd_ugal,
            quadratic_ugal_per_day2=term[1] if quadratic else None,
            quadratic_sd_ugal_per_day2=sd[1] if quadratic else None,
        )
        for span, term, sd, drift_ugal, drift_sd_ugal in zip(
            spans, terms.T.tolist(), sds.T.tolist(), curve.tolist(), band.tolist(), strict=True
        )
    )


def _smooth_curve(solution: Solution, uncertainty: Uncertainty, days: Floats) -> tuple[Floats, Floats]:
    design, unknowns = solution.design, solution.fit.unknowns
    periods = np.split(days, [n for n, span in enumerate(design.drift.spans) if n and not span.continues])
    running = sparse.block_diag(
        [sparse.coo_array(np.tri(len(period)) * period) for period in periods], format="coo"
    )
    places = running.row, running.col + design.drift_columns.start
    combinations = sparse.csr_array((running.data, places), shape=(len(days), len(unknowns)))
    return combinations @ unknowns, np.sqrt(uncertainty.of(combinations))


def _scale_periods(solution: Solution, uncertainty: Uncertainty) -> dict[int, list[ScalePeriod]]:
    design, arrays = solution.design, solution.design.arrays
    terms, sds = _scale_terms(solution, uncertainty), np.sqrt(uncertainty.variances[design.scale_columns])
    if design.method.scale and (vague := sds > LARGEST_SCALE_SD).any():
        raise scale_error(design, design.scaled_periods[vague], solution.set_aside)
    by_meter: dict[int, list[ScalePeriod]] = {}
    for period, sd in zip(design.scaled_periods.tolist(), sds.tolist(), strict=True):
        stated = arrays.occupations[int(np.argmax(arrays.period == period))].scale
        scale, (start, end) = stated * float(design.scales[period]), arrays.period_times(period)
        by_meter.setdefault(int(arrays.period_meter[period]), []).append(
            ScalePeriod(
                start=start,
                end=end,
                stated_scale=stated,
                scale=scale,
                scale_sd=scale * sd,
                terms=terms.get(period, ()),
            )
        )
    return {meter: sorted(own, key=lambda each: each.start) for meter, own in by_meter.items()}


def _scale_terms(solution: Solution, uncertainty: Uncertainty) -> dict[int, tuple[ScaleTerm, ...]]:
    design, terms = solution.design, {}
    shape = len(design.reading_ranges_mgal), design.method.scale_degree - 1
    # The unknowns are errors of the reading, and the terms are corrections.
    sizes_ugal = -solution.fit.unknowns[design.polynomial_columns].reshape(shape)
    sds_ugal = np.sqrt(uncertainty.variances[design.polynomial_columns]).reshape(shape)
    for row, (period, (middle_mgal, half_mgal)) in enumerate(design.reading_ranges_mgal.items()):
        if np.maximum(np.abs(sizes_ugal[row]), sds_ugal[row]).max() > 1000 * half_mgal * LARGEST_SCALE_SD:
            raise polynomial_error(design, [period])
        terms[period] = tuple(
            ScaleTerm(
                power=power,
                middle_mgal=middle_mgal,
                coefficient=size / 1000 / half_mgal**power,
                sd=sd / 1000 / half_mgal**power,
                largest_ugal=size,
            )
            for power, (size, sd) in enumerate(
                zip(sizes_ugal[row].tolist(), sds_ugal[row].tolist(), strict=True), 2
            )
        )
    return terms


def _ugal_per_dial(arrays: OccupationArrays, meter: int) -> float:
    own = [arrays.occupations[number] for number in np.flatnonzero(arrays.tied & (arrays.meter == meter))]
    return max(1000 * float(np.ptp([o.mean_mgal for o in own]) / np.ptp([o.dial or 0.0 for o in own])), 1e-9)


def _screws(solution: Solution, uncertainty: Uncertainty) -> dict[int, tuple[EstimatedScrew, ...]]:
    design, periods = solution.design, solution.design.method.screw_periods
    if not periods:
        return {}
    terms = solution.fit.unknowns[design.screw_columns].reshape(-1, len(periods), 2)
    sds = np.sqrt(uncertainty.variances[design.screw_columns].reshape(terms.shape).mean(axis=2))
    # Where the dial varies at a station only by the reading's own noise, a steep "screw error" can swallow
    # that noise and drag the stations with it. Its slope against the reading, or the slope's SD, shows that.
    slopes = (
        2 * np.pi / np.outer([_ugal_per_dial(design.arrays, meter) for meter in design.screw_meters], periods)
    )
    redundancy = solution.by_meter(solution.fit.redundancy)[design.screw_meters, None]
    steepest = slopes * np.maximum(np.linalg.norm(terms, axis=2), sds * np.sqrt(redundancy / 2))
    if (vague := ((sds > _LARGEST_SCREW_SD_UGAL) | (steepest > _STEEPEST_SCREW)).any(axis=1)).any():
        raise screw_error(design, design.screw_meters[vague])
    return {
        meter: tuple(
            EstimatedScrew(
                period=period,
                amplitude_ugal=math.hypot(sine, cosine),
                phase_deg=math.degrees(math.atan2(cosine, sine)),
                sd_ugal=sd,
            )
            for period, (sine, cosine), sd in zip(periods, own_terms, own_sds, strict=True)
        )
        for meter, own_terms, own_sds in zip(
            design.screw_meters.tolist(), terms.tolist(), sds.tolist(), strict=True
        )
    }
