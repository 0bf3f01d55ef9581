"""The harmonic tide's speed and accuracy, beside ETERNA where pygtide is installed (it needs gfortran).

python -m benchmarks.tide [--sites 300] [CG5_DUMP ...]

For each dump it also holds Longman's tide against the meter's, and our integration of any 6 Hz samples
against the meter's readings.
"""

from __future__ import annotations

import argparse
import importlib
import importlib.util
import itertools
import math
import statistics
import time
import warnings
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Literal, TypeVar

import numpy as np

from gravloop.corrections.apply import corrections_for
from gravloop.corrections.groups import BODY_GROUPS
from gravloop.corrections.samples import integrate_samples
from gravloop.corrections.tide import tide_correction_ugal
from gravloop.corrections.times import Floats, unix_seconds
from gravloop.model import Reading, Source
from gravloop.parameters import Meter, Options
from gravloop.sources import read_file

Result = TypeVar("Result")
START = datetime(2023, 1, 1, tzinfo=UTC)
BRUSSELS = (50.8, 4.36, 100.0)
# Where a whole family of waves vanishes, another wave is the largest of its group.
NODAL_LATITUDES = (0.0, 0.3, -0.6, 1.0, -2.52, 6.55, -6.57, 33.7, 35.44, -36.8, 88.0, -89.9, 90.0)


def timed(work: Callable[..., Result], *arguments: object, **keywords: object) -> tuple[float, Result]:
    """CPU seconds, which a busy machine does not lengthen."""
    began = time.process_time()
    result = work(*arguments, **keywords)
    return time.process_time() - began, result


def ours(
    place: tuple[float, float, float],
    times: list[datetime] | Floats,
    model: Literal["harmonic", "longman"] = "harmonic",
) -> Floats:
    return tide_correction_ugal(times, latitude=place[0], longitude=place[1], height_m=place[2], model=model)


