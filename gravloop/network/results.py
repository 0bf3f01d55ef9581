"""What an adjustment gives. Every residual is the adjusted value less the observed one."""

from __future__ import annotations

from datetime import UTC, datetime

from msgspec import Struct, field

from gravloop.network.method import Method

UNDATED = datetime(1900, 1, 1, tzinfo=UTC)
"""The time of a tie that was given without one."""


class AdjustedStation(Struct, frozen=True, kw_only=True, gc=False):
    """A station's gravity."""

    station: str
    gravity_mgal: float
    sd_ugal: float
    datum_sd_ugal: float
    """The part of `sd_ugal`, in quadrature, that comes from the errors of the reference values."""
    occupations: int
    reference: bool
    scale_sd_ugal: float = 0.0
    """The part of `sd_ugal`, in quadrature, that comes from meters that disagree in scale."""


class EstimatedScrew(Struct, frozen=True, kw_only=True):
    """Beyond any stated error, a reading is too large by `amplitude_ugal * sin(2π dial / period + phase)`."""

    period: float
    amplitude_ugal: float
    phase_deg: float
    sd_ugal: float


class ScaleTerm(Struct, frozen=True, kw_only=True):
    """Gravity is the scaled reading plus `coefficient * (reading - middle_mgal) ** power`, all in mGal."""

    power: int
    middle_mgal: float
    coefficient: float
    sd: float
    largest_ugal: float
    """The term's size at the top of the range that was read."""


class ScalePeriod(Struct, frozen=True, kw_only=True):
    """A meter's estimated scale for the time in which one stated scale held."""

    start: datetime
    end: datetime
    """`start` and `end` are the times of the first and the last occupation."""
    stated_scale: float
    scale: float
    scale_sd: float
    terms: tuple[ScaleTerm, ...] = ()
    """With a polynomial scale. `scale` is then the slope in the middle of the range."""


class AdjustedMeter(Struct, frozen=True, kw_only=True):
    """A meter's scale, and how well its observations fit. The errors omit rejected and doubtful ones."""

    meter: str
    scale: float
    """The stated scale times the estimated one; of the latest period, if several were estimated."""
    scale_sd: float | None
    """None unless the scale was estimated."""
    noise_ugal: float
    """The standard deviation of one typical observation: a tie or a reading, as the basis is."""
    weight_estimated: bool
    rms_ugal: float | None
    """The RMS error of one observation, from the residuals and their redundancy."""
    alone_rms_ugal: float | None
    """The same with the meter adjusted alone, where neither its scale nor the references matter."""
    residual_sum_ugal: float
    observations: int
    rejected: int
    redundancy: float
    drift_roughness_ugal_per_day: float | None = None
    """With smooth drift: the standard deviation of the daily rates' second differences."""
    screw: tuple[EstimatedScrew, ...] = ()
    periods: tuple[ScalePeriod, ...] = ()
    """In time order. Empty unless the scale was estimated."""
    drift_ugal_per_day: float | None = None
    """With pooled drift: the meter's mean drift."""
    drift_sd_ugal_per_day: float | None = None
    drift_scatter_ugal_per_day: float | None = None
    """With pooled drift: the standard deviation of the loops' drifts about that mean."""


class AdjustedReference(Struct, frozen=True, kw_only=True):
    """A reference station's given value, compared with the network."""

    station: str
    given_mgal: float
    """At the mark, on the day of the survey."""
    given_sd_ugal: float | None
    residual_ugal: float
    left_out_ugal: float | None
    """What the network gives without this reference, less the given value. None if it cannot do without."""
    left_out_sd_ugal: float | None
    suspect: bool
    origin: str | None = None
    """A sentence on which value was taken and how it was carried, unless it was taken as it stands."""


