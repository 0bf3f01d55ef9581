"""Terrain corrections beside Harmonica's plain sum over every prism, in one run.

    python -m benchmarks.terrain [--stations 1000] [--sample 1000] [--radius 22000]

The ground is fractal, with 2,500 m of relief on a 30 m grid. Both sides use the same flat-topped prisms, sunk
by the Earth's curvature. Each runs on one thread, and CPU time is compared. gravloop's time is that of the
whole command, in a process of its own. Harmonica's is that of `prism_gravity` alone, after its compilation.
The plain sum costs the same at every station, so `--sample` may give it a random part of them.
"""

from __future__ import annotations

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyproj

from gravloop.anomalies.neighbours import Floats
from gravloop.geometry import EARTH_RADIUS_M
from tests.rigs.anomalies import mountains, write_model

CELL_M, AREA_M, DENSITY_KG_M3 = 30.0, 20_000.0, 2670.0
CRS = "+proj=tmerc +lat_0=46 +lon_0=8 +k=1 +datum=WGS84"
"""Its metres are those of the ground to 1 part in 50,000 here, as the plain sum assumes."""


def plain_sum(heights: Floats, station: Floats, radius_m: float) -> tuple[float, float]:
    """Return a station's correction in mGal, and the CPU seconds that Harmonica took."""
    import harmonica

    east, north, elevation_m = station
    centres = CELL_M * (np.arange(len(heights)) + 0.5 - len(heights) / 2)
    x, y = np.meshgrid(centres - east, -centres - north)
    inside = np.hypot(x, y) <= radius_m
    x, y, rise = x[inside], y[inside], heights[inside] - elevation_m
    drop, half = (x * x + y * y) / (2 * EARTH_RADIUS_M), CELL_M / 2
    prisms = np.column_stack(
        [x - half, x + half, y - half, y + half, np.minimum(rise, 0) - drop, np.maximum(rise, 0) - drop]
    )
    start = time.process_time()
    attraction = harmonica.prism_gravity(
        (0, 0, 0), prisms, DENSITY_KG_M3 * np.sign(rise), "g_z", parallel=False, disable_checks=True
    )
    return -float(attraction), time.process_time() - start


def run_command(heights: Floats, stations: Floats, radius_m: float) -> tuple[Floats, float, float]:
    """Return gravloop's corrections, its CPU seconds and its peak memory in MB."""
    to_degrees = pyproj.Transformer.from_crs(CRS, 4326, always_xy=True)
    longitudes, latitudes = to_degrees.transform(stations[:, 0], stations[:, 1])
    rows = zip(range(len(stations)), latitudes, longitudes, stations[:, 2], strict=True)
    half_m = CELL_M * len(heights) / 2
    with tempfile.TemporaryDirectory() as folder:
        model = write_model(Path(folder, "model.tif"), heights, CRS, (-half_m, half_m), CELL_M)
        listed = Path(folder, "stations.csv")
        lines = [f"P{n},{north:.10f},{east:.10f},{up:.4f},980400\n" for n, north, east, up in rows]
        listed.write_text("".join(["station,latitude,longitude,elevation_m,gravity_mgal\n", *lines]))
        options = [f"--terrain={model}", f"--terrain-radius={radius_m}", "--json"]
        command = [sys.executable, "-m", "gravloop_commands", "anomalies", str(listed), *options]
        answer = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    corrections = np.array([each["terrain_correction_mgal"] for each in answer["stations"]])
    return corrections, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=1000)
    parser.add_argument("--sample", type=int, help="how many of them Harmonica sums [default: all]")
    parser.add_argument("--radius", type=float, default=22_000.0, metavar="M")
    arguments = parser.parse_args()
    count, sample = arguments.stations, min(arguments.sample or arguments.stations, arguments.stations)
    cells = 2 * round((arguments.radius + AREA_M / 2) / CELL_M + 5)
    heights = mountains(cells, CELL_M).astype("float32").astype(float)
    east, north = np.random.default_rng(2).uniform(-AREA_M / 2, AREA_M / 2, (2, count))
    under = heights[(cells / 2 - north / CELL_M).astype(int), (cells / 2 + east / CELL_M).astype(int)]
    stations = np.column_stack([east, north, under])
    slope = np.degrees(np.arctan(np.hypot(*np.gradient(heights, CELL_M)))).mean()
    print(
        f"{count} stations to {arguments.radius:g} m; {cells}² cells of {CELL_M:g} m; mean slope {slope:.0f}°"
    )

    ours, seconds, megabytes = run_command(heights, stations, arguments.radius)
    print(f"gravloop:  {seconds:.1f} s of CPU, at most {megabytes:.0f} MB")
    print(f"           corrections of {ours.min():.1f} to {ours.max():.1f} mGal", flush=True)
    plain_sum(heights, stations[0], 100.0)  # compiles it
    theirs, times = np.array([plain_sum(heights, each, arguments.radius) for each in stations[:sample]]).T
    total = times.mean() * count
    print(f"Harmonica: {times.sum():.1f} s of CPU for {sample} stations, so {total:.0f} s for {count}")
    errors = ours[:sample] - theirs
    print(f"gravloop is {total / seconds:.0f} times as fast")
    print(f"It differs by {np.sqrt(np.mean(errors**2)):.4f} mGal RMS, and at most {np.abs(errors).max():.4f}")


if __name__ == "__main__":
    main()
