"""What a reduction gives: occupations, ties and closures."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

from msgspec import Struct

from gravloop.model import Reading
from gravloop.parameters import LcrMethod


class Observation(Struct, frozen=True, kw_only=True, gc=False):
    """A reading within its occupation."""

    reading: Reading
    """With the operator's corrections applied; `reading_mgal` is filled in for a dial too."""
    tide_correction_ugal: float
    gravity_mgal: float
    """Scaled and with every correction."""
    used: bool
    """In the mean: not excluded, not an outlier, and not a calibration step."""
    outlier: bool = False


class LcrReduction(Struct, frozen=True, kw_only=True):
    """Both reductions of an LCR calibration sequence."""

    method: LcrMethod
    """The one behind the occupation's mean."""
    conversion: float
    """Counter units for each unit of signal."""
    signal_unit: str
    standard_mgal: float | None
    standard_sd_ugal: float | None
    regression_mgal: float
    regression_sd_ugal: float | None


class Occupation(Struct, frozen=True, kw_only=True, gc=False):
    """One set-up of one meter at one station.

    `gravity_mgal` is `scale * mean_mgal` plus every correction. It is relative: the meter's zero is unknown.
    """

    id: str
    time: datetime
    """The mean time of the readings used."""
    station: str
    meter: str
    loop: str
    """Unique in the campaign."""
    mean_mgal: float
    gravity_mgal: float
    count: int = 1
    """Readings used."""
    sd_ugal: float | None = None
    """The scatter of the readings used; for a single reading, its own SD if it has one."""
    standard_error_ugal: float | None = None
    """Of the mean: the larger of what the stated SDs and the scatter give. It omits set-up errors."""
    scale: float = 1.0
    screw_correction_ugal: float = 0.0
    tide_correction_ugal: float = 0.0
    loading_correction_ugal: float = 0.0
    pressure_correction_ugal: float = 0.0
    pole_correction_ugal: float = 0.0
    height_correction_ugal: float = 0.0
    dial: float | None = None
    height_m: float | None = None
    pressure_hpa: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float | None = None
    after_tare: bool = False
    """The operator marked a tare between the meter's previous occupation and this one."""
    run: int = 0
    """How many marked tares lie between the loop's first occupation and this one."""
    missing_corrections: tuple[str, ...] = ()
    """What could not be applied, so that `gravity_mgal` is wrong: tide, loading, pole or calibration."""
    lcr: LcrReduction | None = None
    observations: tuple[Observation, ...] = ()


class Tie(Struct, frozen=True, kw_only=True, gc=False):
    """The difference between successive occupations, less a closure's drift."""

    start: Occupation
    end: Occupation
    difference_ugal: float
    selected: bool
    """This is the one value of the tie that counts."""


class Closure(Struct, frozen=True, kw_only=True, gc=False):
    """A return to a station within a loop."""

    id: str
    meter: str
    loop: str
    station: str
    start: datetime
    end: datetime
    misclosure_ugal: float
    drift_ugal_per_day: float
    excess_ugal: float
    """The misclosure less the meter's usual drift: what is held against the tolerance."""
    tolerance_ugal: float
    passed: bool
    selected: bool
    """Selected closures share no tie. Where polygons overlap, another closure lends the rest."""
    ties: Sequence[Tie]
