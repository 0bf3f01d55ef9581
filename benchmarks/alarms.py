"""Measures on simulated days how often the alarms find a fault or cry wolf, and how long they take.

Run as `python -m benchmarks.alarms [SURVEYS]`. Readings are a virtual CG-5's dump, read by the real decoder.
"""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace as changed
from datetime import timedelta
from itertools import product
from statistics import fmean, median

import numpy as np
from msgspec.structs import replace

from benchmarks.verdict import tares_found
from gravloop.findings import Finding
from gravloop.instruments.recognise import read_instrument_file
from gravloop.model import Reading, Step
from gravloop.parameters import Meter
from gravloop.quality.check import check_survey
from gravloop.survey.replay import Survey
from simulator.cg5 import VirtualCg5
from simulator.clock import SimulatedClock
from simulator.lcr import VirtualLcr
from simulator.scenario import DOUBLE_POLYGON, LCR_FACTOR, START, belgian_sites
from simulator.spring import METERS as PRESETS, Habits
from simulator.world import World

ROUTES = {
    "loop": "123451",
    "double polygon": "".join(DOUBLE_POLYGON),
    "out and back": "123454321",
    "ladder": "1212323434",
    "star": "12131415161",
}
# The drift is the SD from which each meter's own is drawn. The alarms are not told it.
METERS = {
    "good": Habits(),
    "ordinary": Habits(drift_ugal_per_day=40, wander_ugal=3, set_up_ugal=4, noise_ugal=2.5),
} | {name: PRESETS[name] for name in ("real-cg5", "real-lcr", "worst")}
DAYS = 8
STATIONS = [site.listed() for site in belgian_sites()]
HEIGHT_M = 0.4
LCR = {"LCR": Meter(factor=LCR_FACTOR, sensor_below_top_m=VirtualLcr.sensor_below_top_m)}
LCR_STEPS: tuple[Step, ...] = ("null", "plus", "minus", "reading", "reading", "reading")
Day = list[list[Reading]]
"""The readings of each occupation."""


def observe(route: str, habits: Habits, seed: int, *, days: int = 1, serial: int = 1) -> Day:
    """Settle for ten minutes and take five readings at each station, 15 to 40 minutes apart."""
    shared, own = np.random.default_rng(seed), np.random.default_rng([seed, serial])
    clock = SimulatedClock(START + timedelta(days=int(shared.integers(365))), speed=0)
    world = World(belgian_sites(), seed=seed)
    habits = changed(habits, drift_ugal_per_day=own.normal(0, habits.drift_ugal_per_day))
    meter = VirtualCg5(
        world, clock, serial=serial, seed=int(own.integers(2**32)), habits=habits, live_rows=False
    )
    for day in range(days):
        clock.advance(day * 86400 - clock.elapsed_s())
        for station in route:
            meter.set_up(world.site(station), height_m=HEIGHT_M)
            clock.advance(600)
            meter.start()
            clock.advance(301)
            meter.stop()
            clock.advance(shared.uniform(900, 2400))
    meter.dump()
    source = read_instrument_file(meter.emit(), name="dump")
    assert source
    readings = [replace(reading, height_m=HEIGHT_M) for reading in source.readings]
    return [readings[start : start + 5] for start in range(0, len(readings), 5)]


def observe_lcr(route: str, habits: Habits, seed: int) -> Day:
    """Take the full sequence at each station, with each reading the median of 30 samples."""
    random = np.random.default_rng(seed)
    clock = SimulatedClock(START + timedelta(days=int(random.integers(365))), speed=0)
    world = World(belgian_sites(), seed=seed)
    habits = changed(habits, drift_ugal_per_day=random.normal(0, habits.drift_ugal_per_day))
    meter = VirtualLcr(world, clock, seed=seed, factor=LCR_FACTOR, habits=habits)
    day: Day = []
    for station in route:
        meter.set_up(world.site(station), height_m=HEIGHT_M)
        clock.advance(600)
        null = meter.null_dial()
        day.append([])
        for step in LCR_STEPS:
            offset = {"plus": 0.1, "minus": -0.1}.get(step, 0.0)
            meter.turn(null + offset)
            volts = []
            for _ in range(30):
                clock.advance(2)
                volts.append(meter.sample() or 0.0)
            day[-1].append(
                Reading(
                    id=str(clock.elapsed_s()),
                    time=clock.now() - timedelta(seconds=30),
                    meter="LCR",
                    station=station,
                    dial=null + offset,
                    signal_mv=1000 * median(volts),
                    step=step,
                    height_m=HEIGHT_M,
                )
            )
        clock.advance(random.uniform(900, 2400))
    return day


def survey_of(visits: Day) -> Survey:
    return Survey.of((reading for visit in visits for reading in visit), stations=STATIONS, meters=LCR)


