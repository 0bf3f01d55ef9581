"""The forms for the options of the reduction and of the adjustment. Each sends only what was changed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, get_args

from msgspec.structs import asdict

from agent.console.fields import ChoiceField, Field, NumberField, NumbersField
from agent.console.lines import exact
from agent.console.routes import split_stations
from gravloop.errors import InputError
from gravloop.network.method import Basis, Datum, DriftModel, DriftPer, Method, Weights
from gravloop.parameters import HeightUnit, LcrMethod, Options, StationKey, TideModel


class _Option(NamedTuple):
    field: Field
    value: Callable[[], object]


class OptionFields:
    def __init__(self, options: Mapping[str, _Option]) -> None:
        self._options = options
        self._before = {name: option.value() for name, option in options.items()}
        self.fields = {name: option.field for name, option in options.items()}

    def changed(self) -> dict[str, Any]:
        values = {name: option.value() for name, option in self._options.items()}
        if not (changed := {name: value for name, value in values.items() if value != self._before[name]}):
            raise InputError("Nothing is changed. Tab goes to the next option, and Esc goes back.")
        return changed


def reduction_fields(stated: Mapping[str, Any]) -> OptionFields:
    """Make the fields, filled in with the options that are stated, or else the defaults."""
    now = asdict(Options()) | {"tolerance_ugal": None} | dict(stated)
    return OptionFields({
        "station_key": _choice(
            "Station key", _names(StationKey), now["station_key"],
            "With line-station, station 7 on line 2 is 2/7.",
        ),
        "note_heights": _choice(
            "Heights in notes", {"not used": None, **_names(HeightUnit)}, now["note_heights"],
            "The unit of the heights that were keyed into a CG-5's notes.",
        ),
        "tide": _choice("Tide", _names(TideModel), now["tide"], "None is for readings that have it already."),
        "tolerance_ugal": _number(
            "Tolerance, µGal", now["tolerance_ugal"], "Of a closure. Empty learns it.", needed=False
        ),
        "admittance_ugal_per_hpa": _number(
            "Admittance", now["admittance_ugal_per_hpa"], "The effect of air pressure, in µGal/hPa."
        ),
        "lcr_method": _choice(
            "LCR method", {"as the form needs": None, **_names(LcrMethod)}, now["lcr_method"]
        ),
        "cg5_samples": _choice(
            "CG-5 samples", {name: name for name in ("meter", "mean", "tapered")}, now["cg5_samples"],
            "Take the meter's own value, or integrate its 6 Hz samples again.",
        ),
        "pole_arcsec": _numbers(
            "Pole", now["pole_arcsec"], "Its x and y in arc seconds. Empty is no correction.", empty=None
        ),
        "loading_within_km": _number(
            "Loading within, km", now["loading_within_km"], "A station with no block takes the nearest."
        ),
        "groups_include_loading": _choice(
            "Wave groups", {"include loading": True, "exclude loading": False}, now["groups_include_loading"]
        ),
    })  # fmt: skip


def adjustment_fields(stated: Mapping[str, Any]) -> OptionFields:
    """Make the fields, filled in with the options that are stated, or else the defaults."""
    now = asdict(Method()) | dict(stated)
    held = Field(
        "Keep their scale", ", ".join(now["hold_scale"]), needed=False, longest=1000,
        hint="The meters that calibrate the others, with commas between them.",
    )  # fmt: skip
    estimated = bool(now["scale"] or now["hold_scale"] or now["scale_degree"] > 1)
    return OptionFields({
        "drift": _choice("Drift", _names(DriftModel), now["drift"]),
        "drift_per": _choice("Drift for each", _names(DriftPer), now["drift_per"]),
        "basis": _choice("Observations", _names(Basis), now["basis"]),
        "weights": _choice("Weights", _names(Weights), now["weights"]),
        "datum": _choice("Datum", _names(Datum), now["datum"]),
        "reject": _number("Reject beyond", now["reject"], "Standard deviations; 0 is off."),
        "scale": _choice("Scales", {"as they are set": False, "estimated": True}, estimated),
        "hold_scale": _Option(held, lambda: split_stations(f"{held.text},")),
        "scale_degree": _choice("Degree of the scale", {"1": 1, "2": 2, "3": 3}, now["scale_degree"]),
        "screw_periods": _numbers(
            "Screw periods", now["screw_periods"], "Of an LCR, in counter units.", empty=()
        ),
    })  # fmt: skip


def _names(kind: object) -> dict[str, object]:
    return {name: name for name in get_args(kind)}


def _choice(label: str, choices: Mapping[str, object], value: object, hint: str = "") -> _Option:
    field = ChoiceField(label, choices, hint=hint)
    field.offer(next((name for name, each in choices.items() if each == value), field.text))
    return _Option(field, lambda: field.value)


def _number(label: str, value: float | None, hint: str, *, needed: bool = True) -> _Option:
    field = NumberField(label, exact(value), hint=hint, needed=needed)
    return _Option(field, lambda: field.optional)


def _numbers(label: str, values: list[float] | None, hint: str, *, empty: object) -> _Option:
    field = NumbersField(label, " ".join(map(exact, values or ())), hint=hint, needed=False)
    return _Option(field, lambda: field.numbers or empty)
