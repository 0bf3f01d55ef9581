"""The flags of the reduction and the adjustment that a journal can store. Loading them needs no numpy."""

from __future__ import annotations

from collections.abc import Callable
from typing import get_args

import click

from gravloop.network.method import Basis, Datum, DriftModel, DriftPer, Weights
from gravloop.parameters import HeightUnit, LcrMethod, StationKey, TideModel


def _choice(flag: str, choices: object, text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    names = get_args(choices)
    return click.option(flag, type=click.Choice(names), default=names[0], show_default=True, help=text)


ADJUSTMENT_FLAGS = {
    "basis": _choice("--basis", Basis, "Ties between occupations, or readings with an offset for each loop."),
    "drift": _choice("--drift", DriftModel, "Smooth drift has a rate for each meter and day."),
    "drift_per": _choice("--drift-per", DriftPer, "What has its own drift. Pooled loops share their mean."),
    "weights": _choice("--weights", Weights, "Estimated for each meter, from the stated SDs, or all alike."),
    "datum": _choice("--datum", Datum, "References are observations, or are held with or without an SD."),
    "reject": click.option(
        "--reject", type=float, default=3.0, show_default=True, metavar="SDS",
        help="Reject observations beyond this many standard deviations; 0 is off.",
    ),
    "scale": click.option("--scale/--no-scale", help="Estimate each meter's scale from the references."),
    "hold_scale": click.option(
        "--hold-scale", multiple=True, metavar="METER",
        help="This meter keeps its stated scale and calibrates the others; may be repeated.",
    ),
    "scale_degree": click.option(
        "--scale-degree", type=int, default=1, metavar="1|2|3",
        help="Estimate each scale as a polynomial of this degree in the reading.",
    ),
    "screw_periods": click.option(
        "--screw-period", "screw_periods", type=float, multiple=True, metavar="COUNTER_UNITS",
        help="Estimate an LCR's screw error of this period; may be repeated.",
    ),
}  # fmt: skip
REDUCTION_FLAGS = {
    "station_key": click.option(
        "--station-key", type=click.Choice(get_args(StationKey)),
        help="With line-station, station 7 on line 2 is 2/7 [default: station].",
    ),
    "note_heights": click.option(
        "--note-heights", type=click.Choice(get_args(HeightUnit)),
        help="Use the instrument heights in a CG-5's notes, which are in this unit.",
    ),
    "tide": click.option("--tide", type=click.Choice(get_args(TideModel)), help="[default: harmonic]"),
    "groups_include_loading": click.option(
        "--groups-include-loading/--groups-exclude-loading", default=None,
        help="Whether the groups already contain ocean loading [default: they do].",
    ),
    "loading_within_km": click.option(
        "--loading-within", "loading_within_km", type=click.FloatRange(0, 500), metavar="KM",
        help="A station with no block of its own takes the nearest within this distance.",
    ),
    "admittance_ugal_per_hpa": click.option(
        "--admittance", "admittance_ugal_per_hpa", type=click.FloatRange(-1, 0), metavar="µGAL/HPA",
        help="The effect of air pressure [default: -0.3].",
    ),
    "pole_arcsec": click.option(
        "--pole", "pole_arcsec", type=click.FloatRange(-2, 2), nargs=2, metavar="X Y",
        help="The pole in arc seconds, for the polar motion correction.",
    ),
    "lcr_method": click.option(
        "--lcr-method", type=click.Choice(get_args(LcrMethod)),
        help="[default: standard, and regression for the short form]",
    ),
    "cg5_samples": click.option(
        "--cg5-samples", type=click.Choice(["meter", "mean", "tapered"]),
        help="Integrate a CG-5's 6 Hz samples again [default: the meter's value].",
    ),
    "tolerance_ugal": click.option(
        "--tolerance", "tolerance_ugal", type=float, metavar="µGAL", help="[default: learned]"
    ),
}  # fmt: skip