def alarms(visits: Day) -> list[Finding]:
    return [finding for finding in check_survey(survey_of(visits)) if finding.level != "note"]


def tared(day: Day, place: int, ugal: float) -> Day:
    later = [
        [replace(r, reading_mgal=(r.reading_mgal or 0) + ugal / 1000) for r in visit] for visit in day[place:]
    ]
    return day[:place] + later


def shifted(day: Day, hours: int) -> Day:
    return [[replace(r, time=r.time + timedelta(hours=hours)) for r in visit] for visit in day]


def print_tares(count: int) -> None:
    print(f"Tares in any tie, {count} surveys of {DAYS} loops a row. Target: 90% of 40 µGal from loop 4 on.")
    print(
        "meter     route           40 µGal  in loop 4  100 µGal  right tie  wrong tie  failed  warnings a day"
    )
    rows = [("ordinary", title) for title in ROUTES]
    rows += [(name, "double polygon") for name in ("good", "real-cg5", "real-lcr", "worst")]
    for name, title in rows:
        route, tally = ROUTES[title], Counter[str]()
        small, fourth, large = [], [], []
        for seed in range(count):
            visits = observe(route, METERS[name], seed, days=DAYS)
            (reduction,) = survey_of(visits).reductions()
            found = tares_found(reduction, 40.0)
            small += [each for loop in found[3:] for each in loop]
            fourth += found[3]
            large += [each for loop in tares_found(reduction, 100.0)[3:] for each in loop]
            tally["failed"] += sum(verdict.verdict == "fail" for verdict in reduction.verdicts)
            tally["warnings"] += len(alarms(visits))
            tally[named_tie(visits[: 4 * len(route)], route, seed)] += 1
        shares = [*map(fmean, (small, fourth, large)), tally["right"] / count, tally["wrong"] / count]
        cells = "".join(f"{share:10.1%}" for share in (*shares, tally["failed"] / count / DAYS))
        print(f"{name:9} {title:14}{cells}{tally['warnings'] / count / DAYS:9.3f}", flush=True)


def named_tie(visits: Day, route: str, seed: int) -> str:
    """Add 100 µGal in a tie of the last loop, and return whether the alarm names the right or a wrong one."""
    place = int(np.random.default_rng([seed, 0]).integers(1, len(route)))
    found = alarms(tared(visits, len(visits) - len(route) + place, 100.0))
    named = [each.message.partition("lies between")[2] for each in found if "lies between" in each.message]
    if any(all(f"({station})" in text for station in route[place - 1 : place + 1]) for text in named):
        return "right"
    return "wrong" if named else "none"


def print_lcr(count: int) -> None:
    for name in ("good", "ordinary"):
        days = (observe_lcr(ROUTES["double polygon"], METERS[name], seed) for seed in range(count))
        codes = Counter(finding.code for day in days for finding in alarms(day))
        print(f"{name} LCR, first loop: {codes.total() / count:.3f} warnings a day {dict(codes) or ''}")


def print_clocks(count: int) -> None:
    print(f"\nClocks of an ordinary meter, {count} surveys a row: right shift / wrong shift found.")
    for title, days in product(("double polygon", "out and back", "ladder", "star"), (1, 5)):
        surveys = [observe(ROUTES[title], METERS["ordinary"], seed, days=days) for seed in range(count)]
        cells = []
        for hours in (0, 1, 2, 6):
            shifts = [{f.shift_h for f in alarms(shifted(s, hours)) if f.code == "clock"} for s in surveys]
            right = sum(each == {-hours} for each in shifts) / count
            wrong = sum(bool(each - {-hours}) for each in shifts) / count
            cells.append(f"{hours} h off: {right:4.0%} / {wrong:3.0%}" if hours else f"false: {wrong:3.0%}")
        print(f"{title}, {days} d:".ljust(22), "   ".join(cells), flush=True)


def seconds_to_check(readings: Sequence[Reading]) -> float:
    """Return the CPU time beyond the reduction, which the daemon needs anyway."""
    survey = Survey.of(readings, stations=STATIONS)
    survey.closures()
    times = []
    for _ in range(3):
        start = time.process_time()
        check_survey(survey)
        times.append(time.process_time() - start)
    return min(times)


def print_speed() -> None:
    print("\nOne check of a meter. Target: about 50 ms for 3,000 readings, and linear beyond.")
    visits = observe(ROUTES["double polygon"], METERS["ordinary"], 0, days=375)
    readings = [reading for visit in visits for reading in visit]
    for count in (3000, len(readings)):
        print(f"{count:7,} readings {1000 * seconds_to_check(readings[:count]):7.0f} ms")


if __name__ == "__main__":
    surveys = int(sys.argv[1]) if len(sys.argv) > 1 else 50
    print_tares(surveys)
    print_lcr(surveys)
    print_clocks(surveys)
    print_speed()
