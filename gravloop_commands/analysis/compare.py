"""`gravloop compare`"""

from __future__ import annotations

from pathlib import Path

import click

from gravloop.errors import listing
from gravloop.network.compare import compare, read_adjustment
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn


@click.command("compare")
@click.argument("before", type=click.Path(path_type=Path))
@click.argument("after", type=click.Path(path_type=Path))
@click.option("--confidence", type=float, default=0.95, show_default=True, help="Of each station's test.")
@json_option
def command(before: Path, after: Path, confidence: float, as_json: bool) -> None:
    """Compare two adjusted campaigns: each station's change, and whether it is significant.

    BEFORE and AFTER are files saved from `gravloop adjust SOURCE... --json`.
    """
    result = compare(read_adjustment(before), read_adjustment(after), confidence=confidence)
    for warning in result.warnings:
        warn(warning)
    if as_json:
        print_json(result)
        return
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
