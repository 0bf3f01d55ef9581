"""Network adjustment. The engine, and scipy with it, loads on first use."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping

from gravloop.errors import InputError, suggestion
from gravloop.model import Station
from gravloop.network.method import Basis, Datum, DriftModel, DriftPer, Method, Weights
from gravloop.network.results import Adjustment
from gravloop.survey.results import Occupation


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
    differences: Iterable[tuple[str, str]] = (),
    progress: Callable[[str], None] | None = None,
) -> Adjustment:
    """Turn occupations into gravity values by least squares. Stations with `gravity_mgal` are the references.

    Smooth drift is always for each meter. `reject` is in standard deviations, and 0 keeps every observation.
    `screw_periods` are in counter units. `differences` are pairs of stations whose difference is wanted with
    its standard deviation. `progress` is called with a line of text at each stage.

    Raises InputError, naming them, if a station, a drift, a scale or a screw error cannot be determined.
    """
    from numpy.linalg import LinAlgError

    from gravloop.network.occupations import OccupationArrays
    from gravloop.network.solution import Solution
    from gravloop.network.solvable import ill_conditioned, solvable_design
    from gravloop.network.summary import summarise

    method = Method(
        basis=basis,
        drift=drift,
        drift_per="meter" if drift == "smooth" and drift_per == "loop" else drift_per,
        weights=weights,
        datum=datum,
        reject=float(reject),
        scale=bool(scale),
        screw_periods=tuple(map(float, screw_periods)),
    )
    if not isinstance(stations, Mapping):
        stations = {station.station: station for station in stations}
    report = progress or (lambda _: None)
    arrays, pairs = OccupationArrays(occupations, stations), list(differences)
    for name in (name for pair in pairs for name in pair if name not in arrays.number):
        raise InputError(
            f"{name} was not occupied, so it has no difference. {suggestion(name, arrays.stations)}"
        )
    report(f"Adjusting {len(arrays.occupations):,} occupations of {len(arrays.stations):,} stations.")
    try:
        solution = Solution(solvable_design(arrays, method), report)
        report("Computing standard deviations and advice.")
        return summarise(solution, pairs)
    except LinAlgError:
        raise ill_conditioned() from None


def adjustable_part(
    occupations: Iterable[Occupation],
    stations: Mapping[str, Station],
    *,
    basis: Basis = "ties",
    drift: DriftModel = "linear",
    drift_per: DriftPer = "loop",
) -> tuple[list[Occupation], list[str]]:
    """Return the occupations that `adjust` accepts with these options, and messages that name the rest.

    Left out are stations tied to no reference (with no reference at all, all but the largest part) and loops
    whose drift cannot be determined, such as one that is still open. The list is empty if nothing remains.
    """
    from gravloop.network.solvable import solvable_part

    return solvable_part(occupations, stations, Method(basis=basis, drift=drift, drift_per=drift_per))
