"""Each meter adjusted alone, where neither its scale nor the references nor other meters matter."""

from __future__ import annotations

import numpy as np

from gravloop.network.arrays import Floats
from gravloop.network.fit import UNCHECKED, Fit
from gravloop.network.iterative import CLEAR_SDS
from gravloop.network.rejection import critical_value
from gravloop.network.solution import Solution
from gravloop.network.weights import LEAST_SD_UGAL


def fit_each_meter(solution: Solution) -> Fit:
    """Refit each meter alone, without the rejected observations."""
    design = solution.design
    # Alone, a meter's network has no datum and may fall apart. A ridge picks one solution; all fit alike.
    return Fit(design.each_meter_alone(), design.without_datum(solution.fit.weights), ridge=1e-9)


def hidden_blunders(solution: Solution, alone: Fit) -> list[int]:
    """Find each meter's worst row, if it clearly fails alone although the network kept it."""
    design, rows = solution.design, solution.design.observation_rows
    if not design.method.reject:
        return []
    totals, freedoms = solution.by_meter(alone.squares), solution.by_meter(alone.redundancy) - 1
    testable = (alone.redundancy[rows] > UNCHECKED) & ~solution.doubtful[rows]
    drops: Floats = testable * alone.squares[rows] / np.maximum(alone.redundancy[rows], UNCHECKED)
    found = []
    for meter in np.flatnonzero(freedoms > 1.5):
        row = int(np.where(design.meter == meter, drops, -1.0).argmax())
        scatter = max((totals[meter] - drops[row]) / freedoms[meter], LEAST_SD_UGAL**2 * alone.weights[row])
        if drops[row] > scatter * critical_value(max(design.method.reject, CLEAR_SDS), freedoms[meter]) ** 2:
            found.append(row)
    return found
