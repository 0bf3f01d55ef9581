"""Develop the tide-generating potential into waves, from ERFA's ephemerides of the moon and the sun.

    .venv/bin/python -m scripts.make_wave_catalogue gravloop/corrections/waves.csv

Each spherical harmonic of the potential is computed daily for 800 years, with the Earth's rotation taken
out. The strongest peaks of its spectrum are named by Doodson's numbers, fitted and subtracted, again and
again, until none is left above the threshold. Waves that differ only in the solar perigee, which goes
round in 21,000 years, merge into one whose amplitude and phase change with time.
"""

from __future__ import annotations

import itertools
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import erfa
import numpy as np
from numpy.typing import NDArray

from gravloop.corrections.astronomy import FREQUENCIES_CPD, mean_longitudes
from gravloop.corrections.spherical_harmonics import HARMONICS, REFERENCE_RADIUS_M, solid_harmonics

Complexes = NDArray[np.complex128]
Numbers = tuple[int, ...]

MOON_GM, SUN_GM = 4.902800e12, 1.32712440e20
SMALLEST_M2_PER_S2 = 4e-6
DAYS = np.arange(-350 * 365, 450 * 365, dtype=np.float64)  # from J2000, in terrestrial time
CENTURIES = DAYS / 36_525
LONGITUDES = mean_longitudes(CENTURIES)
WINDOW = np.hanning(len(DAYS)) ** 2 / (np.hanning(len(DAYS)) ** 2).sum()
FROM_MIDDLE = CENTURIES - CENTURIES.mean()
SPECTRUM_SIZE = 2**21
HEADER = """\
# The tide-generating potential, made by scripts/make_wave_catalogue.py from ERFA's ephemerides.
# A wave is (r/a)^degree P(sin latitude) (cos_term cos A + sin_term sin A), with P fully normalised and
# A = order (mean lunar time + longitude) + s, h, p and N' times their numbers.
# Terms are in 1e-8 m2/s2 at J2000, and their rates are for a Julian century.
# degree,order,s,h,p,n,cos_term,sin_term,cos_rate,sin_rate
"""


def potentials() -> Iterator[tuple[int, int, Complexes]]:
    """For each degree and order, the factor of exp(i order (mean lunar time + longitude))."""
    with warnings.catch_warnings(action="ignore", category=erfa.ErfaWarning):
        sun = -erfa.epv00(erfa.DJ00, DAYS)[0]["p"]  # ERFA warns outside 1900-2100; it is still good to 1e-6
    to_date, equinox = erfa.pnm00b(erfa.DJ00, DAYS), erfa.ee00b(erfa.DJ00, DAYS)
    bodies = []
    for gm, position in ((MOON_GM, erfa.moon98(erfa.DJ00, DAYS)["p"]), (SUN_GM, sun)):
        ascension, declination, distance_au = erfa.p2s(erfa.rxp(to_date, position))
        ahead_of_mean_moon = LONGITUDES[0] - np.pi + equinox - ascension
        legendre = solid_harmonics(np.cos(declination), np.sin(declination))
        bodies.append((gm, distance_au * erfa.DAU, legendre, ahead_of_mean_moon))
    for index, (degree, order) in enumerate(HARMONICS):
        terms = [
            gm
            / far_m
            * (REFERENCE_RADIUS_M / far_m) ** degree
            * legendre[:, index]
            * np.exp(1j * order * angle)
            for gm, far_m, legendre, angle in bodies
        ]
        yield degree, order, np.sum(terms, axis=0) / (2 * degree + 1)


def peaks(residual: Complexes, smallest: float) -> list[Numbers]:
    """The waves, simplest first where several share a frequency, of the spectrum's strongest peaks."""
    ranges = (range(-9, 10), range(-10, 11), range(-6, 7), range(-4, 5))
    numbers = np.array(sorted(itertools.product(*ranges), key=lambda each: sum(map(abs, each))))
    bins = np.rint(numbers @ FREQUENCIES_CPD[1:] * SPECTRUM_SIZE).astype(int)
    spectrum = np.abs(np.fft.fft(residual * WINDOW, SPECTRUM_SIZE))
    tops = (spectrum > np.roll(spectrum, 1)) & (spectrum >= np.roll(spectrum, -1)) & (spectrum > smallest)
    found = []
    for top in np.flatnonzero(tops):
        near = np.flatnonzero(np.abs(bins - (top if top < SPECTRUM_SIZE / 2 else top - SPECTRUM_SIZE)) <= 3)
        if len(near):  # else it is a planet's doing
            found.append((spectrum[top], tuple(numbers[near[0]].tolist())))
    found.sort(reverse=True)
    return [wave for size, wave in found if size > found[0][0] / 30]  # weaker ones may be side lobes


def subtract(residual: Complexes, wave: Numbers) -> Complexes:
    """Fit a wave and take it out. Returns its amplitude at J2000 and that amplitude's rate."""
    phasor = np.exp(1j * (np.array(wave) @ LONGITUDES))
    weighted = residual * phasor.conj() * WINDOW
    middle, rate = weighted.sum(), weighted @ FROM_MIDDLE / (WINDOW @ FROM_MIDDLE**2)
    residual -= (middle + rate * FROM_MIDDLE) * phasor
    return np.array([middle - rate * CENTURIES.mean(), rate])


def develop(potential: Complexes, order: int) -> dict[Numbers, Complexes]:
    residual = potential.copy()
    waves: dict[Numbers, Complexes] = {}
    # A long-period harmonic is real, so each of its waves shows as two halves, at ± its frequency.
    smallest = SMALLEST_M2_PER_S2 if order else SMALLEST_M2_PER_S2 / 2
    while new := [wave for wave in peaks(residual, smallest) if wave not in waves]:
        waves |= {wave: subtract(residual, wave) for wave in new}
    waves = {wave: terms + subtract(residual, wave) for wave, terms in waves.items()}
    print(f"{np.sqrt(WINDOW @ np.abs(residual) ** 2):.1e} m²/s² rms is left", file=sys.stderr)
    if order:
        return waves
    rising = {wave: 2 * terms for wave, terms in waves.items() if np.dot(wave, FREQUENCIES_CPD[1:]) > 0}
    return rising | {wave: terms for wave, terms in waves.items() if not any(wave)}


def main(path: Path) -> None:
    rows = []
    for degree, order, potential in potentials():
        print(f"Degree {degree}, order {order}: ", end="", file=sys.stderr, flush=True)
        for wave, (term, rate) in develop(potential, order).items():
            terms = [round(1e8 * value) for value in (term.real, -term.imag, rate.real, -rate.imag)]
            rows.append([degree, order, *wave, *terms])
    rows.sort(key=lambda row: (np.dot(row[1:6], FREQUENCIES_CPD), row[0]))
    path.write_text(HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows))
    print(f"{len(rows)} waves", file=sys.stderr)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
