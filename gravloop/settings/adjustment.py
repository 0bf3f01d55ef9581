"""The settings of the network's adjustment: `[adjustment]`."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from gravloop.settings.table import FROM_LIST, Table


class AdjustmentTable(Table):
    """Keyword arguments of `gravloop.adjust`. Only those that were written are journalled."""

    basis: Literal["ties", "readings"] = Field("ties", description="What counts as an observation")
    drift: Literal["linear", "quadratic", "smooth"] = Field("linear", description="The drift's shape")
    drift_per: Literal["loop", "meter", "pooled"] = Field(
        "loop", description="What has a drift of its own; pooled loops scatter about their meter's mean"
    )
    weights: Literal["estimated", "stated", "equal"] = Field("estimated", description="How ties are weighted")
    datum: Literal["weighted", "decoupled", "constrained"] = Field(
        "weighted", description="How the reference values hold the network"
    )
    reject: float = Field(3.0, ge=0, description="Reject ties beyond this many standard deviations; 0 is off")
    scale: bool = Field(False, description="Estimate each meter's scale")
    screw_periods: Annotated[tuple[float, ...], FROM_LIST] = Field(
        (), description="Estimate an LCR's screw errors of these periods, in counter units"
    )
    hold_scale: Annotated[tuple[str, ...], FROM_LIST] = Field(
        (), description="Meters that keep their stated scale while the others' are estimated"
    )
    scale_degree: int = Field(1, ge=1, le=3, description="Estimate each scale as a polynomial of this degree")
