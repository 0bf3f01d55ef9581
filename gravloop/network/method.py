"""The choices behind an adjustment."""

from __future__ import annotations

import math
from typing import Any, Literal, get_args

from msgspec import Struct
from msgspec.structs import replace

from gravloop.advice.about_results import DEGREE_FLAG, REJECT_FLAG
from gravloop.errors import InputError, suggestion

Basis = Literal["ties", "readings"]
DriftModel = Literal["linear", "quadratic", "smooth"]
DriftPer = Literal["loop", "meter", "pooled"]
Weights = Literal["estimated", "stated", "equal"]
Datum = Literal["weighted", "decoupled", "constrained"]

_CHOICES = {"basis": Basis, "drift": DriftModel, "drift_per": DriftPer, "weights": Weights, "datum": Datum}
_MOST_SCREW_PERIODS = 8
_HIGHEST_SCALE_DEGREE = 3


class Method(Struct, frozen=True, kw_only=True):
    """How a network is adjusted."""

    basis: Basis = "ties"
    drift: DriftModel = "linear"
    drift_per: DriftPer = "loop"
    weights: Weights = "estimated"
    datum: Datum = "weighted"
    reject: float = 3.0
    scale: bool = False
    screw_periods: tuple[float, ...] = ()
    """In counter units."""
    hold_scale: tuple[str, ...] = ()
    """The meters that keep their stated calibration while the others' scales are estimated."""
    scale_degree: int = 1
    """Of the polynomial in the reading. With 1, the scale is one factor."""

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in get_args(choices):
                raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), get_args(choices))}")
        # Below about 2, each rejection shrinks the standard deviation enough to cause the next.
        if self.reject != 0 and not 2 <= self.reject < math.inf:
            raise InputError(
                f"{REJECT_FLAG} be {self.reject:g}. Give 2 standard deviations or more, or 0 for none."
            )
        if self.scale_degree not in range(1, _HIGHEST_SCALE_DEGREE + 1):
            raise InputError(f"{DEGREE_FLAG} be {self.scale_degree}. Give 1, 2 or 3.")
        periods = self.screw_periods
        if not all(1e-3 <= period <= 1e7 for period in periods):
            raise InputError("A screw period must lie between 0.001 and 10,000,000 counter units.")
        if len(set(periods)) < len(periods) or len(periods) > _MOST_SCREW_PERIODS:
            raise InputError(f"Give each screw period once, and no more than {_MOST_SCREW_PERIODS} of them.")


UNSCALED = {"hold_scale": (), "scale_degree": 1}
"""These options imply `scale`, so turning that off also sets them back."""


def method_from(**options: Any) -> Method:
    """Make the method that these options ask for, with what they imply."""
    options["screw_periods"] = tuple(map(float, options.get("screw_periods", ())))
    given = Method(**options)
    held = (
        (given.hold_scale,) if isinstance(given.hold_scale, str) else tuple(dict.fromkeys(given.hold_scale))
    )
    return replace(
        given,
        drift_per="meter" if given.drift == "smooth" else given.drift_per,
        reject=float(given.reject),
        scale=bool(given.scale or held or given.scale_degree > 1),
        hold_scale=held,
    )