def eterna(place: tuple[float, float, float], start: datetime, hours: int, step_s: int) -> Floats:
    """ETERNA PREDICT with the Hartmann-Wenzel catalogue, our body factors and no pole tide."""
    program = importlib.import_module("pygtide").pygtide(msg=False)
    program.set_wavegroup(np.array([[g.from_cpd, g.to_cpd - 1e-6, g.factor, 0.0] for g in BODY_GROUPS]))
    with warnings.catch_warnings(action="ignore"):  # of dates past its table of leap seconds
        program.predict(
            *place, start.replace(tzinfo=None), hours, step_s, tidalpoten=7, poltidecor=0, lodtidecor=0
        )
    return np.array(-program.raw()[: hours * 3600 // step_s, 2] / 10)


def rms(values: Floats) -> float:
    return math.sqrt(np.mean(np.square(values)))


def a_year(beside_eterna: bool) -> None:
    times = [START + timedelta(minutes=minute) for minute in range(365 * 1440)]
    spent_s, series = timed(ours, BRUSSELS, START.timestamp() + 60.0 * np.arange(len(times)))
    print(f"A year at one-minute steps, as a series and with the catalogue to load: {spent_s:.3f} s")
    print(f"  from a list of datetimes instead: {timed(ours, BRUSSELS, times)[0]:.3f} s")
    if beside_eterna:
        theirs_s, reference = timed(eterna, BRUSSELS, START, 365 * 24, 60)
        print(f"  pygtide: {theirs_s:.1f} s, so {theirs_s / spent_s:.0f} times as long (target: 50)")
        print(f"  largest difference: {np.abs(series - reference).max():.3f} µGal (target: 0.1)")


def live_and_network() -> None:
    for label, step in (("on one day", timedelta(minutes=1)), ("each on a new day", timedelta(days=1))):
        times = [START + n * step for n in range(1000)]
        spent_s, _ = timed(list, (ours(BRUSSELS, [each]) for each in times))
        print(f"One live reading, {label}: {1000 * spent_s / len(times):.2f} ms (target: 1)")
    random = np.random.default_rng(1)
    places = random.uniform((-80, -180, 0), (80, 180, 3000), (5000, 3)).tolist()
    readings = []
    for n, index in enumerate(random.permutation(40_000) % 5000):
        north, east, up = places[index]
        when = START + timedelta(minutes=13 * n)
        readings.append(
            Reading(
                id=str(n),
                time=when,
                meter="M",
                station=str(index),
                latitude=north,
                longitude=east,
                elevation_m=up,
            )
        )
    for count, target in ((40_000, " at 5,000 stations (target: 3 s)"), (3000, ", as the daemon holds")):
        spent_s, _ = timed(corrections_for, readings[:count], stations={}, meter=Meter(), options=Options())
        print(f"{count:,} readings{target}: {spent_s:.3f} s")


def round_the_earth(sites: int, first_year: int, last_year: int) -> None:
    random = np.random.default_rng(first_year)
    latitudes = [*NODAL_LATITUDES, *np.degrees(np.arcsin(random.uniform(-1, 1, sites))).tolist()][:sites]
    errors: dict[str, list[Floats]] = {"harmonic": [], "longman": []}
    for latitude in latitudes:
        place = (latitude, random.uniform(-180, 180), random.uniform(0, 4000))
        days = int(random.integers(365 * (last_year - first_year + 1) - 15))
        start = datetime(first_year, 1, 1, tzinfo=UTC) + timedelta(days=days)
        reference = eterna(place, start, 15 * 24, 3600)
        times = [start + timedelta(hours=hour) for hour in range(len(reference))]
        errors["harmonic"].append(ours(place, times) - reference)
        errors["longman"].append(ours(place, times, "longman") - reference)
    print(
        f"Against ETERNA at {sites} sites, 15 days each within {first_year}-{last_year} (target: 0.1 µGal):"
    )
    for model, rows in errors.items():
        worst = np.abs(rows).max(axis=1)
        print(
            f"  {model}: {rms(np.array(rows)):.3f} µGal rms, "
            f"{worst.max():.3f} at worst (latitude {latitudes[worst.argmax()]:.1f})"
        )


def a_dump(path: Path) -> None:
    source = read_file(path)
    placed = [r for r in source.readings if r.meter_tide_ugal is not None and r.latitude is not None]
    if placed:
        longman = corrections_for(
            placed, stations={}, meter=Meter(), options=Options(tide="longman")
        ).tide_ugal
        errors = longman - np.array([r.meter_tide_ugal for r in placed])
        print(
            f"{path.name}: Longman less the meter's tide, {len(placed)} readings: {rms(errors):.2f} µGal rms"
        )
    if source.samples:
        _samples(source)


def _samples(source: Source) -> None:
    samples = {each.reading: each for each in source.samples}
    readings = sorted((r for r in source.readings if r.id in samples), key=lambda r: r.time)
    seconds = unix_seconds([r.time for r in readings])
    tide = corrections_for(readings, stations={}, meter=Meter(), options=Options()).tide_ugal
    runs = [list(rows) for _, rows in itertools.groupby(range(len(readings)), lambda i: readings[i].station)]
    own = 1000 * np.array([r.reading_mgal for r in readings])
    values = {"meter": own}
    for method in ("mean", "tapered"):
        values[method] = 1000 * np.array(
            [integrate_samples(samples[r.id], r, method=method) for r in readings]
        )
    for name, value in values.items():
        squares, freedom = 0.0, 0
        for rows in (rows for rows in runs if len(rows) > 2):
            elapsed, corrected = seconds[rows] - seconds[rows[0]], (value + tide)[rows]
            slope, intercept = statistics.linear_regression(elapsed.tolist(), corrected.tolist())
            squares += float(np.sum((corrected - intercept - slope * elapsed) ** 2))
            freedom += len(rows) - 2
        scatter = math.sqrt(squares / freedom) if freedom else math.nan
        print(
            f"  {name}: {rms(value - own):.2f} µGal rms from the meter; repeats scatter by {scatter:.2f} µGal"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dumps", nargs="*", type=Path)
    parser.add_argument("--sites", type=int, default=300)
    arguments = parser.parse_args()
    beside_eterna = importlib.util.find_spec("pygtide") is not None
    a_year(beside_eterna)
    live_and_network()
    if not beside_eterna:
        print("pygtide is not installed, so nothing is compared with ETERNA.")
    elif arguments.sites > 0:
        round_the_earth(arguments.sites, 1990, 2030)
        round_the_earth(max(arguments.sites // 5, 1), 2031, 2099)
    for path in arguments.dumps:
        a_dump(path)


if __name__ == "__main__":
    main()
