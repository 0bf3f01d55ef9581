"""`gravloop sensitivity`"""

from __future__ import annotations

from typing import Any

import click
from msgspec.structs import asdict

from gravloop.analysis import survey_sensitivity
from gravloop.network.sensitivity import Parameter
from gravloop.survey.replay import Survey
from gravloop_commands.common.adjust_options import with_adjust_options
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import provenance, with_survey

_WORDS = {
    "tidal_factor": ("tidal factor", ""),
    "admittance_ugal_per_hpa": ("pressure admittance", " µGal/hPa"),
}


@click.command("sensitivity")
@with_survey
@with_adjust_options
@click.option("--percent", type=float, default=10.0, show_default=True, help="The change of each parameter.")
@json_option
def command(survey: Survey, adjust_options: dict[str, Any], percent: float, as_json: bool) -> None:
    """Show how the stations move with the tidal factor and the pressure admittance, and what fits best."""
    result = survey_sensitivity(survey, adjust_options, percent=percent, warn=warn)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(asdict(result) | {"provenance": provenance(survey)})
        return
    print_table(
        [
            *[("Station", ""), ("SD µGal", ".1f")],
            *[(f"Tide {percent:+g}% µGal", "+z.2f"), (f"Pressure {percent:+g}% µGal", "+z.2f")],
        ],
        ((s.station, s.sd_ugal, s.tide_shift_ugal, s.pressure_shift_ugal) for s in result.stations),
    )
    for parameter in result.parameters:
        say()
        _explain(parameter)


def _explain(parameter: Parameter) -> None:
    name, unit = _WORDS[parameter.name]
    say(
        f"A {name} of {parameter.used + parameter.step:.3f}{unit} in place of {parameter.used:.3f} moves the "
        f"stations by {parameter.rms_shift_ugal:.2f} µGal RMS, and {parameter.largest_at} most, by "
        f"{parameter.largest_shift_ugal:+.2f} µGal."
    )
    if parameter.favoured is None:
        say("The campaign cannot tell which value is right.")
        return
    verdict = "differs significantly from" if parameter.significant else "agrees with"
    say(
        f"The campaign favours {parameter.favoured:.3f} ± {parameter.favoured_sd:.3f}{unit}, which {verdict} "
        "the value in use."
    )
