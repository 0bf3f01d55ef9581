"""The choices behind an adjustment."""

from __future__ import annotations

import math
from typing import Literal, get_args

from msgspec import Struct

from gravloop.errors import InputError, suggestion

Basis = Literal["ties", "readings"]
DriftModel = Literal["linear", "quadratic", "smooth"]
DriftPer = Literal["loop", "meter"]
Weights = Literal["estimated", "stated", "equal"]
Datum = Literal["weighted", "decoupled", "constrained"]

_CHOICES = {"basis": Basis, "drift": DriftModel, "drift_per": DriftPer, "weights": Weights, "datum": Datum}
_MOST_SCREW_PERIODS = 8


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

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in get_args(choices):
                raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), get_args(choices))}")
        # Below about 2, each rejection shrinks the standard deviation enough to cause the next.
        if self.reject != 0 and not 2 <= self.reject < math.inf:
            raise InputError(
                f"--reject cannot be {self.reject:g}. Give 2 standard deviations or more, or 0 for none."
            )
        periods = self.screw_periods
        if not all(1e-3 <= period <= 1e7 for period in periods):
            raise InputError("A screw period must lie between 0.001 and 10,000,000 counter units.")
        if len(set(periods)) < len(periods) or len(periods) > _MOST_SCREW_PERIODS:
            raise InputError(f"Give each screw period once, and no more than {_MOST_SCREW_PERIODS} of them.")
