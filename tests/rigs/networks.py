"""Simulated campaigns with a known truth: out-and-back loops on a grid, or to stations chosen at random."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal

import numpy as np

from gravloop.model import Station
from gravloop.survey.results import Occupation

START = datetime(2024, 5, 6, 7, tzinfo=UTC)
Layout = Literal["grid", "random"]


@dataclass(frozen=True)
class Simulated:
    occupations: list[Occupation]
    stations: dict[str, Station]
    truth_mgal: dict[str, float]
    noise_ugal: dict[str, float]
    """Of one tie, by meter."""
    scales: dict[str, float]
    tares: set[str]
    """The ids of the occupations that follow an unmarked tare."""


def simulate(
    seed: int,
    *,
    stations: int = 25,
    meters: int = 2,
    readings: int = 360,
    references: int = 3,
    set_up_share: float = 0.5,
    scale_error: float = 0.0,
    roughness_ugal_per_day: float = 0.0,
    scatter_ugal_per_day: float = 0.0,
    tares: int = 0,
    noise_ugal: tuple[float, float] = (8.0, 22.0),
    layout: Layout = "grid",
    loop_stations: int = 5,
) -> Simulated:
    """`set_up_share` of a tie's variance arises at its two stations, and the rest on the road."""
    random = np.random.default_rng(seed)
    names = [f"P{number:04}" for number in range(stations)]
    truth = (981_000 + random.uniform(0, 260, stations)).round(4)
    noises = np.linspace(*noise_ugal, meters)
    scales = 1 + scale_error * random.standard_normal(meters)
    endless = (_grid_routes if layout == "grid" else _random_routes)(stations, loop_stations, random)
    routes = list(itertools.islice(endless, math.ceil(readings / (2 * loop_stations - 1))))
    days = math.ceil(len(routes) / meters)
    bends = roughness_ugal_per_day * random.standard_normal((meters, days))
    rates = random.uniform(-100, 300, (meters, 1)) + bends.cumsum(axis=1).cumsum(axis=1)
    if scatter_ugal_per_day:
        rates += scatter_ugal_per_day * random.standard_normal(rates.shape)
    tared = set(random.choice(len(routes), tares, replace=False).tolist())
    occupations, after_tares = [], set()
    for number, route in enumerate(routes):
        (day, meter), count = divmod(number, meters), len(route)
        hours = random.uniform(0.4, 1.1, count).cumsum()
        errors = math.sqrt(set_up_share / 2) * random.standard_normal(count)
        errors += math.sqrt(1 - set_up_share) * random.standard_normal(count).cumsum()
        errors = noises[meter] * errors + rates[meter, day] * hours / 24
        if number in tared:
            step = int(random.integers(1, count))
            errors[step:] += random.choice([-1, 1]) * random.uniform(200, 400)
            after_tares.add(f"{number}.{step}")
        values = (truth[route] - 976_000 + errors / 1000) / scales[meter]
        occupations += [
            Occupation(
                id=f"{number}.{step}",
                time=START + timedelta(days=day, seconds=round(3600 * hours[step])),
                station=names[route[step]],
                meter=f"M{meter + 1}",
                loop=f"L{number + 1}",
                mean_mgal=value,
                gravity_mgal=value,
                standard_error_ugal=float(noises[meter]) / math.sqrt(2),
            )
            for step, value in enumerate(values.tolist())
        ]
    known = np.argsort(truth)[np.linspace(0, stations - 1, references).astype(int)].tolist()
    given = {names[number]: float(truth[number] + random.normal(0, 0.005)) for number in known}
    return Simulated(
        occupations,
        {
            name: Station(station=name, gravity_mgal=value, gravity_sd_mgal=0.005)
            for name, value in given.items()
        },
        dict(zip(names, truth.tolist(), strict=True)),
        {f"M{meter + 1}": noise for meter, noise in enumerate(noises.tolist())},
        {f"M{meter + 1}": scale for meter, scale in enumerate(scales.tolist())},
        after_tares,
    )


def field_book(campaign: Simulated) -> str:
    rows = (
        f"{o.time:%Y-%m-%dT%H:%M:%SZ},{o.station},{o.meter},{o.mean_mgal:.4f}\n" for o in campaign.occupations
    )
    return "time,station,meter,reading_mgal\n" + "".join(rows)


def station_list(campaign: Simulated) -> str:
    rows = (f"{s.station},{s.gravity_mgal:.4f},{s.gravity_sd_mgal}\n" for s in campaign.stations.values())
    return "station,gravity_mgal,gravity_sd_mgal\n" + "".join(rows)


def _grid_routes(stations: int, loop_stations: int, random: np.random.Generator) -> Iterator[list[int]]:
    """Every row of the grid and then every column, again and again, in a new order each time."""
    width = math.ceil(math.sqrt(stations))
    rows = [list(range(start, min(start + width, stations))) for start in range(0, stations, width)]
    columns = [list(range(start, stations, width)) for start in range(width)]
    for lines in itertools.cycle([rows, columns]):
        legs = [
            line[: start + loop_stations][-loop_stations:]
            for line in lines
            for start in range(0, len(line) - 1, loop_stations - 1)
        ]
        for number in random.permutation(len(legs)):
            yield legs[number] + legs[number][-2::-1]


def _random_routes(stations: int, loop_stations: int, random: np.random.Generator) -> Iterator[list[int]]:
    """Every station in a random order, again and again. Such ties make the factor dense."""
    while True:
        order = random.permutation(stations).tolist()
        for start in range(0, stations - 1, loop_stations - 1):
            leg = order[: start + loop_stations][-loop_stations:]
            yield leg + leg[-2::-1]
