"""`gravloop reduce`"""

from __future__ import annotations

import click

from gravloop.errors import InputError, suggestion
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation
from gravloop.survey.rows import occupation_row
from gravloop.version import VERSION
from gravloop_commands.common.output import json_option, print_json, print_table, say
from gravloop_commands.common.sources import provenance, reduced, with_survey

_CORRECTIONS = ("tide", "loading", "pressure", "pole", "height", "screw")


@click.command("reduce")
@with_survey
@click.option("--explain", is_flag=True, help="Walk one occupation from its raw readings to its final value.")
@click.option("--occupation", metavar="N|STATION", help="The one to explain [default: the first].")
@json_option
def command(survey: Survey, explain: bool, occupation: str | None, as_json: bool) -> None:
    """Reduce readings to occupations: the mean, each correction, and the corrected value."""
    occupations = reduced(survey)
    lines = []
    if explain or occupation:
        from gravloop_commands.analysis.explain import explain as explanation

        occupations = [_pick(occupations, occupation or "1")]
        lines = explanation(survey, occupations[0])
    if as_json:
        result = {
            "occupations": [occupation_row(each) for each in occupations],
            "provenance": provenance(survey),
        }
        print_json(result | ({"explanation": lines} if lines else {}))
    elif lines:
        for line in lines:
            say(line)
    else:
        _print_occupations(occupations)
        _print_both_lcr_reductions(occupations)
        tides = ", ".join(
            sorted({each.options.tide for each in survey.reductions()} or {survey.options.tide})
        )
        say(f"Corrections are in µGal and are added. Tide: {tides}. gravloop {VERSION}.")


def _pick(occupations: list[Occupation], wanted: str) -> Occupation:
    if wanted.isdecimal() and 0 < int(wanted) <= len(occupations):
        return occupations[int(wanted) - 1]
    for occupation in occupations:
        if wanted in (occupation.station, occupation.id, occupation.id[:8]):
            return occupation
    hint = suggestion(wanted, {each.station for each in occupations})
    raise InputError(
        f"There is no occupation {wanted}. Give a number up to {len(occupations)} or a station. {hint}"
    )


def _print_occupations(occupations: list[Occupation]) -> None:
    names = [
        n for n in _CORRECTIONS if n == "tide" or any(getattr(o, f"{n}_correction_ugal") for o in occupations)
    ]
    scaled = any(occupation.scale != 1 for occupation in occupations)
    print_table(
        [
            *[("No.", "d"), ("Time (UTC)", ""), ("Meter", ""), ("Station", ""), ("n", "d")],
            *[("Mean mGal", ".4f"), ("SD µGal", ".1f"), *([("Scale", ".6f")] if scaled else [])],
            *[(name.title(), "+.1f") for name in names],
            *[("Gravity mGal", ".4f"), ("Id", ""), ("", "")],
        ],
        (
            [
                *[number, o.time, o.meter, o.station, o.count, o.mean_mgal, o.sd_ugal],
                *([o.scale] if scaled else []),
                *[getattr(o, f"{name}_correction_ugal") for name in names],
                *[o.gravity_mgal, o.id[:8], _remarks(o)],
            ]
            for number, o in enumerate(occupations, 1)
        ),
    )


def _remarks(occupation: Occupation) -> str:
    remarks = ["after a tare"] if occupation.after_tare else []
    if outliers := sum(each.outlier for each in occupation.observations):
        remarks.append(f"outliers left out: {outliers}")
    if stuck := sum(each.stuck for each in occupation.observations):
        remarks.append(f"stuck readings left out: {stuck}")
    return "; ".join(remarks)


def _print_both_lcr_reductions(occupations: list[Occupation]) -> None:
    rows = [
        (n, o.station, r.standard_mgal, r.standard_sd_ugal, r.regression_mgal, r.regression_sd_ugal, r.method)
        for n, o in enumerate(occupations, 1)
        if (r := o.lcr)
    ]
    if rows:
        say()
        standard, regression = ("Standard mGal", ".5f"), ("Regression mGal", ".5f")
        sd = ("SD µGal", ".2f")
        print_table([("No.", "d"), ("Station", ""), standard, sd, regression, sd, ("Used", "")], rows)
    say()
