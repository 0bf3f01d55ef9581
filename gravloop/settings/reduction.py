"""The settings that enter into results: `[reduction]`, and a meter's constants."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gravloop.formats.option_files import load_option_files
from gravloop.parameters import (
    DatedScale,
    HeightUnit,
    LcrMethod,
    Meter,
    Options,
    ScrewError,
    StationKey,
    TideModel,
)
from gravloop.settings.overlay import stating
from gravloop.settings.table import FROM_LIST, File, Table

Positive = Annotated[float, Field(gt=0, le=1e9)]
Scale = Annotated[float, Field(gt=0.5, lt=2)]
_Day = Annotated[date, Field(strict=False)]
_PoleAngle = Annotated[float, Field(ge=-2, le=2)]
_DEFAULT = Options()


class ReductionTable(Table):
    tide: TideModel = Field(_DEFAULT.tide, description="The tide's model")
    groups: File | None = Field(None, description="A file of wave groups for the campaign")
    station_groups: dict[str, File] = Field(
        {}, description='Wave groups by station: `{Ostend = "ostend.csv"}`'
    )
    groups_include_loading: bool = Field(
        _DEFAULT.groups_include_loading, description="No ocean loading is added where wave groups apply"
    )
    loading: File | None = Field(None, description="Ocean loading: a gravity BLQ file")
    loading_within_km: float = Field(
        0.0,
        ge=0,
        le=500,
        description="A station with no block of its own takes the nearest within this distance",
    )
    admittance_ugal_per_hpa: float = Field(
        _DEFAULT.admittance_ugal_per_hpa, ge=-1, le=0, description="The effect of air pressure"
    )
    pole_arcsec: Annotated[tuple[_PoleAngle, _PoleAngle], FROM_LIST] | None = Field(
        None, description="`[x, y]`, for the polar motion correction"
    )
    lcr_method: LcrMethod | None = Field(
        None, description="By default `standard`, and `regression` for the short form"
    )
    cg5_samples: Literal["meter", "mean", "tapered"] = Field(
        _DEFAULT.cg5_samples, description="Take a CG-5's own value, or integrate its 6 Hz samples again"
    )
    tolerance_ugal: Positive | None = Field(None, description="A fixed limit for closures")
    station_key: StationKey = Field(
        _DEFAULT.station_key, description="With `line-station`, station 7 on line 2 is `2/7`"
    )
    note_heights: HeightUnit | None = Field(
        None, description="Use the instrument heights in a CG-5's notes, which are in this unit"
    )

    def options(self) -> Options:
        """Return the options, with the contents of the files that they name."""
        return stating(Options, load_option_files(self.written()))


class _DatedScale(Table):
    scale: Scale
    valid_from: _Day | None = None
    valid_until: _Day | None = None


class _ScrewError(Table):
    period: Positive
    amplitude_ugal: float
    phase_deg: float = 0.0


class MeterConstants(Table):
    """The part of `[meters.NAME]` that a reduction uses."""

    serial: str | int | None = Field(None, description="Files with this serial number belong to this meter")
    formerly: Annotated[tuple[str, ...], FROM_LIST] = Field(
        (), description='`["S1"]`: other names under which this meter was journalled'
    )
    scale: Scale | None = Field(None, description="Multiplies the reading; by default 1")
    scales: Annotated[tuple[_DatedScale, ...], FROM_LIST] = Field(
        (), description="Instead: `[{scale = 1.0002, valid_from = 2026-01-01, valid_until = 2026-12-31}]`"
    )
    factor: Positive | None = Field(None, description="An LCR's mGal for each counter unit")
    table: File | None = Field(None, description="Instead: a [dial table](formats.md)")
    screw: Annotated[tuple[_ScrewError, ...], FROM_LIST] = Field(
        (),
        description="`[{period = 70.9412, amplitude_ugal = 4, phase_deg = 30}]`. "
        "See [corrections](corrections.md)",
    )
    null_signal_hz: float | None = Field(
        None, ge=0, le=1e9, description="The feedback's frequency at the null"
    )
    polarity: Literal[1, -1] | None = Field(
        None,
        description="For a voltage or frequency: 1 if it rises with the dial; by default as at the last "
        "station, and one that goes the other way twice running is believed. A feedback in mGal is added to "
        "the dial's value, and with -1 subtracted",
    )
    sensor_below_top_m: float | None = Field(None, ge=0, le=2, description="By default 0.211 for a CG-5")
    drift_ugal_per_day: float | None = Field(
        None, ge=-1e5, le=1e5, description="The meter's usual drift, which a closure is allowed"
    )
    tolerance_ugal: Positive | None = Field(None, description="Goes over that of `[reduction]`")

    @model_validator(mode="after")
    def _one_of_each_pair(self) -> Self:
        for one, other in (("factor", "table"), ("scale", "scales")):
            if getattr(self, one) and getattr(self, other):
                raise ValueError(f"has both {one} and {other}. Keep one")
        return self

    def constants(self) -> Meter:
        """Return the constants, with the rows of the dial table that they name."""
        values = {key: value for key, value in self.written().items() if key in MeterConstants.model_fields}
        if self.serial is not None:
            values["serial"] = str(self.serial).lstrip("0") or "0"
        if self.scales:
            values["scales"] = tuple(DatedScale(**dict(each)) for each in self.scales)
        if self.screw:
            values["screw"] = tuple(ScrewError(**dict(each)) for each in self.screw)
        if self.table:
            from gravloop.formats.dial_table import read_dial_table

            values["table"] = read_dial_table(self.table)
        return stating(Meter, values)