class Residual(Struct, frozen=True, kw_only=True, gc=False):
    """A tie, or with the basis `readings` an occupation."""

    meter: str
    loop: str
    time: datetime
    """Of the occupation at `station`."""
    from_station: str | None = field(name="from")
    """Where a tie starts."""
    station: str = field(name="to")
    occupation: str
    """The id of the occupation at `station`."""
    residual_ugal: float
    sd_ugal: float
    """Of the observation."""
    redundancy: float
    """The share of an error in this observation that shows in its residual: 0 if nothing checks it."""
    studentised: float | None
    """The residual over its own standard deviation. None if nothing checks the observation."""
    rejected: bool

    @property
    def dated(self) -> bool:
        """False for a tie that was given without a time."""
        return self.time != UNDATED


class Drift(Struct, frozen=True, kw_only=True, gc=False):
    """A meter's drift over a loop, over the campaign, or with smooth drift over a day."""

    meter: str
    loop: str | None
    start: datetime
    end: datetime
    rate_ugal_per_day: float
    """The mean from `start` to `end`."""
    rate_sd_ugal_per_day: float
    drift_ugal: float
    """The drift curve at `end`. It is 0 at `start`, but a smooth curve runs on from day to day."""
    drift_sd_ugal: float
    quadratic_ugal_per_day2: float | None = None
    """The coefficient of the time squared."""
    quadratic_sd_ugal_per_day2: float | None = None


class Statistics(Struct, frozen=True, kw_only=True):
    """The fit as a whole. With no redundancy there is no factor and no test."""

    observations: int
    """Ties or readings that were kept."""
    unknowns: int
    degrees_of_freedom: int
    sd_factor: float | None
    """How many times larger the errors are than the weights say: the root of the variance factor."""
    variance_factor: float | None
    chi_square: float | None
    chi_square_limits: tuple[float, float] | None
    """Two-sided, at 95%."""
    chi_square_passed: bool | None
    rms_ugal: float | None
    """The RMS error of one observation, over all meters."""
    tie_correlation: float | None
    """Of successive ties, if estimated: -0.5 if all noise arises at the stations, 0 if on the road."""
    abic: float | None
    """With smooth drift."""


class Difference(Struct, frozen=True, kw_only=True):
    """Gravity at one station less that at another."""

    from_station: str = field(name="from")
    station: str = field(name="to")
    difference_mgal: float
    sd_ugal: float


class NewTie(Struct, frozen=True, kw_only=True):
    """A tie worth measuring."""

    from_station: str = field(name="from")
    station: str = field(name="to")
    gain_percent: float
    """By how much the stations' RMS standard deviation falls, once the ties before this one are measured."""
    distance_km: float | None


class Advice(Struct, frozen=True, kw_only=True):
    """Where the network is weak."""

    unchecked_stations: tuple[str, ...]
    """One wrong occupation would move these, and no residual would show it."""
    unchecked_observations: tuple[Residual, ...]
    new_ties: tuple[NewTie, ...]


class Adjustment(Struct, frozen=True, kw_only=True):
    """An adjusted network."""

    method: Method
    """As it was carried out: `weights` is `stated` where none could be estimated."""
    relative_to: str | None
    """With no reference station: the station that was given the value 0."""
    stations: tuple[AdjustedStation, ...]
    meters: tuple[AdjustedMeter, ...]
    references: tuple[AdjustedReference, ...]
    rejected: tuple[Residual, ...]
    """In the order of their rejection."""
    doubtful: tuple[Residual, ...]
    """A blunder lies among these, and nothing tells where. They are kept, with enlarged variances."""
    residuals: tuple[Residual, ...]
    """Of every observation, the rejected ones too."""
    drifts: tuple[Drift, ...]
    differences: tuple[Difference, ...]
    """Those that were asked for."""
    statistics: Statistics
    advice: Advice
    warnings: tuple[str, ...]
    scale_doubt_ppm: float | None = None
    """Where meters disagreed and their ratios were solved for: the SD of one meter's stated scale."""


class StationValues(Struct, frozen=True):
    """An adjustment's values alone, which are known well before their standard deviations."""

    gravity_mgal: dict[str, float]
    relative_to: str | None
