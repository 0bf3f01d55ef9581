"""Network adjustment. The engine, and scipy with it, loads on first use."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

from gravloop.errors import InputError, suggestion
from gravloop.model import Station
from gravloop.network.method import Basis, Datum, DriftModel, DriftPer, Method, Weights, method_from
from gravloop.network.results import Adjustment, StationValues
from gravloop.parameters import Meter
from gravloop.survey.results import Occupation

if TYPE_CHECKING:
    from gravloop.network.design import Design
    from gravloop.network.solution import Solution


def adjust(
    occupations: Iterable[Occupation],
    stations: Mapping[str, Station] | Iterable[Station],
    *,
    basis: Basis = "ties",
    drift: DriftModel = "linear",
    drift_per: DriftPer = "loop",
    weights: Weights = "estimated",
    datum: Datum = "weighted",
    reject: float = 3.0,
    scale: bool = False,
    screw_periods: Iterable[float] = (),
    hold_scale: Iterable[str] = (),
    scale_degree: int = 1,
    differences: Iterable[tuple[str, str]] = (),
    progress: Callable[[str], None] | None = None,
) -> Adjustment:
    """Turn occupations into gravity values by least squares. Stations with `gravity_mgal` are the references.

    Smooth drift is always for each meter. `reject` is in standard deviations, and 0 keeps every observation.
    `screw_periods` are in counter units. The meters in `hold_scale` keep their stated calibration; it implies
    `scale`, as does a `scale_degree` above 1. `differences` are pairs of stations whose difference is wanted
    with its standard deviation. `progress` is called with a line of text at each stage.

    Raises InputError, naming them, if a station, a drift, a scale or a screw error cannot be determined.
    """
    method = method_from(
        basis=basis,
        drift=drift,
        drift_per=drift_per,
        weights=weights,
        datum=datum,
        reject=reject,
        scale=scale,
        screw_periods=screw_periods,
        hold_scale=hold_scale,
        scale_degree=scale_degree,
    )
    if not isinstance(stations, Mapping):
        stations = {station.station: station for station in stations}
    return adjust_by(method, occupations, stations, differences=differences, progress=progress)[0]


def adjust_by(
    method: Method,
    occupations: Iterable[Occupation],
    stations: Mapping[str, Station],
    *,
    meters: Mapping[str, Meter] | None = None,
    origin: str | None = None,
    differences: Iterable[tuple[str, str]] = (),
    progress: Callable[[str], None] | None = None,
    design: Design | None = None,
    early: Callable[[StationValues], None] | None = None,
) -> tuple[Adjustment, Solution]:
    """Adjust, and return the solution too. `meters` give the dates of their scales.

    If there is no reference station, `origin` is given the value 0. `design` is that of `solvable_part`.
    `early` is given the stations' values as soon as they are known.
    """
    from numpy.linalg import LinAlgError

    from gravloop.network.occupations import OccupationArrays
    from gravloop.network.scales import solve
    from gravloop.network.solvable import ill_conditioned, solvable_design
    from gravloop.network.summary import station_values, summarise

    report = progress or (lambda _: None)
    arrays = (
        design.arrays if design else OccupationArrays(occupations, stations, meters=meters, origin=origin)
    )
    pairs = list(differences)
    for name in (name for pair in pairs for name in pair if name not in arrays.number):
        raise InputError(
            f"{name} was not occupied, so it has no difference. {suggestion(name, arrays.stations)}"
        )
    for name in (name for name in method.hold_scale if name not in arrays.meters):
        raise InputError(f"There is no meter {name} whose scale to hold. {suggestion(name, arrays.meters)}")
    report(f"Adjusting {len(arrays.occupations):,} occupations of {len(arrays.stations):,} stations.")
    try:
        solution, scalable = solve(design or solvable_design(arrays, method), report)
        if early:
            early(station_values(solution))
        report("Computing standard deviations and advice.")
        return summarise(solution, pairs, scalable=scalable), solution
    except LinAlgError:
        raise ill_conditioned() from None
