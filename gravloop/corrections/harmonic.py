"""The body tide of an elastic Earth, from the catalogue of waves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from gravloop.corrections.groups import BODY_GROUPS, check_groups
from gravloop.corrections.harmonics import HARMONICS, upward_pull_ugal
from gravloop.corrections.times import Floats
from gravloop.corrections.waves import Complexes, Indices, WaveSum, catalogue
from gravloop.setup import WaveGroup

# The Wahr-Dehant-Zschau Earth (Dehant 1987), which sets the ratios of the waves within a group.
_DELTAS = np.array([1.1576, 1.1542, 1.1600, *[1.0728] * 4, *[1.0363] * 5])
_O1_CPD, _CORE_RESONANCE_CPD, _RESONANCE_STRENGTH = 0.9295357, 1.0049153, -0.000625
_ORDERS = np.array([order for _, order in HARMONICS])


def harmonic_ugal(
    seconds: Floats, latitude: Floats, longitude: Floats, height_m: Floats, groups: tuple[WaveGroup, ...]
) -> Floats:
    """The correction to add. Each coordinate has one value, or one for each time."""
    earth = _earth(groups)
    coordinates = np.array(np.broadcast_arrays(latitude, longitude, height_m))
    # Readings come station by station, so a run of them shares the work for its place.
    moved = np.ones(coordinates.shape[1], dtype=bool)
    moved[1:] = (coordinates[:, 1:] != coordinates[:, :-1]).any(axis=0)
    places, distinct = np.broadcast_to(np.cumsum(moved) - 1, seconds.shape), coordinates[:, moved]
    return earth.waves.at(seconds, places, lambda here: earth.weights(*distinct[:, here]))


class _Earth:
    """The catalogue in parts, each the waves of one harmonic within one group."""

    def __init__(self, regional: tuple[WaveGroup, ...]) -> None:
        check_groups(regional)
        waves, delta = catalogue(), _theoretical_factors()
        groups = (*BODY_GROUPS, *sorted(regional, key=lambda group: group.from_cpd))
        group_of = np.zeros(len(delta), dtype=np.intp)
        for index, group in enumerate(groups):
            group_of[(waves.frequency_cpd >= group.from_cpd) & (waves.frequency_cpd <= group.to_cpd)] = index
        keys = group_of * len(HARMONICS) + _harmonic_of_waves()
        distinct = sorted(set(keys.tolist()))
        parts = [np.flatnonzero(keys == key) for key in distinct]
        self.waves = WaveSum([(part, delta[part]) for part in parts])
        self._group, self._harmonic = np.divmod(distinct, len(HARMONICS))
        self._stated = np.array([g.factor * np.exp(1j * np.radians(g.phase_deg)) for g in groups])[
            self._group
        ]
        largest = [part[np.abs(waves.amplitude[part]).argmax()] for part in parts]
        self._largest_amplitude, self._largest_delta = np.abs(waves.amplitude[largest]), delta[largest]
        # For each part, the parts of its group; short rows are filled up with repeats.
        rivals = [np.flatnonzero(self._group == group) for group in self._group]
        self._rivals = np.array([np.resize(row, max(map(len, rivals))) for row in rivals])

    def weights(self, latitude: Floats, longitude: Floats, height_m: Floats) -> Complexes:
        """A group's factor belongs to the wave that is largest at the place, as in ETERNA."""
        pull = upward_pull_ugal(latitude, height_m)
        sizes = np.abs(pull)[:, self._harmonic] * self._largest_amplitude
        main = self._rivals[np.arange(len(self._rivals)), sizes[:, self._rivals].argmax(axis=2)]
        turned = pull * np.exp(1j * np.radians(longitude)[:, None] * _ORDERS)
        return np.asarray(turned[:, self._harmonic] * self._stated / self._largest_delta[main])


_earth = lru_cache(maxsize=8)(_Earth)


def _harmonic_of_waves() -> Indices:
    waves = catalogue()
    return np.array(
        [HARMONICS.index(pair) for pair in zip(waves.degree.tolist(), waves.order.tolist(), strict=True)]
    )


def _theoretical_factors() -> Floats:
    waves = catalogue()
    resonance = (waves.frequency_cpd - _O1_CPD) / (_CORE_RESONANCE_CPD - waves.frequency_cpd)
    diurnal = (waves.degree == 2) & (waves.order == 1)
    return np.asarray(_DELTAS[_harmonic_of_waves()] + diurnal * _RESONANCE_STRENGTH * resonance)
