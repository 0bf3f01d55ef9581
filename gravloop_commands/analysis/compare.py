"""`gravloop compare`"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource
from msgspec.structs import asdict

from gravloop.analysis import compare_surveys
from gravloop.errors import InputError, listing
from gravloop.network.compare import Comparison, compare, read_adjustment
from gravloop.survey.replay import Survey
from gravloop_commands.common.adjust_options import partial_option, with_adjust_options
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import with_reader


@click.command("compare")
@with_reader
@click.option("--before", metavar="NAME", help="The earlier campaign of the journal.")
@click.option("--after", metavar="NAME", help="The later campaign.")
@click.option("--confidence", type=float, default=0.95, show_default=True, help="Of each station's test.")
@with_adjust_options
@partial_option
@json_option
def command(
    sources: tuple[Path, ...],
    read: Callable[..., Survey],
    before: str | None,
    after: str | None,
    confidence: float,
    adjust_options: dict[str, Any],
    partial: bool,
    as_json: bool,
) -> None:
    """Compare two campaigns: each station's change, and whether it is significant.

    Give a journal with --before and --after, or two files saved from `gravloop adjust SOURCE... --json`.
    """
    left_out = []
    if before is None and after is None and len(sources) == 2:
        if unused := _typed_flags() - {"--confidence", "--json"}:
            raise InputError(
                "Two files are taken for saved adjustments, which are compared as they are. Leave out "
                f"{listing(sorted(unused))}. If they hold readings, first save each adjustment with --json."
            )
        result = compare(read_adjustment(sources[0]), read_adjustment(sources[1]), confidence=confidence)
    elif before is None or after is None:
        raise InputError(
            "Name two campaigns of the journal with --before and --after, or give two files saved from "
            "gravloop adjust SOURCE... --json."
        )
    else:
        if unused := _typed_flags() & {"--campaign", "--from", "--until"}:
            raise InputError(f"--before and --after choose the days. Leave out {listing(sorted(unused))}.")
        if before == after:
            raise InputError(f"--before and --after both name {before}. Name two campaigns.")
        surveys = read(campaign=before), read(campaign=after)
        first, second = (each.span and each.span.first for each in surveys)
        if first and second and first > second:
            warn(
                f"{before} began after {after}, so each change runs back in time. "
                "Swap --before and --after if that is not meant."
            )
        result, *outcomes = compare_surveys(
            *surveys, adjust_options, partial=partial, confidence=confidence, warn=warn
        )
        for name, outcome in zip((before, after), outcomes, strict=True):
            left_out += [f"{name}: {message}" for message in outcome.left_out]
            for warning in outcome.required().warnings:
                warn(f"{name}: {warning}")
    for warning in (*(f"Left out of {message}" for message in left_out), *result.warnings):
        warn(warning)
    if as_json:
        # The list is under both names: `adjust` calls its own `stations`, and scripts may rely on `changes`.
        print_json(asdict(result) | {"stations": result.changes, "left_out": left_out})
    else:
        _print(result)


def _typed_flags() -> set[str]:
    context = click.get_current_context()
    return {
        option.opts[0]
        for option in context.command.params
        if isinstance(option, click.Option)
        and context.get_parameter_source(option.name or "") == ParameterSource.COMMANDLINE
    }


def _print(result: Comparison) -> None:
    confidence = result.confidence
    print_table(
        [
            *[("Station", ""), ("Before mGal", "z.4f"), ("After mGal", "z.4f")],
            *[
                ("Change µGal", "+z.1f"),
                ("SD µGal", ".1f"),
                ("p", ".3f"),
                ("Less offset and scale", "+z.1f"),
                ("", ""),
            ],
        ],
        (
            (
                c.station,
                c.before_mgal,
                c.after_mgal,
                c.change_ugal,
                c.sd_ugal,
                c.p_value,
                c.residual_ugal,
                remark,
            )
            for c in result.changes
            for remark in ["held" if c.p_value is None else "significant" if c.significant else ""]
        ),
    )
    tested = sum(change.p_value is not None for change in result.changes)
    say()
    say(
        f"Significant at {100 * confidence:g}%: {sum(change.significant for change in result.changes)} of "
        f"{tested}. By chance alone, {tested * (1 - confidence):.1f} would be."
    )
    if fit := result.network_fit:
        say(
            f"Between the networks: an offset of {fit.offset_ugal:+.1f} ± {fit.offset_sd_ugal:.1f} µGal at "
            f"{fit.middle_mgal:.1f} mGal, and a scale of {fit.scale_ppm:+.0f} ± {fit.scale_sd_ppm:.0f} ppm. "
            f"Without them the changes fall from {fit.rms_before_ugal:.1f} to "
            f"{fit.rms_after_ugal:.1f} µGal RMS."
        )
    for when, names in (("first", result.only_before), ("second", result.only_after)):
        if names:
            say(f"Only in the {when} campaign: {listing(names)}.")
