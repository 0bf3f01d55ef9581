"""What a reduction gives: occupations, ties, closures and their verdicts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from msgspec import Struct

from gravloop.model import Reading
from gravloop.parameters import LcrMethod
from gravloop.survey.verdict_text import amount, limit_beside, signed_amount

DriftSource = Literal["stated", "usual", "own", "unknown"]
"""Where an expected drift comes from: a person, the meter's earlier loops, the loop itself, or nowhere."""


class Observation(Struct, frozen=True, kw_only=True, gc=False):
    """A reading within its occupation."""

    reading: Reading
    """With the operator's corrections applied; `reading_mgal` is filled in for a dial too."""
    tide_correction_ugal: float
    gravity_mgal: float
    """Scaled and with every correction."""
    used: bool
    """In the mean: not excluded, stuck or an outlier, and not a calibration step."""
    outlier: bool = False
    stuck: bool = False
    """The sensor hung, so this is no measurement of gravity."""


class LcrReduction(Struct, frozen=True, kw_only=True):
    """Both reductions of an LCR calibration sequence."""

    method: LcrMethod
    """The method that gave the occupation's mean."""
    conversion: float
    """Counter units for each unit of signal."""
    signal_unit: str
    standard_mgal: float | None
    standard_sd_ugal: float | None
    regression_mgal: float
    regression_sd_ugal: float | None


class Occupation(Struct, frozen=True, kw_only=True, gc=False):
    """The readings of one meter, from setting it up at a station until moving it.

    `gravity_mgal` is `scale * mean_mgal` plus every correction. It is relative: the meter's zero is unknown.
    """

    id: str
    time: datetime
    """The mean time of the readings used."""
    station: str
    meter: str
    loop: str
    """A name that is unique in the survey."""
    mean_mgal: float
    gravity_mgal: float
    count: int = 1
    """Readings used."""
    sd_ugal: float | None = None
    """The scatter of the readings used; for a single reading, its own SD if it has one."""
    standard_error_ugal: float | None = None
    """Of the mean: the larger of what the stated SDs and the scatter give. It omits errors of setting up."""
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

    @property
    def repeat_error_ugal(self) -> float:
        """The standard error of the mean, judged by the repeats alone where there are three or more.

        Microseisms make a meter's samples scatter widely, but they average out within one reading.
        """
        if self.count >= 3 and self.sd_ugal is not None:
            return self.sd_ugal / math.sqrt(self.count)
        return self.standard_error_ugal or 0.0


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
    """The misclosure less the expected drift: what is held against the tolerance."""
    tolerance_ugal: float
    """The stated tolerance, or else the limit that the meter's record gives for this closure."""
    passed: bool
    selected: bool
    """Selected closures share no tie. Where polygons overlap, another closure lends the rest."""
    ties: Sequence[Tie]
    expected_drift_ugal_per_day: float = 0.0
    drift_source: DriftSource = "stated"
    tolerance_stated: bool = True
    detectable_ugal: float | None = None
    """A jump of this size in any of its ties would have shown nine times in ten."""
    missing_corrections: tuple[str, ...] = ()
    """What any occupation of its loop lacks."""

    @property
    def verdict(self) -> Literal["pass", "fail", "unsure"]:
        """Unsure means that it kept its limit, but the drift is unknown or a correction is missing."""
        if not self.passed:
            return "fail"
        if self.missing_corrections:
            return "unsure"
        return "unsure" if self.drift_source == "unknown" and not self.tolerance_stated else "pass"

    @property
    def message(self) -> str:
        """The verdict in words, as every screen and report gives it."""
        return self.describe(self.station)

    def describe(self, station: str) -> str:
        """Say what was expected, how far the closure is from it, and how large a jump would have shown."""
        excess_ugal = self.excess_ugal
        limit = limit_beside(self.tolerance_ugal, excess_ugal)
        limit = f"(stated limit {limit})" if self.tolerance_stated else f"(limit {limit})"
        drift = {
            "stated": " after the stated drift" if self.expected_drift_ugal_per_day else "",
            "usual": " after this meter's usual drift",
            "own": f" after this loop's drift of {self.expected_drift_ugal_per_day:+z,.0f} µGal a day",
            "unknown": "",
        }[self.drift_source]
        unknown = " This meter's drift is not known yet" if self.drift_source == "unknown" else ""
        lacks = f"loop lacks the {' and '.join(self.missing_corrections)} correction"
        if not self.passed:
            if unknown:
                unknown += "." if self.tolerance_stated else ", but no ordinary drift explains so much."
            size = amount(excess_ugal)
            if size == amount(self.tolerance_ugal) and abs(excess_ugal) < 999.5:
                size = f"{abs(excess_ugal):.1f} µGal"
            station = f"station {station}" if station[:1].isdigit() else station
            misses = f"The return to {station} misses by {size}{drift} {limit}.{unknown}"
            return f"{misses} The {lacks}." if self.missing_corrections else misses
        closes = f"Closes to {signed_amount(excess_ugal)}"
        if self.missing_corrections:
            return f"{closes}, but this {lacks}, so it cannot be judged yet."
        if self.detectable_ugal is None:
            return f"{closes}{drift} {limit}."
        jump = amount(self.detectable_ugal)
        if unknown and self.tolerance_stated:
            return f"{closes} {limit}.{unknown}."
        if unknown:
            return f"{closes}.{unknown}, so only a jump of {jump} would have shown."
        if self.detectable_ugal < self.tolerance_ugal:
            jump += " in any one tie"
        return f"{closes}{drift} {limit}. A jump of {jump} would have shown."


