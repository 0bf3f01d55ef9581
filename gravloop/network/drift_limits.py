"""Drift that no working gravimeter has. Least squares would quietly explain a gross blunder by it."""

from __future__ import annotations

from datetime import UTC, datetime

import numpy as np

from gravloop.errors import listing
from gravloop.network.arrays import Floats, Indices
from gravloop.network.design import Design
from gravloop.network.drift import Span
from gravloop.network.fit import Fit
from gravloop.network.occupations import DAY_S
from gravloop.survey.verdict.meter_types import IMPOSSIBLE_DRIFT_UGAL_PER_DAY

_LARGE_UGAL_PER_DAY = IMPOSSIBLE_DRIFT_UGAL_PER_DAY / 2
_LEAST_EFFECT_UGAL = 100.0
"""In a loop of a few minutes, ordinary noise gives a large rate."""


def span_name(design: Design, span: Span) -> str:
    meter = design.arrays.meters[span.meter]
    if span.loop is not None:
        return f"loop {span.loop} ({meter}, from {datetime.fromtimestamp(span.start_s, UTC):%Y-%m-%d %H:%M})"
    if design.method.drift == "smooth":
        return f"{meter} on {datetime.fromtimestamp((span.start_s + span.end_s) / 2, UTC):%Y-%m-%d}"
    return meter


def excessive_drift(design: Design, fit: Fit, variance_factor: float) -> tuple[Indices, Floats, str | None]:
    """Return the observations whose drift is impossible, how wrong each may be, and a warning.

    A drift that is only very large draws the warning alone.
    """
    drift, unknowns = design.drift, fit.unknowns[design.drift_columns]
    rates = drift.by_span(unknowns)[0]
    effects_ugal = np.abs(rates) * np.array([span.end_s - span.start_s for span in drift.spans]) / DAY_S
    large = (np.abs(rates) > _LARGE_UGAL_PER_DAY) & (effects_ugal > _LEAST_EFFECT_UGAL)
    if not large.any():
        return np.empty(0, np.intp), np.empty(0), None
    worst_first = np.flatnonzero(large)[np.argsort(-np.abs(rates[large]))]
    names = listing(
        (f"{span_name(design, drift.spans[n])} by {rates[n] / 1000:+,.1f} mGal a day" for n in worst_first),
        limit=4,
    )
    # Where the rate's SD is as large as the rate, the stations' SDs already cover it.
    variances = variance_factor * drift.by_span(fit.cofactors[design.drift_columns])[0]
    impossible = large & (np.abs(rates) > IMPOSSIBLE_DRIFT_UGAL_PER_DAY) & (rates**2 > 4 * variances)
    matrix = drift.matrix
    inside = np.isin(matrix.col, np.flatnonzero(impossible))
    rows = np.unique(matrix.row[inside]).astype(np.intp)
    sizes_ugal = np.zeros(len(design.ends))
    # The whole misclosure may lie in any one observation of the span.
    np.maximum.at(sizes_ugal, matrix.row[inside], effects_ugal[matrix.col[inside]])
    enlarged = " The standard deviations are enlarged to cover it." if len(rows) else ""
    warning = (
        f"A working gravimeter does not drift as these do: {names}. Look for a hung sensor, an unmarked "
        f"tare, or a wrong station name, time or reading.{enlarged}"
    )
    return rows, sizes_ugal[rows], warning
