"""Ocean loading: a station's 11 waves, spread over the minor waves between them.

As in the IERS Conventions (2010, section 7.1.2), the ratio of loading to the tidal potential is
interpolated in frequency, with a cubic spline within the diurnal and the semidiurnal band
and with straight lines among the long periods. Beyond the outer waves of a band it is constant.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
from msgspec.structs import replace

from gravloop.corrections.times import Floats, Times, checked_seconds
from gravloop.corrections.waves import Complexes, Indices, WaveSum, catalogue
from gravloop.errors import InputError
from gravloop.geometry import EARTH_RADIUS_KM
from gravloop.model import Station
from gravloop.parameters import OceanLoading

NEAR_KM = 20.0
"""Further than this from where it was computed, a station's loading may be another."""

_MAIN_WAVES = {
    "M2": (2, 0, 0, 0, 0),
    "S2": (2, 2, -2, 0, 0),
    "N2": (2, -1, 0, 1, 0),
    "K2": (2, 2, 0, 0, 0),
    "K1": (1, 1, 0, 0, 0),
    "O1": (1, -1, 0, 0, 0),
    "P1": (1, 1, -2, 0, 0),
    "Q1": (1, -2, 0, 1, 0),
    "Mf": (0, 2, 0, 0, 0),
    "Mm": (0, 1, 0, -1, 0),
    "Ssa": (0, 0, 2, 0, 0),
}
_SMALLEST_M2_PER_S2 = 1e-4  # a ten-thousandth of M2


def loading_correction_ugal(times: Times, loading: OceanLoading) -> Floats:
    """The correction, which is added to a reading, for one station's block of a gravity BLQ file."""
    seconds = checked_seconds(times)
    return loading_ugal(seconds, np.zeros(len(seconds), dtype=np.intp), [loading])


def loading_ugal(seconds: Floats, places: Indices, blocks: Sequence[OceanLoading]) -> Floats:
    """Compute the loading at each time, with the block whose index `places` gives for it."""
    rows = [row for block in blocks for row in (block.amplitudes_ugal, block.lags_deg)]
    if any(len(row) != len(_MAIN_WAVES) or not all(map(math.isfinite, row)) for row in rows):
        raise InputError(f"Ocean loading needs an amplitude and a lag for each of {', '.join(_MAIN_WAVES)}.")
    table = np.array(rows).reshape(-1, 2, len(_MAIN_WAVES))
    weights: Complexes = table[:, 0] * np.exp(-1j * np.radians(table[:, 1]))
    return _unit_responses().at(seconds, places, lambda here: weights[here])


def blocks_for(stations: Sequence[str], loading: Mapping[str, OceanLoading]) -> list[OceanLoading | None]:
    """Find each station's block, in any letter case if that is unambiguous: services change it."""
    folded: dict[str, OceanLoading | None] = {}
    if not all(station in loading for station in stations):
        for name, block in loading.items():
            folded[name.casefold()] = None if name.casefold() in folded else block
    return [loading.get(station) or folded.get(station.casefold()) for station in stations]


def placed_blocks(
    loading: Mapping[str, OceanLoading], stations: Mapping[str, Station]
) -> dict[str, OceanLoading]:
    """Return the blocks that have a position: their own, or else that of their station in the list."""
    listed = {name.casefold(): station for name, station in stations.items()}
    placed = {}
    for name, block in loading.items():
        if block.latitude is not None:
            placed[name] = block
        elif (station := listed.get(name.casefold())) and station.latitude is not None:
            placed[name] = replace(block, latitude=station.latitude, longitude=station.longitude)
    return placed


def distance_km(blocks: Sequence[OceanLoading], latitude: Floats, longitude: Floats) -> Floats:
    """From where each block was computed to a place; NaN where either is unknown."""
    positions = np.array([(block.latitude, block.longitude) for block in blocks], dtype=np.float64)
    north, east = np.radians(positions.reshape(-1, 2)).T
    phi = np.radians(latitude)
    cosine = np.sin(north) * np.sin(phi) + np.cos(north) * np.cos(phi) * np.cos(east - np.radians(longitude))
    return np.asarray(EARTH_RADIUS_KM * np.arccos(np.clip(cosine, -1, 1)))


@cache
def _unit_responses() -> WaveSum:
    """Build each main wave's response to 1 µGal with no lag, including the minor waves near it."""
    waves = catalogue()
    second = waves.degree == 2
    mains = [int((second & (waves.numbers == each).all(axis=1)).argmax()) for each in _MAIN_WAVES.values()]
    kept = second & (waves.frequency_cpd > 0) & (np.abs(waves.amplitude) > _SMALLEST_M2_PER_S2)
    parts = []
    for main in mains:
        band = np.flatnonzero(kept & (waves.order == waves.order[main]))
        knots = np.sort([waves.frequency_cpd[each] for each in mains if each in band])
        values = (knots == waves.frequency_cpd[main]).astype(np.float64)
        interpolate = _spline if waves.order[main] else np.interp
        share = interpolate(waves.frequency_cpd[band], knots, values)
        # Lags count from the equilibrium tide at Greenwich, taken near the equator for the long periods.
        sign = 1 if waves.order[main] else -1
        parts.append((band, sign * share / abs(waves.amplitude[main])))
    return WaveSum(parts)


def _spline(at: Floats, knots: Floats, values: Floats) -> Floats:
    """The cubic spline that leaves each end with the slope of the parabola through the three knots there."""
    steps = np.diff(knots)
    chords = np.diff(values) / steps
    matrix, target = np.eye(len(knots)), np.empty(len(knots))
    target[0] = chords[0] - steps[0] * (chords[1] - chords[0]) / (steps[0] + steps[1])
    target[-1] = chords[-1] + steps[-1] * (chords[-1] - chords[-2]) / (steps[-1] + steps[-2])
    for i in range(1, len(knots) - 1):
        matrix[i, i - 1 : i + 2] = steps[i], 2 * (steps[i - 1] + steps[i]), steps[i - 1]
        target[i] = 3 * (steps[i] * chords[i - 1] + steps[i - 1] * chords[i])
    slopes = np.linalg.solve(matrix, target)
    piece = np.clip(np.searchsorted(knots, at) - 1, 0, len(steps) - 1)
    t = np.clip((at - knots[piece]) / steps[piece], 0, 1)
    bend = (1 - t) * (slopes[piece] - chords[piece]) - t * (slopes[piece + 1] - chords[piece])
    return np.asarray(values[piece] + t * steps[piece] * (chords[piece] + (1 - t) * bend))
