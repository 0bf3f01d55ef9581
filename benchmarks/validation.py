"""How many planted blunders validation finds, how many good stations it doubts, and how long it takes.

    python -m benchmarks.validation [--stations 20000] [--seed 1]

The field is that of buried point masses, which is none of the covariance models that are fitted to it.
"""

from __future__ import annotations

import argparse
import time
from typing import NamedTuple, get_args

import numpy as np

from gravloop.anomalies.compute import compute_anomalies
from gravloop.anomalies.neighbours import Floats, Mask
from gravloop.anomalies.normal import normal_gravity_mgal
from gravloop.anomalies.validate import Method, validate_anomalies
from gravloop.model import Station

LAYOUTS = ("scattered", "roads", "mountains")
SPACING_KM = 2.0
NOISE_MGAL = 0.1
BLUNDERS, BLUNDER_MGAL = 0.02, (3.0, 30.0)
_KM_PER_DEGREE = 111.195


class Synthetic(NamedTuple):
    stations: list[Station]
    planted: Mask
    true_mgal: Floats


def synthetic_survey(
    count: int, *, layout: str = "scattered", seed: int = 1, blunder_mgal: tuple[float, float] = BLUNDER_MGAL
) -> Synthetic:
    """Stations 2 km apart on average. In the mountains the field grows five times rougher to the east."""
    random = np.random.default_rng(seed)
    side_km = SPACING_KM * count**0.5
    east, north = (
        _roads(random, count, side_km) if layout == "roads" else random.uniform(0, side_km, (2, count))
    )
    true_mgal = 0.1 * east - 40
    for depth_km, peak_mgal in ((40, 15), (15, 6), (6, 2)):
        sources = max(3, round((side_km / depth_km) ** 2))
        for x, y, peak in zip(
            *random.uniform(0, side_km, (2, sources)), random.normal(0, peak_mgal, sources), strict=True
        ):
            gain = 0.5 + 2 * x / side_km if layout == "mountains" else 1
            spread = 1 + ((east - x) ** 2 + (north - y) ** 2) / depth_km**2
            true_mgal += gain * peak / (spread * np.sqrt(spread))
    planted = np.zeros(count, bool)
    planted[random.choice(count, round(BLUNDERS * count), replace=False)] = True
    sizes = np.exp(random.uniform(np.log(blunder_mgal[0]), np.log(blunder_mgal[1]), count)) * random.choice(
        [-1, 1], count
    )
    bouguer_mgal = true_mgal + random.normal(0, NOISE_MGAL, count) + planted * sizes
    latitude = 45 + north / _KM_PER_DEGREE
    longitude = 3 + east / _KM_PER_DEGREE / np.cos(np.radians(latitude))
    elevation_m = random.uniform(100, 600, count)
    gravity_mgal = normal_gravity_mgal(latitude) + bouguer_mgal - 0.19667 * elevation_m
    rows = np.column_stack([latitude, longitude, elevation_m, gravity_mgal]).tolist()
    stations = [
        Station(station=f"P{number}", latitude=lat, longitude=lon, elevation_m=height, gravity_mgal=gravity)
        for number, (lat, lon, height, gravity) in enumerate(rows)
    ]
    return Synthetic(stations, planted, true_mgal)


def _roads(random: np.random.Generator, count: int, side_km: float) -> Floats:
    """Winding roads of 50 stations, 1 km apart."""
    roads = -(-count // 50)
    headings = random.uniform(0, 2 * np.pi, (roads, 1)) + np.cumsum(
        random.normal(0, 0.15, (roads, 50)), axis=1
    )
    steps = np.cumsum([np.cos(headings), np.sin(headings)], axis=2)
    return np.asarray((random.uniform(0, side_km, (2, roads, 1)) + steps).reshape(2, -1)[:, :count])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--blunders", type=float, nargs=2, default=BLUNDER_MGAL, metavar="MGAL")
    arguments = parser.parse_args()
    low, high = arguments.blunders
    print(f"{arguments.stations} stations with noise of {NOISE_MGAL} mGal")
    print(f"{BLUNDERS:.0%} are blunders of {low:g} to {high:g} mGal")
    print("Targets: found at least 95%, good stations flagged under 1%, 20,000 stations in under 30 s\n")
    print("Layout     Method           Found  Flagged  Within 2 SD  Seconds  CPU s")
    for layout in LAYOUTS:
        survey = synthetic_survey(
            arguments.stations, layout=layout, seed=arguments.seed, blunder_mgal=(low, high)
        )
        for method in get_args(Method):
            wall, cpu = time.perf_counter(), time.process_time()
            verdicts = validate_anomalies(compute_anomalies(survey.stations), method=method).stations
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
            doubtful = np.array([each.doubtful for each in verdicts])
            within = np.array([abs(each.difference_mgal) < 2 * each.sd_mgal for each in verdicts])
            found, good = doubtful[survey.planted].mean(), ~survey.planted
            print(
                f"{layout:10} {method:14} {found:7.1%} {doubtful[good].mean():8.2%} "
                f"{within[good].mean():12.1%} {wall:8.1f} {cpu:6.1f}"
            )


if __name__ == "__main__":
    main()
