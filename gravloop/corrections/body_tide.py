"""The body tide of an elastic Earth, from the catalogue of waves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from gravloop.corrections.groups import BODY_GROUPS, check_groups
from gravloop.corrections.spherical_harmonics import HARMONICS, upward_pull_ugal
from gravloop.corrections.times import Floats
from gravloop.corrections.waves import Complexes, Indices, WaveSum, catalogue
from gravloop.parameters import WaveGroup

# The Wahr-Dehant-Zschau Earth (Dehant 1987), which sets the ratios of the waves within a group.
_DELTAS = np.array([1.1576, 1.1542, 1.1600, *[1.0728] * 4, *[1.0363] * 5])
_O1_CPD, _CORE_RESONANCE_CPD, _RESONANCE_STRENGTH = 0.9295357, 1.0049153, -0.000625
_GEOCENTRIC_LAG_DEG = 0.1924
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
        for index, band in enumerate(groups):
            group_of[(waves.frequency_cpd >= band.from_cpd) & (waves.frequency_cpd <= band.to_cpd)] = index
        keys = group_of * len(HARMONICS) + _harmonic_of_waves()
        distinct = sorted(set(keys.tolist()))
        parts = [np.flatnonzero(keys == key) for key in distinct]
        self.waves = WaveSum([(part, delta[part]) for part in parts])
        group, self._harmonic = np.divmod(distinct, len(HARMONICS))
        self._stated = np.array([g.factor * np.exp(1j * np.radians(g.phase_deg)) for g in groups])[group]
        largest = [part[np.abs(waves.amplitude[part]).argmax()] for part in parts]
        self._largest_amplitude, self._largest_delta = np.abs(waves.amplitude[largest]), delta[largest]
        _, self._first_of_group, self._group = np.unique(group, return_index=True, return_inverse=True)

    def weights(self, latitude: Floats, longitude: Floats, height_m: Floats) -> Complexes:
        """For each place, what multiplies each part."""
        pull = upward_pull_ugal(latitude, height_m)
        turned = pull * np.exp(1j * np.radians(longitude)[:, None] * _ORDERS)
        delta = self._largest_delta + _flattening_terms(latitude)[:, self._harmonic]
        main_delta = self._of_largest_wave(delta, np.abs(pull)[:, self._harmonic] * self._largest_amplitude)
        return np.asarray(
            turned[:, self._harmonic] * self._stated * (delta / self._largest_delta / main_delta)
        )

    def _of_largest_wave(self, delta: Floats, sizes: Floats) -> Floats:
        """A group's factor belongs to the wave that is largest at the place, as in ETERNA.

        Two within a few percent of each other share it, so that the tide has no step in latitude.
        """
        sizes = sizes + np.finfo(np.float64).tiny  # at a pole, whole groups vanish
        largest = np.maximum.reduceat(sizes, self._first_of_group, axis=1)[:, self._group]
        share = np.maximum(sizes / largest, 0.5) ** 64
        sums = np.add.reduceat([share * delta, share], self._first_of_group, axis=2)
        return np.asarray((sums[0] / sums[1])[:, self._group])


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


def _flattening_terms(latitude: Floats) -> Floats:
    """What the Earth's flattening adds to the factor of each harmonic. Beyond degree 2 it does not matter."""
    square = np.sin(np.radians(latitude - _GEOCENTRIC_LAG_DEG * np.sin(np.radians(2 * latitude)))) ** 2
    zonal = 3 * square - 1
    zonal = np.copysign(np.maximum(np.abs(zonal), 0.1), zonal)  # a ratio to waves that vanish at 35°
    terms = np.zeros((len(latitude), len(HARMONICS)))
    terms[:, 0] = (0.004830 - 0.000537 * (35 * square**2 - 30 * square + 3)) / zonal
    terms[:, 1] = -0.001102 * (7 * square - 3)
    terms[:, 2] = -0.000866 * (7 * square - 1)
    return terms
