"""How far the stations move with the tidal factor and the pressure admittance, and what the data favour.

Both corrections are linear in their parameter. With the weights and rejections kept, one more column of the
design matrix therefore gives the exact answer, and no second adjustment is needed.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Literal

import numpy as np
from msgspec import Struct

from gravloop.corrections.constants import LONGMAN_FACTOR
from gravloop.errors import InputError
from gravloop.network.arrays import Floats

if TYPE_CHECKING:
    from gravloop.network.solution import Solution

Name = Literal["tidal_factor", "admittance_ugal_per_hpa"]
_SIGNIFICANT_SDS = 3.0
_LARGEST_SDS = {"tidal_factor": 0.5, "admittance_ugal_per_hpa": 3.0}
"""An estimate that is more uncertain than this says nothing."""


class Parameter(Struct, frozen=True, kw_only=True):
    """One parameter of the reduction."""

    name: Name
    used: float
    step: float
    """The change for which the stations' shifts are given."""
    rms_shift_ugal: float
    largest_shift_ugal: float
    largest_at: str
    favoured: float | None
    """The value that fits best, with the other parameter as it is. None if the data cannot tell."""
    favoured_sd: float | None
    significant: bool
    """The favoured value is more than 3 SDs from the one in use."""


class StationShift(Struct, frozen=True, kw_only=True, gc=False):
    """How a station's gravity changes with each parameter's step. None where that correction is not made."""

    station: str
    sd_ugal: float
    tide_shift_ugal: float | None
    pressure_shift_ugal: float | None


class Sensitivity(Struct, frozen=True, kw_only=True):
    parameters: tuple[Parameter, ...]
    stations: tuple[StationShift, ...]
    warnings: tuple[str, ...]


def sensitivity(
    solution: Solution, sds_ugal: list[float], admittances: dict[str, float], *, percent: float = 10.0
) -> Sensitivity:
    """Raise each parameter by `percent`. `admittances` are those in use, by meter."""
    if not 0 < abs(percent) <= 100:
        raise InputError(f"--percent cannot be {percent:g}. Give a change of up to 100, such as 10.")
    arrays, warnings = solution.design.arrays, []
    used = np.array([admittances.get(each.meter, 0.0) for each in arrays.occupations])
    tide_ugal = np.array([each.tide_correction_ugal for each in arrays.occupations])
    pressure_ugal = np.array([each.pressure_correction_ugal for each in arrays.occupations])
    parameters, shifts = [], {}
    if tide_ugal.any():
        parameter, shifts["tide"] = _study(solution, "tidal_factor", LONGMAN_FACTOR, tide_ugal, percent)
        parameters.append(parameter)
    else:
        warnings.append("No tide correction was made, so the tidal factor has no effect.")
    if pressure_ugal.any():
        admittance = float(np.median(used[pressure_ugal != 0]))
        name: Name = "admittance_ugal_per_hpa"
        parameter, shifts["pressure"] = _study(solution, name, admittance, pressure_ugal, percent)
        parameters.append(parameter)
    else:
        warnings.append(
            "No pressure correction was made, so the admittance has no effect. It takes pressure_hpa with "
            "the readings, the stations' elevations and an admittance other than 0."
        )
    stations = tuple(
        StationShift(
            station=station,
            sd_ugal=sds_ugal[n],
            tide_shift_ugal=float(shifts["tide"][n]) if "tide" in shifts else None,
            pressure_shift_ugal=float(shifts["pressure"][n]) if "pressure" in shifts else None,
        )
        for n, station in enumerate(arrays.stations)
    )
    return Sensitivity(parameters=tuple(parameters), stations=stations, warnings=tuple(warnings))


def _study(
    solution: Solution, name: Name, used: float, corrections_ugal: Floats, percent: float
) -> tuple[Parameter, Floats]:
    """Return the parameter's figures, and each station's shift if the corrections grow by `percent`."""
    from gravloop.network.uncertainty import Uncertainty

    design, fit = solution.design, solution.fit
    roots, column = np.sqrt(fit.weights), np.zeros(len(fit.weights))
    column[design.observation_rows] = design.steps(corrections_ugal)
    solved = fit.factor.solve((fit.weights * column) @ fit.equations.matrix)
    shifts_ugal = solved[design.station_columns] * percent / 100
    left = fit.unexplained((roots * column)[:, None])[:, 0]
    information = max(float(left @ left), 1e-300)
    growth = float(left @ (roots * fit.residuals)) / information
    sd = abs(used) * math.sqrt(max(left @ (Uncertainty(solution).errors @ left), 0.0)) / information
    known = information > 1e-6 and sd < _LARGEST_SDS[name]
    worst = int(np.abs(shifts_ugal).argmax())
    parameter = Parameter(
        name=name,
        used=used,
        step=used * percent / 100,
        rms_shift_ugal=math.sqrt(np.mean(shifts_ugal**2)),
        largest_shift_ugal=float(shifts_ugal[worst]),
        largest_at=design.arrays.stations[worst],
        favoured=used * (1 + growth) if known else None,
        favoured_sd=sd if known else None,
        significant=known and abs(used * growth) > _SIGNIFICANT_SDS * sd,
    )
    return parameter, shifts_ugal
