"""The observation equations, in µGal.

Rows: the observations, the datum's values, the drift's prior, and what is assumed of scales and mean drifts.
Columns: corrections to the stations' approximate values, drift, an offset for each run of readings, screw
errors, the higher terms of polynomial scales, scales.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from gravloop.advice.about_results import WITHOUT_SCREW
from gravloop.errors import InputError
from gravloop.network.arrays import Floats, Indices, Sparse
from gravloop.network.drift import drift_columns
from gravloop.network.fit import Equations
from gravloop.network.method import Method
from gravloop.network.occupations import OccupationArrays


class Design:
    """The equations, linearised at the present approximate values, and the slices that name their parts.

    With `ratios`, every scale is an unknown that is assumed to lie near its stated value. `unknown_drifts`
    numbers the pooled drift's means that nothing determines, which are assumed to lie near 0.
    """

    def __init__(
        self,
        arrays: OccupationArrays,
        method: Method,
        *,
        ratios: bool = False,
        unknown_drifts: Sequence[int] = (),
    ) -> None:
        self.arrays, self.method, self.ratios = arrays, method, ratios
        self.unknown_drifts = list(unknown_drifts)
        self.starts, self.ends = arrays.observations(method.basis)
        self.meter: Indices = arrays.meter[self.ends]
        self.period: Indices = arrays.period[self.ends]
        self.drift = drift_columns(arrays, method, self.starts, self.ends)
        self.anchors = np.array(list(arrays.anchors_ugal), np.intp)
        self._held_meters = [n for n, name in enumerate(arrays.meters) if name in method.hold_scale]
        scaled = ~np.isin(self.meter, self._held_meters) & (method.scale or ratios)
        self.scaled_periods: Indices = np.unique(self.period[scaled])
        self.screw_meters = self._meters_with_dials()
        self.reading_ranges_mgal: dict[int, tuple[float, float]] = {}
        """With a polynomial scale: the middle and the half width of each scaled period's readings."""
        self._offsets, self._screws = self._offset_columns(), self._screw_columns()
        self._polynomials = self._polynomial_columns()
        self.observation_rows, self.anchor_rows, self.prior_rows, self.scale_rows, self.mean_drift_rows = (
            _slices(
                len(self.ends),
                len(self.anchors),
                len(self.drift.prior_meter),
                len(self.scaled_periods) if ratios else 0,
                len(self.unknown_drifts),
            )
        )
        self.assumed_rows = slice(self.scale_rows.start, self.mean_drift_rows.stop)
        blocks = self.drift.matrix, self._offsets, self._screws, self._polynomials
        columns = _slices(
            len(arrays.stations), *(block.shape[1] for block in blocks), len(self.scaled_periods)
        )
        self.station_columns, self.drift_columns = columns[:2]
        self.screw_columns, self.polynomial_columns, self.scale_columns = columns[3:]
        self.approximate_ugal = arrays.rough_ugal
        self.scales = np.ones(len(arrays.period_meter))
        """By period, the estimated factors, which multiply the stated scales."""
        self.equations = self._equations(None)

    def move_to(self, unknowns: Floats) -> None:
        """Take a solution as the approximate values: scales make the equations slightly nonlinear."""
        self.approximate_ugal = self.approximate_ugal + unknowns[self.station_columns]
        self.scales[self.scaled_periods] /= 1 + unknowns[self.scale_columns]
        self.equations = self._equations(self.equations)

    def steps(self, by_occupation: Floats) -> Floats:
        """Return how much a quantity changes within each observation."""
        return np.asarray(by_occupation[self.ends] - by_occupation[self.starts])

    def ties_with_successor(self) -> Indices:
        """Return the rows of the ties whose last occupation is the first of the next row's."""
        return np.flatnonzero((self.ends[:-1] == self.starts[1:]) & (self.method.basis == "ties"))

    def each_meter_alone(self) -> Equations:
        """Build equations with no datum, in which each meter has its own copy of every station."""
        arrays = self.arrays
        _, own = np.unique(arrays.meter * len(arrays.stations) + arrays.station, return_inverse=True)
        observations = [self._stations(own), self.drift.matrix, self._offsets, self._screws]
        matrix = sparse.block_array([observations, [None, self.drift.prior, None, None]], format="csr")
        return Equations(matrix, self.without_datum(self.equations.observed))

    def without_datum(self, by_row: Floats) -> Floats:
        """Select the values of the observations and of the drift's prior."""
        return np.concatenate([by_row[self.observation_rows], by_row[self.prior_rows]])

    def _equations(self, like: Equations | None) -> Equations:
        arrays, scaled = self.arrays, self.scaled_periods
        expected = self.approximate_ugal[arrays.station]
        excess = arrays.gravity_ugal - expected
        if len(scaled):
            readings_ugal = np.array([1000 * o.scale * o.mean_mgal for o in arrays.occupations])
            excess += (self.scales - 1)[arrays.period] * readings_ugal
        # The coefficient is the adjusted difference. The measured one would reward shrinking every scale.
        scales = _grouped_columns(self.steps(expected)[:, None], self.period, scaled)
        assumed_scales = np.arange(len(scaled) if self.ratios else 0)
        means = self.drift.of_means(np.arange(self.drift.matrix.shape[1]))[self.unknown_drifts]
        meters = [self.drift.matrix, self._offsets, self._screws, self._polynomials, scales]
        blocks = [
            [self._stations(arrays.station), *meters],
            [_picking(self.anchors, len(arrays.stations)), None, None, None, None, None],
            [None, self.drift.prior, None, None, None, None],
            [None, None, None, None, None, _picking(assumed_scales, len(scaled))],
            [None, _picking(means, self.drift.matrix.shape[1]), None, None, None, None],
        ]
        observed = [
            self.steps(excess),
            np.array(list(arrays.anchors_ugal.values())) - self.approximate_ugal[self.anchors],
            np.zeros(len(self.drift.prior_meter)),
            np.log(self.scales[scaled[assumed_scales]]),
            np.zeros(len(means)),
        ]
        matrix = sparse.block_array(blocks, format="csr")
        matrix.sum_duplicates()
        return Equations(matrix, np.concatenate(observed), like=like)

    def _stations(self, column: Indices) -> Sparse:
        width = int(column.max()) + 1
        matrix = _picking(column[self.ends], width)
        if self.method.basis == "ties":
            matrix = matrix - _picking(column[self.starts], width)
        return matrix

    def _offset_columns(self) -> Sparse:
        if self.method.basis == "ties":
            return sparse.coo_array((len(self.ends), 0))
        runs, run = np.unique(self.starts, return_inverse=True)
        return _picking(run, len(runs))

    def _meters_with_dials(self) -> Indices:
        """Choose the meters whose screw errors are estimated: a held one only if no other has a dial."""
        if not self.method.screw_periods:
            return np.empty(0, np.intp)
        arrays = self.arrays
        without = np.array([o.dial is None for o in arrays.occupations]) & arrays.tied
        meters = np.setdiff1d(self.meter, arrays.meter[without])
        if not len(meters):
            raise InputError(
                "Screw errors need a meter whose every reading has a dial value, and there is none. "
                f"{WITHOUT_SCREW}, or give the field book a dial column."
            )
        others = np.setdiff1d(meters, self._held_meters)
        return others if len(others) else meters

    def _screw_columns(self) -> Sparse:
        """Build a sine column and then a cosine column for each meter and period."""
        periods = np.array(self.method.screw_periods)
        if not len(periods):
            return sparse.coo_array((len(self.ends), 0))
        dials = np.array([o.dial or 0.0 for o in self.arrays.occupations])
        angles = 2 * np.pi * (dials[:, None] / periods % 1)
        waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(dials), -1)
        # Rounded, so that a dial that is always read at the same phase gives a column of true zeros.
        return _grouped_columns(np.round(self.steps(waves), 7), self.meter, self.screw_meters)

    def _polynomial_columns(self) -> Sparse:
        """Build each scaled period's powers of the reading, which is counted from -1 to 1 over its range."""
        arrays, powers = self.arrays, np.arange(2, self.method.scale_degree + 1)
        if not len(powers):
            return sparse.coo_array((len(self.ends), 0))
        readings_mgal = np.array([o.mean_mgal for o in arrays.occupations])
        place = np.zeros(len(readings_mgal))
        for period in self.scaled_periods.tolist():
            own = arrays.tied & (arrays.period == period) & ~arrays.given
            if own.any():
                low, high = float(readings_mgal[own].min()), float(readings_mgal[own].max())
                middle, half = self.reading_ranges_mgal[period] = (low + high) / 2, max(high - low, 1e-3) / 2
                place[own] = (readings_mgal[own] - middle) / half
        periods = np.array(list(self.reading_ranges_mgal), np.intp)
        return _grouped_columns(self.steps(place[:, None] ** powers), self.period, periods)


def _picking(columns: Indices, width: int) -> Sparse:
    """Build a matrix whose rows each have a single 1, in these columns."""
    shape = len(columns), width
    return sparse.coo_array((np.ones(len(columns)), (np.arange(len(columns)), columns)), shape=shape)


def _grouped_columns(values: Floats, group: Indices, chosen: Indices) -> Sparse:
    """Give each chosen group its own copy of the columns, filled only in the rows of that group."""
    rows, width = np.flatnonzero(np.isin(group, chosen)), values.shape[1]
    columns = np.searchsorted(chosen, group[rows])[:, None] * width + np.arange(width)
    shape = len(values), width * len(chosen)
    return sparse.coo_array((values[rows].ravel(), (np.repeat(rows, width), columns.ravel())), shape=shape)


def _slices(*lengths: int) -> list[slice]:
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
