"""`gravloop adjust`"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import click
from msgspec.structs import asdict

from gravloop.errors import listing
from gravloop.network.results import Adjustment, Residual
from gravloop.network.warnings import describe
from gravloop.survey.replay import Survey
from gravloop_commands.common.adjust_options import adjusted, with_adjust_options
from gravloop_commands.common.output import json_option, print_json, print_table, say
from gravloop_commands.common.sources import provenance, with_survey


@click.command("adjust")
@with_survey
@with_adjust_options
@click.option(
    "--difference", "differences", nargs=2, multiple=True, metavar="FROM TO",
    help="Give this difference with its standard deviation; may be repeated.",
)  # fmt: skip
@click.option("--details", is_flag=True, help="List every drift and residual too, as the JSON always does.")
@json_option
def command(
    survey: Survey,
    adjust_options: dict[str, Any],
    differences: tuple[tuple[str, str], ...],
    details: bool,
    as_json: bool,
) -> None:
    """Adjust the network: each station's gravity with its standard deviation."""
    result = adjusted(survey, adjust_options | {"differences": differences})
    if as_json:
        print_json(asdict(result) | {"provenance": provenance(survey)})
        return
    _print_stations(result)
    _print_meters(result)
    _print_references(result)
    if details:
        _print_drifts(result)
        _print_residuals("Residuals", result.residuals)
    _print_residuals("Rejected, in turn", result.rejected)
    _print_residuals("Doubtful: a blunder lies among these", result.doubtful)
    _print_statistics(result)
    _print_advice(result)


def _section(title: str, columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[object]]) -> None:
    """Print a table under a title, without its empty columns. Print nothing if it has no rows."""
    if rows := list(rows):
        filled = [n for n in range(len(columns)) if any(row[n] not in (None, "") for row in rows)]
        say(title)
        print_table([columns[n] for n in filled], ([row[n] for n in filled] for row in rows))
        say()


def _print_stations(result: Adjustment) -> None:
    unchecked = set(result.advice.unchecked_stations)
    _section(
        "Stations" if result.relative_to is None else f"Stations, relative to {result.relative_to}",
        [("Station", ""), ("Gravity mGal", "z.4f"), ("SD µGal", ".1f"), ("Occupations", "d"), ("", "")],
        (
            (s.station, s.gravity_mgal, s.sd_ugal, s.occupations, remark)
            for s in result.stations
            for remark in ["reference" if s.reference else "unchecked" if s.station in unchecked else ""]
        ),
    )
    _section(
        "Differences",
        [("From", ""), ("To", ""), ("Difference mGal", "+z.4f"), ("SD µGal", ".1f")],
        ((d.from_station, d.station, d.difference_mgal, d.sd_ugal) for d in result.differences),
    )


def _print_meters(result: Adjustment) -> None:
    _section(
        "Meters (errors in µGal)",
        [
            *[("Meter", ""), ("Scale", ".6f"), ("SD", ".6f"), (result.method.basis.title(), "d")],
            *[("Rejected", "d"), ("Noise", ".1f"), ("RMS", ".1f"), ("RMS alone", ".1f")],
            *[("Sum of residuals", "+z.1f"), ("Roughness µGal/day", ".1f")],
        ],
        (
            [
                *[m.meter, m.scale, m.scale_sd, m.observations, m.rejected],
                *[m.noise_ugal, m.rms_ugal, m.alone_rms_ugal, m.residual_sum_ugal],
                m.drift_roughness_ugal_per_day,
            ]
            for m in result.meters
        ),
    )
    _section(
        "Screw errors",
        [("Meter", ""), ("Period", "g"), ("Amplitude µGal", ".1f"), ("SD µGal", ".1f"), ("Phase °", "z.0f")],
        (
            (m.meter, s.period, s.amplitude_ugal, s.sd_ugal, s.phase_deg)
            for m in result.meters
            for s in m.screw
        ),
    )


def _print_references(result: Adjustment) -> None:
    _section(
        "References (adjusted less given, in µGal)",
        [
            ("Station", ""),
            ("Given mGal", ".4f"),
            ("Residual", "+z.1f"),
            ("If left out", "+z.1f"),
            ("SD", ".1f"),
            ("", ""),
        ],
        (
            (
                r.station,
                r.given_mgal,
                r.residual_ugal,
                r.left_out_ugal,
                r.left_out_sd_ugal,
                "SUSPECT" if r.suspect else "",
            )
            for r in result.references
        ),
    )


def _print_drifts(result: Adjustment) -> None:
    _section(
        "Drift",
        [
            *[("Meter", ""), ("Loop", ""), ("Until (UTC)", ""), ("µGal/day", "+z.1f"), ("SD", ".1f")],
            *[("µGal/day²", "+z.1f"), ("SD", ".1f"), ("Drift µGal", "+z.1f"), ("SD", ".1f")],
        ],
        (
            [
                *[d.meter, d.loop, d.end, d.rate_ugal_per_day, d.rate_sd_ugal_per_day],
                *[d.quadratic_ugal_per_day2, d.quadratic_sd_ugal_per_day2, d.drift_ugal, d.drift_sd_ugal],
            ]
            for d in result.drifts
        ),
    )


def _print_residuals(title: str, residuals: Sequence[Residual]) -> None:
    ties = any(each.from_station is not None for each in residuals)
    _section(
        title,
        [
            *[("Time (UTC)", ""), ("Meter", ""), ("From", ""), ("To" if ties else "Station", "")],
            *[("Residual µGal", "+z.1f"), ("Studentised", "+z.1f"), ("Redundancy", ".2f")],
        ],
        (
            [
                *[r.time, r.meter, r.from_station, r.station, r.residual_ugal, r.studentised],
                "rejected" if r.rejected else r.redundancy,
            ]
            for r in residuals
        ),
    )


def _print_statistics(result: Adjustment) -> None:
    method, fit = result.method, result.statistics
    say(
        f"{method.drift.title()} drift for each {method.drift_per}, {method.weights} weights, "
        f"{method.datum} datum. {method.basis.title()}: {fit.observations}. Unknowns: {fit.unknowns}. "
        f"Degrees of freedom: {fit.degrees_of_freedom}."
    )
    if fit.chi_square_limits:
        verdict = "passed" if fit.chi_square_passed else "failed"
        if fit.chi_square_passed and method.weights == "estimated":
            verdict += ", as estimated weights make likely"
        low, high = fit.chi_square_limits
        say(
            f"Errors are {fit.sd_factor:.2f} times what the weights say "
            f"(variance factor {fit.variance_factor:.2f}). "
            f"χ² {fit.chi_square:.1f}, expected {low:.1f} to {high:.1f}: {verdict}."
        )
    if fit.abic is not None:
        say(f"ABIC {fit.abic:.1f}. --details lists the drift curve and its error band.")
    if fit.tie_correlation is not None:
        say(f"Successive ties correlate by {fit.tie_correlation:z.2f}, which the SDs allow for.")


def _print_advice(result: Adjustment) -> None:
    advice = result.advice
    if advice.unchecked_stations:
        say(f"Stations that rest on one observation: {listing(advice.unchecked_stations)}.")
    if advice.unchecked_observations:
        names = listing(map(describe, advice.unchecked_observations), limit=4)
        say(f"{result.method.basis.title()} that nothing checks: {names}.")
    if advice.new_ties:
        say()
    _section(
        "New ties that would most lower the stations' standard deviations",
        [("From", ""), ("To", ""), ("Gain %", ".2f"), ("Distance km", ".1f")],
        ((t.from_station, t.station, t.gain_percent, t.distance_km) for t in advice.new_ties),
    )
