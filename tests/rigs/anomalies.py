"""A survey over buried point masses with blunders planted in it, and elevation models."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from gravloop.anomalies.neighbours import Floats, Mask
from gravloop.anomalies.normal import normal_gravity_mgal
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


def mountains(cells: int, cell_m: float, *, seed: int = 1, relief_m: float = 2500.0) -> Floats:
    """Make a square of fractal ground whose heights span `relief_m`, and which is rough at every scale."""
    frequency = np.hypot(np.fft.fftfreq(cells, cell_m)[:, None], np.fft.rfftfreq(cells, cell_m))
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, frequency.shape)
    heights = np.fft.irfft2(np.exp(1j * phases) / (frequency**2 + 15_000.0**-2), (cells, cells))
    return np.asarray(300 + relief_m * (heights - heights.min()) / np.ptp(heights))


def write_model(
    path: Path, heights: Floats, crs: str | None, corner: tuple[float, float], cell: float, **profile: object
) -> Path:
    """Write a GeoTIFF of square cells, whose north-west corner is at `corner`."""
    import rasterio

    transform = rasterio.Affine(cell, 0, corner[0], 0, -cell, corner[1])
    rows, columns = heights.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, transform, "float32", **profile) as model:
        model.write(heights.astype("float32"), 1)
    return path
