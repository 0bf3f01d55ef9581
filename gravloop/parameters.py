"""The constants and choices behind a reduction. A journal holds them, so it alone reproduces its results."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

Positive = Annotated[float, Meta(gt=0, le=1e9)]
Scale = Annotated[float, Meta(gt=0.5, lt=2)]
TideModel = Literal["harmonic", "longman", "meter", "none"]
StationKey = Literal["station", "line-station"]
HeightUnit = Literal["m", "cm", "mm"]
LcrMethod = Literal["standard", "regression"]


class DialRow(Struct, frozen=True):
    """A row of an LCR dial table."""

    counter_reading: float
    value_mgal: float
    interval_factor: float


class ScrewError(Struct, frozen=True, forbid_unknown_fields=True):
    """The reading is too large by `amplitude_ugal * sin(2π dial / period + phase)`."""

    period: Positive
    amplitude_ugal: float
    phase_deg: float = 0.0


class DatedScale(Struct, frozen=True, omit_defaults=True, forbid_unknown_fields=True):
    """A scale factor and the days, both included and in UTC, on which it holds."""

    scale: Scale
    valid_from: date | None = None
    valid_until: date | None = None


class Meter(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What is known of one gravimeter."""

    serial: str | None = None
    """Files with this serial number belong to this meter."""
    formerly: tuple[str, ...] = ()
    """Readings under these names are this meter's too."""
    scale: Scale | None = None
    """Multiplies the reading."""
    scales: tuple[DatedScale, ...] = ()
    factor: Positive | None = None
    """mGal for each counter unit."""
    table: tuple[DialRow, ...] = ()
    screw: tuple[ScrewError, ...] = ()
    null_signal_hz: float | None = None
    """The feedback's frequency with the beam on the reading line."""
    polarity: Literal[1, -1] | None = None
    """With -1, a feedback in mGal falls as gravity rises."""
    sensor_below_top_m: float | None = None
    drift_ugal_per_day: float = 0.0
    """The meter's usual drift, which a closure is allowed before the tolerance counts."""
    tolerance_ugal: Positive | None = None
    """Replaces the campaign's closure tolerance for this meter."""
    stated: tuple[str, ...] = ()
    """The keys that a person set to their default. Any other value shows by itself that it was stated."""


class WaveGroup(Struct, frozen=True):
    """Tidal parameters of a band: the factor is that of its largest wave, and a lead is positive."""

    wave: str
    from_cpd: float
    to_cpd: float
    factor: float
    phase_deg: float


class OceanLoading(Struct, frozen=True, omit_defaults=True):
    """A station's block of a gravity BLQ file: M2, S2, N2, K2, K1, O1, P1, Q1, Mf, Mm and Ssa."""

    amplitudes_ugal: tuple[float, ...]
    lags_deg: tuple[float, ...]
    model: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    disputed: bool = False
    """The file has another block of this name with other values, so neither may be used."""


class Options(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """How readings are reduced."""

    tide: TideModel = "harmonic"
    groups: tuple[WaveGroup, ...] = ()
    """Regional wave groups for the whole campaign."""
    station_groups: dict[str, tuple[WaveGroup, ...]] = {}
    groups_include_loading: bool = True
    """Observed groups contain the ocean's loading, so none is added on top of them."""
    loading: dict[str, OceanLoading] = {}
    """By station."""
    loading_within_km: Annotated[float, Meta(ge=0, le=500)] = 0.0
    """A station with no block of its own takes the nearest one within this distance."""
    admittance_ugal_per_hpa: float = -0.3
    pole_arcsec: tuple[float, float] | None = None
    """The pole's x and y, as the IERS publishes them."""
    lcr_method: LcrMethod | None = None
    """With none: standard for a full sequence, and regression for the short form."""
    cg5_samples: Literal["meter", "mean", "tapered"] = "meter"
    """Whether a CG-5 reading is the meter's own value, or is integrated again from its samples."""
    tolerance_ugal: Positive = 25.0
    station_key: StationKey = "station"
    """With `line-station`, station 7 on line 2 is `2/7`."""
    note_heights: HeightUnit | None = None
    """The unit of instrument heights in a meter's notes. With none, they are not used."""
    stated: tuple[str, ...] = ()
    """The keys that a person set to their default. Any other value shows by itself that it was stated."""
