"""How often the alarms find a fault and how often they cry wolf, on simulated days; and how long they take.

Run as `python -m benchmarks.alarms [DAYS]`. Readings are a virtual CG-5's dump, read by the real decoder.
"""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace as changed
from datetime import timedelta
from itertools import product
from statistics import median

import numpy as np
from msgspec.structs import replace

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
from simulator.spring import Habits
from simulator.world import World

ROUTES = {
    "loop": "123451",
    "double polygon": "".join(DOUBLE_POLYGON),
    "out and back": "123454321",
    "ladder": "1212323434",
    "star": "12131415161",
}
# The drift is the SD from which each meter's is drawn. The alarms are not told it.
METERS = {
    "good": Habits(),
    "ordinary": Habits(drift_ugal_per_day=40, wander_ugal=3, set_up_ugal=4, noise_ugal=2.5),
}
STATIONS = [site.listed() for site in belgian_sites()]
HEIGHT_M = 0.4
LCR = {"LCR": Meter(factor=LCR_FACTOR, sensor_below_top_m=VirtualLcr.sensor_below_top_m)}
LCR_STEPS: tuple[Step, ...] = ("null", "plus", "minus", "reading", "reading", "reading")
Day = list[list[Reading]]
"""The readings of each occupation."""


def observe(route: str, habits: Habits, seed: int, *, days: int = 1, serial: int = 1) -> Day:
    """Ten minutes' settling and five readings at each station, 15 to 40 minutes apart, with no barometer."""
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
    """The full sequence at each station, with each reading the median of 30 samples."""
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


def alarms(*days: Day) -> list[Finding]:
    survey = Survey.of(
        (reading for day in days for visit in day for reading in visit), stations=STATIONS, meters=LCR
    )
    return [finding for finding in check_survey(survey) if finding.level != "note"]


def tared(day: Day, place: int, ugal: float) -> Day:
    later = [
        [replace(r, reading_mgal=(r.reading_mgal or 0) + ugal / 1000) for r in visit] for visit in day[place:]
    ]
    return day[:place] + later


def shifted(day: Day, hours: int) -> Day:
    return [[replace(r, time=r.time + timedelta(hours=hours)) for r in visit] for visit in day]


def tare_rates(route: str, habits: Habits, count: int, *, meters: int) -> tuple[Counter[str], Counter[str]]:
    """Each day is checked clean, with a tare of just 40 µGal, and with one of 40 to 200 µGal."""
    tally: Counter[str] = Counter()
    false_codes: Counter[str] = Counter()
    for seed in range(count):
        day, *others = (observe(route, habits, seed, serial=serial) for serial in range(1, meters + 1))
        clean = alarms(day, *others)
        false_codes.update(finding.code for finding in clean)
        random = np.random.default_rng([seed, 0, len(route)])
        for name, ugal in (("least", 40.0), ("any", 40 * 5 ** random.random())):
            place = int(random.integers(1, len(day)))
            found = alarms(tared(day, place, ugal * random.choice([-1, 1])), *others)
            tally[name] += any(f.code in ("closure", "tare", "meters_disagree", "repeat") for f in found)
            if name == "any":
                named = [f for f in found if "lies between" in f.message]
                tie = [f"({station})" for station in route[place - 1 : place + 1]]
                right = any(all(end in f.message.partition("between")[2] for end in tie) for f in named)
                tally["right"] += right
                tally["wrong"] += bool(named) and not right
    return tally, false_codes


def print_tares(count: int) -> None:
    print(f"Tares, {count} days a row. Targets: 95% found, and under 1 false alarm in 10 clean days.")
    print("meter     route                   40-200 µGal  just 40  right tie  wrong tie  false in 10 days")
    for name, habits in METERS.items():
        for title, route, meters in [
            *((title, route, 1) for title, route in ROUTES.items()),
            ("double polygon, two", ROUTES["double polygon"], 2),
        ]:
            tally, false_codes = tare_rates(route, habits, count, meters=meters)
            shares = [f"{tally[key] / count:11.1%}" for key in ("any", "least", "right", "wrong")]
            false = 10 * false_codes.total() / count
            print(f"{name:9} {title:22} {''.join(shares)} {false:9.2f} {dict(false_codes) or ''}", flush=True)


def print_lcr(count: int) -> None:
    for name, habits in METERS.items():
        days = (observe_lcr(ROUTES["double polygon"], habits, seed) for seed in range(count))
        codes = Counter(finding.code for day in days for finding in alarms(day))
        print(f"{name} LCR, polygon: {10 * codes.total() / count:.2f} false in 10 days {dict(codes) or ''}")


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
    """CPU time beyond the reduction, which the daemon needs anyway."""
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
    days = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print_tares(days)
    print_lcr(days)
    print_clocks(max(days // 4, 1))
    print_speed()
