"""`gravloop calibrate`"""

from __future__ import annotations

import json
import re

import click
from msgspec.structs import asdict

from gravloop.errors import InputError, suggestion
from gravloop.network.calibration import Calibration, calibrate
from gravloop.survey.replay import Survey
from gravloop.version import VERSION
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import provenance, reduced, with_survey

_ABOUT_THE_OLD_SCALE = ("calibration_expired", "scale_change")
"""An expired calibration is a reason to calibrate, so it must not stand in the way."""


@click.command("calibrate")
@with_survey
@click.option("--meter", help="The one to calibrate [default: every meter].")
@json_option
def command(survey: Survey, meter: str | None, as_json: bool) -> None:
    """Find a meter's scale from an A-B-A-B-A run between stations of known gravity.

    The station list gives the stations' gravity_mgal and gravity_sd_mgal. Tide and drift are removed.
    """
    occupations = reduced(survey, ignore=_ABOUT_THE_OLD_SCALE)
    meters = sorted({each.meter for each in occupations})
    if meter is not None and meter not in meters:
        raise InputError(f"There is no meter {meter}. {suggestion(meter, meters)}")
    results, refusals = [], []
    for name in meters if meter is None else [meter]:
        try:
            results.append(calibrate([each for each in occupations if each.meter == name], survey.stations))
        except InputError as error:
            refusals.append(error.message)
    if not results:
        raise InputError("\n".join(refusals) or "The sources hold no occupation. Give the run's readings.")
    for message in refusals + [f"{each.meter}: {text}" for each in results for text in each.warnings]:
        warn(message)
    if as_json:
        rows = [asdict(each) | {"advice": " ".join(_advice(each))} for each in results]
        print_json({"meters": rows, "provenance": provenance(survey)})
        return
    for result in results:
        _print(result)
    say(f"Tide: {survey.options.tide}. gravloop {VERSION}.")


def _advice(result: Calibration) -> list[str]:
    error_ppm = 1e6 * (1 / result.scale - 1)
    size = "large" if error_ppm > 0 else "small"
    sentences = [
        f"{result.meter} reads gravity differences {abs(error_ppm):.0f} ppm too {size}: "
        f"multiply its readings by {result.scale:.6f}.",
        f"A difference that it reads as 100 mGal is {100 * result.scale:.4f} mGal.",
    ]
    if result.previous_scale != 1:
        sentences.append(f"This replaces the scale {result.previous_scale:.6f}; do not apply both.")
    if abs(result.scale - result.previous_scale) < 2 * result.scale_sd:
        sentences.append(f"It is within two SDs of the {result.previous_scale:.6f} in use, which may stay.")
    return sentences


def _print(result: Calibration) -> None:
    print_table(
        [
            ("Time (UTC)", ""),
            ("Station", ""),
            ("Mean mGal", ".4f"),
            ("Known mGal", ".4f"),
            ("Residual µGal", "+.1f"),
        ],
        ((o.time, o.station, o.mean_mgal, o.known_mgal, o.residual_ugal) for o in result.occupations),
    )
    drifts = ", ".join(f"{drift:+.0f}" for drift in result.drift_ugal_per_day.values())
    say()
    say(
        f"Scale of {result.meter}: {result.scale:.6f} ± {result.scale_sd:.6f} (one SD) "
        f"over {result.range_mgal:.3f} mGal."
    )
    say(
        f"Of that, {1e6 * result.scale_sd_from_readings:.0f} ppm is from the readings and "
        f"{1e6 * result.scale_sd_from_references:.0f} ppm from the known values."
    )
    say(
        f"Noise: {result.noise_ugal:.1f} µGal ({result.degrees_of_freedom} degrees of freedom). "
        f"Drift: {drifts} µGal a day."
    )
    for sentence in _advice(result):
        say(sentence)
    key = (
        result.meter
        if re.fullmatch(r"[\w-]+", result.meter, re.ASCII)
        else json.dumps(result.meter, ensure_ascii=False)
    )
    for line in (
        "To apply it, put this in the settings:",
        "",
        f"[meters.{key}]",
        f"scale = {result.scale:.6f}",
        "",
    ):
        say(line)