class MeterModel(Struct, frozen=True, kw_only=True, gc=False):
    """What a meter's earlier loops say to expect of it. With none, these are the figures of its type."""

    loops: int
    """How many loops it was learned from."""
    drift_known: bool
    drift_stated: bool = False
    drift_ugal_per_day: float
    drift_sd_ugal_per_day: float
    """How well the usual drift is known."""
    drift_scatter_ugal_per_day: float
    """The SD of one loop's drift about the usual one."""
    tie_noise_ugal: float
    noise_freedom: float
    """How well the noise is known, in degrees of freedom."""

    @property
    def loop_drift_sd_ugal_per_day(self) -> float:
        """How far the next loop's drift may be from `drift_ugal_per_day`."""
        return math.hypot(self.drift_sd_ugal_per_day, self.drift_scatter_ugal_per_day)

    @property
    def message(self) -> str:
        if self.drift_stated:
            drift = f"The stated drift is {self.drift_ugal_per_day:+z,.0f} µGal a day."
        elif self.drift_known:
            drift = f"Drift: {self.drift_ugal_per_day:+z,.0f} ± {self.drift_sd_ugal_per_day:.0f} µGal a day."
        else:
            drift = "Its drift is not known yet."
        if not self.loops:
            return (
                f"{drift} Until a loop closes, a tie is taken to scatter by {self.tie_noise_ugal:.0f} µGal."
            )
        if self.loops < 3:
            loops = "1 loop" if self.loops == 1 else f"{self.loops} loops"
            return f"{drift} With only {loops}, a tie is taken to scatter by {self.tie_noise_ugal:.0f} µGal."
        return (
            f"{drift} From {self.loops} loops: a tie scatters by {self.tie_noise_ugal:.0f} µGal, and a "
            f"loop's drift by {self.drift_scatter_ugal_per_day:.0f} µGal a day."
        )


class LoopRecord(Struct, frozen=True, kw_only=True, gc=False):
    """All that the model of a meter takes from one loop. It depends on no other loop."""

    loop: str
    start: datetime
    end: datetime
    closures: int
    """How many of its closures are independent."""
    drift_ugal_per_day: float
    drift_weight: float
    """A tie's variance over the drift's, in days squared."""
    squares: float
    """The weighted sum of the squared residuals about that drift, in µGal²."""
    squares_without_jump: float
    """The same, with the one jump or bad occupation that explains most allowed for."""


class LoopVerdict(Struct, frozen=True, kw_only=True, gc=False):
    """The verdict on a loop, which fails if any of its closures does."""

    meter: str
    loop: str
    start: datetime
    end: datetime
    verdict: Literal["pass", "fail", "unsure", "open"]
    """Open means that the meter has not come back to a station."""
    closure: Closure | None
    """The closure that decides the verdict."""
    model: MeterModel
    """What was known of the meter before this loop."""
    drift_ugal_per_day: float | None = None
    tie_noise_ugal: float | None = None
    """This and the drift are what the loop shows by itself, if it can."""
    fitted_drift_ugal_per_day: float
    fitted_drift_sd_ugal_per_day: float
    fitted_noise_ugal: float
    """These three are the best estimates from the model and the loop together, with any jump allowed for."""
    drift_changed: bool = False
    """The loop's closures agree with each other on a drift that is far from the usual one."""
    tared: bool = False
    """A marked tare divides the loop."""

    @property
    def message(self) -> str:
        if self.closure:
            return self.closure.message
        if self.tared:
            return "No closure is left on either side of the marked tare, so nothing checks this loop."
        return "The meter has not come back to a station, so nothing checks this loop yet."
