"""Prediction by the plane or paraboloid that fits a place's neighbours best in the L1 norm.

The method is Barriot and Sarrailh's (BGI Bulletin 91). They try the surface through every subset of three or
six neighbours. Exchanging one member of the subset at a time reaches the same surface in a few steps.
"""

from __future__ import annotations

import numpy as np

from gravloop.anomalies.neighbours import Floats, Indices, Mask, Neighbours, batches, tangent_offsets_km

PLANE_TERMS, PARABOLOID_TERMS = 3, 6
_FLATNESS = 1e-3
"""The weight that pulls each slope and curvature to 0. Stations in a line would leave some undetermined."""
_MOST_EXCHANGES = 100


def predict_l1(
    points: Floats, values: Floats, places: Floats, neighbours: Neighbours, *, terms: int
) -> tuple[Floats, Floats]:
    """Predict the value at each place, with the factor by which the neighbours' layout magnifies errors."""
    predicted, spread = np.empty(len(places)), np.empty(len(places))
    for rows in batches(neighbours):
        index, present = neighbours.rows(rows)
        design = _design(*tangent_offsets_km(places[rows], points[index]), present, terms)
        observed = np.zeros(design.shape[:2])
        level = values[index[:, 0]]
        observed[:, terms:] = (values[index] - level[:, None]) * present
        predicted[rows] = level + fit_l1(design, observed)[:, 0]
        spread[rows] = np.sqrt(1 + np.linalg.inv(design.mT @ design)[:, 0, 0])
    return predicted, spread


def _design(east: Floats, north: Floats, present: Mask, terms: int) -> Floats:
    """Build the design matrices: a damping row for each term, then a row for each neighbour."""
    reach = np.max(np.hypot(east, north) * present, axis=1, keepdims=True) + 1e-6
    x, y = east / reach, north / reach
    columns = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y][:terms], axis=-1) * present[..., None]
    damping = np.diag([_FLATNESS**2] + [_FLATNESS] * (terms - 1))
    return np.concatenate([np.broadcast_to(damping, (len(x), terms, terms)), columns], axis=1)


def fit_l1(design: Floats, observed: Floats) -> Floats:
    """Find the coefficients with the least sum of absolute residuals, for each of a stack of systems.

    The first rows of each system, as many as it has columns, must be independent.
    """
    count, rows, terms = design.shape
    # Equal residuals, as on a grid, could stall the descent, so the values are perturbed a little.
    size = np.max(np.abs(observed), axis=1, keepdims=True) + 1e-9
    observed = observed + 1e-9 * size * np.abs(design).max(axis=2) * np.sin(np.arange(1.0, rows + 1) ** 2)
    subsets = np.tile(np.arange(terms), (count, 1))
    coefficients = np.empty((count, terms))
    active = np.arange(count)
    for _ in range(_MOST_EXCHANGES):
        system, wanted, subset = design[active], observed[active], subsets[active]
        each = np.arange(len(active))
        inverse = np.linalg.inv(system[each[:, None], subset])
        solved = inverse @ wanted[each[:, None], subset][..., None]
        coefficients[active] = solved[..., 0]
        residuals = wanted - (system @ solved)[..., 0]
        residuals[each[:, None], subset] = 0
        # Lifting the surface off one member of the subset costs 1, and moves every row by `moves`.
        moves = system @ inverse
        gains = np.abs(np.einsum("sr,srt->st", np.sign(residuals), moves))
        leaving = gains.argmax(axis=1)
        better = gains[each, leaving] > 1 + 1e-7
        if not better.any():
            break
        active = active[better]
        subsets[active, leaving[better]] = _best_step(residuals[better], moves[each, :, leaving][better])
    return coefficients


def _best_step(residuals: Floats, moves: Floats) -> Indices:
    """Choose the row that enters the subset: the weighted median of the steps that reach each row."""
    steps = residuals / np.where(moves == 0, 1, moves)
    order = np.argsort(steps, axis=1)
    weights = np.cumsum(np.take_along_axis(np.abs(moves), order, axis=1), axis=1)
    middle = np.argmax(weights >= weights[:, -1:] / 2, axis=1)
    return np.asarray(order[np.arange(len(order)), middle])
