"""The observation equations, in µGal.

Rows: the observations, the datum's values, the drift's prior. Columns: corrections to the stations'
approximate values, drift, an offset for each run of readings, screw errors, scales.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from gravloop.errors import InputError
from gravloop.network.arrays import Floats, Indices, Sparse
from gravloop.network.drift import drift_columns
from gravloop.network.fit import Equations
from gravloop.network.method import Method
from gravloop.network.occupations import OccupationArrays


class Design:
    """The equations, linearised at the present approximate values, and the slices that name their parts."""

    def __init__(self, arrays: OccupationArrays, method: Method) -> None:
        self.arrays, self.method = arrays, method
        self.starts, self.ends = arrays.observations(method.basis)
        self.meter: Indices = arrays.meter[self.ends]
        self.drift = drift_columns(arrays, method, self.starts, self.ends)
        self.anchors = np.array(list(arrays.anchors_ugal), np.intp)
        self.scaled_meters = np.unique(self.meter) if method.scale else np.empty(0, np.intp)
        self.screw_meters = self._meters_with_dials()
        self._offsets, self._screws = self._offset_columns(), self._screw_columns()
        self.observation_rows, self.anchor_rows, self.prior_rows = _slices(
            len(self.ends), len(self.anchors), len(self.drift.prior_meter)
        )
        self.station_columns, self.drift_columns, _, self.screw_columns, self.scale_columns = _slices(
            len(arrays.stations),
            *(block.shape[1] for block in (self.drift.matrix, self._offsets, self._screws)),
            len(self.scaled_meters),
        )
        self.approximate_ugal = arrays.rough_ugal
        self.scales = np.ones(len(arrays.meters))
        """The estimated factors, which multiply the stated scales."""
        self.equations = self._equations(None)

    def move_to(self, unknowns: Floats) -> None:
        """Take a solution as the approximate values: scales make the equations slightly nonlinear."""
        self.approximate_ugal = self.approximate_ugal + unknowns[self.station_columns]
        self.scales[self.scaled_meters] /= 1 + unknowns[self.scale_columns]
        self.equations = self._equations(self.equations)

    def ties_with_successor(self) -> Indices:
        """Return the rows of the ties whose last occupation is the first of the next row's."""
        return np.flatnonzero((self.ends[:-1] == self.starts[1:]) & (self.method.basis == "ties"))

    def each_meter_alone(self) -> Equations:
        """Build equations with no datum, in which each meter has its own copy of every station."""
        arrays = self.arrays
        _, own = np.unique(arrays.meter * len(arrays.stations) + arrays.station, return_inverse=True)
        observations = [self._stations(own), self.drift.matrix, self._offsets, self._screws]
        matrix = sparse.block_array([observations, [None, self.drift.prior, None, None]], format="csr")
        return Equations(matrix, np.delete(self.equations.observed, self.anchor_rows))

    def _equations(self, like: Equations | None) -> Equations:
        arrays, count = self.arrays, len(self.anchors)
        expected = self.approximate_ugal[arrays.station]
        excess = arrays.gravity_ugal - expected
        scales = sparse.coo_array((len(self.ends), 0))
        if self.method.scale:
            readings_ugal = np.array([1000 * o.scale * o.mean_mgal for o in arrays.occupations])
            excess += (self.scales - 1)[arrays.meter] * readings_ugal
            # The coefficient is the adjusted difference. The measured one would reward shrinking every scale.
            column = np.searchsorted(self.scaled_meters, self.meter)
            scales = self._one_in_each_row(expected[self.ends] - expected[self.starts], column)
        anchors = sparse.coo_array(
            (np.ones(count), (np.arange(count), self.anchors)), shape=(count, len(arrays.stations))
        )
        blocks = [
            [self._stations(arrays.station), self.drift.matrix, self._offsets, self._screws, scales],
            [anchors, None, None, None, None],
            [None, self.drift.prior, None, None, None],
        ]
        observed = [
            excess[self.ends] - excess[self.starts],
            np.array(list(arrays.anchors_ugal.values())) - self.approximate_ugal[self.anchors],
            np.zeros(len(self.drift.prior_meter)),
        ]
        matrix = sparse.block_array(blocks, format="csr")
        matrix.sum_duplicates()
        return Equations(matrix, np.concatenate(observed), like=like)

    def _stations(self, column: Indices) -> Sparse:
        ones, width = np.ones(len(self.ends)), int(column.max()) + 1
        matrix = self._one_in_each_row(ones, column[self.ends], width)
        if self.method.basis == "ties":
            matrix = matrix - self._one_in_each_row(ones, column[self.starts], width)
        return matrix

    def _offset_columns(self) -> Sparse:
        if self.method.basis == "ties":
            return sparse.coo_array((len(self.ends), 0))
        return self._one_in_each_row(np.ones(len(self.ends)), np.unique(self.starts, return_inverse=True)[1])

    def _meters_with_dials(self) -> Indices:
        if not self.method.screw_periods:
            return np.empty(0, np.intp)
        arrays = self.arrays
        without = np.array([o.dial is None for o in arrays.occupations]) & arrays.tied
        meters = np.setdiff1d(self.meter, arrays.meter[without])
        if not len(meters):
            raise InputError(
                "Screw errors need a meter whose every reading has a dial value, and there is none. "
                "Leave out --screw-period, or give the field book a dial column."
            )
        return meters

    def _screw_columns(self) -> Sparse:
        """Build a sine column and then a cosine column for each meter and period."""
        periods = np.array(self.method.screw_periods)
        if not len(periods):
            return sparse.coo_array((len(self.ends), 0))
        dials = np.array([o.dial or 0.0 for o in self.arrays.occupations])
        angles = 2 * np.pi * (dials[:, None] / periods % 1)
        waves = np.stack([np.sin(angles), np.cos(angles)], axis=2).reshape(len(dials), -1)
        rows, width = np.flatnonzero(np.isin(self.meter, self.screw_meters)), waves.shape[1]
        # Rounded, so that a dial that is always read at the same phase gives a column of true zeros.
        values = np.round(waves[self.ends[rows]] - waves[self.starts[rows]], 7)
        columns = np.searchsorted(self.screw_meters, self.meter[rows])[:, None] * width + np.arange(width)
        shape = len(self.ends), width * len(self.screw_meters)
        return sparse.coo_array((values.ravel(), (np.repeat(rows, width), columns.ravel())), shape=shape)

    def _one_in_each_row(self, values: Floats, columns: Indices, width: int | None = None) -> Sparse:
        shape = len(values), width or int(columns.max()) + 1
        return sparse.coo_array((values, (np.arange(len(values)), columns)), shape=shape)


def _slices(*lengths: int) -> list[slice]:
    ends = np.cumsum(lengths).tolist()
    return [slice(end - length, end) for end, length in zip(ends, lengths, strict=True)]
