"""`gravloop adjust`"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import click
from msgspec.structs import asdict

from gravloop.analysis import method_for
from gravloop.errors import InputError, listing
from gravloop.network.pairs import Pair, pair_statistics
from gravloop.network.results import Adjustment, Residual
from gravloop.network.wording import describe, fit_verdict
from gravloop.survey.replay import Survey
from gravloop_commands.common.adjust_options import adjusted, partial_option, with_adjust_options
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import provenance, with_survey


@click.command("adjust")
@with_survey
@with_adjust_options
@click.option(
    "--difference", "differences", nargs=2, multiple=True, metavar="FROM TO",
    help="Give this difference with its standard deviation; may be repeated.",
)  # fmt: skip
@partial_option
@click.option("--pairs", is_flag=True, help="Give statistics of the ties between each pair of stations.")
@click.option("--details", is_flag=True, help="List every drift and residual too, as the JSON always does.")
@json_option
def command(
    survey: Survey,
    adjust_options: dict[str, Any],
    differences: tuple[tuple[str, str], ...],
    partial: bool,
    pairs: bool,
    details: bool,
    as_json: bool,
) -> None:
    """Adjust the network: each station's gravity with its standard deviation."""
    if pairs and method_for(survey, adjust_options).basis != "ties":
        raise InputError("--pairs gives statistics of ties. Add --basis ties.")
    outcome = adjusted(survey, adjust_options | {"differences": differences}, partial=partial)
    result = outcome.required()
    for message in outcome.left_out:
        warn(f"Left out: {message}")
    occupied = {each.station for each in survey.occupations()}
    occupied.update(name for tie in survey.given_ties for name in (tie.from_station, tie.station))
    without_value = sorted(occupied.difference(each.station for each in result.stations))
    if as_json:
        more = {"left_out": outcome.left_out, "left_out_stations": without_value}
        by_pair = {"pairs": pair_statistics(result)} if pairs else {}
        print_json(asdict(result) | more | by_pair | {"provenance": provenance(survey)})
        return
    _print_stations(result)
    if without_value:
        say(f"Left out, with no value: {listing(without_value, limit=30)}.")
        say()
    _print_meters(result)
    _print_scales(result)
    _print_references(result)
    if pairs:
        _print_pairs(pair_statistics(result))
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
        "Pooled drift (µGal a day)",
        [("Meter", ""), ("Mean", "+z.0f"), ("SD", ".0f"), ("Scatter between loops", ".0f")],
        (
            (m.meter, m.drift_ugal_per_day, m.drift_sd_ugal_per_day, m.drift_scatter_ugal_per_day)
            for m in result.meters
            if m.drift_ugal_per_day is not None
        ),
    )


def _print_scales(result: Adjustment) -> None:
    _section(
        "Scales of the dated periods",
        [
            ("Meter", ""),
            ("From (UTC)", ""),
            ("Until", ""),
            ("Stated", ".6f"),
            ("Scale", ".6f"),
            ("SD", ".6f"),
        ],
        (
            (m.meter, p.start, p.end, p.stated_scale, p.scale, p.scale_sd)
            for m in result.meters
            if len(m.periods) > 1
            for p in m.periods
        ),
    )
    _section(
        "Polynomial scales: add coefficient × (reading - middle) ^ power, in mGal",
        [
            *[("Meter", ""), ("From (UTC)", ""), ("Middle mGal", ".3f"), ("Power", "d")],
            *[("Coefficient", "+.3e"), ("SD", ".1e"), ("At the top µGal", "+z.1f")],
        ],
        (
            (m.meter, p.start, t.middle_mgal, t.power, t.coefficient, t.sd, t.largest_ugal)
            for m in result.meters
            for p in m.periods
            for t in p.terms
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
    if origins := [each.origin for each in result.references if each.origin]:
        for line in (*origins, ""):
            say(line)


def _print_pairs(pairs: Sequence[Pair]) -> None:
    _section(
        "Ties by pair of stations",
        [
            *[("From", ""), ("To", ""), ("Ties", "d"), ("Rejected", "d"), ("Meters", "d")],
            *[("Mean mGal", "+z.4f"), ("SD µGal", ".1f"), ("Range µGal", ".1f"), ("Adjusted mGal", "+z.4f")],
        ],
        (
            [
                *[p.from_station, p.station, p.ties, p.rejected, len(p.meters)],
                *[p.mean_mgal, p.sd_ugal, p.range_ugal, p.adjusted_mgal],
            ]
            for p in pairs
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
                *[
                    r.time if r.dated else None,
                    r.meter,
                    r.from_station,
                    r.station,
                    r.residual_ugal,
                    r.studentised,
                ],
                "rejected" if r.rejected else r.redundancy,
            ]
            for r in residuals
        ),
    )


def _print_statistics(result: Adjustment) -> None:
    method, fit = result.method, result.statistics
    drift = (
        "pooled over each meter's loops" if method.drift_per == "pooled" else f"for each {method.drift_per}"
    )
    say(
        f"{method.drift.title()} drift {drift}, {method.weights} weights, "
        f"{method.datum} datum. {method.basis.title()}: {fit.observations}. Unknowns: {fit.unknowns}. "
        f"Degrees of freedom: {fit.degrees_of_freedom}."
    )
    say(fit_verdict(fit).sentence)
    if fit.chi_square_passed and method.weights == "estimated":
        say("Estimated weights make that likely, so judge the work by the noise of each meter.")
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
