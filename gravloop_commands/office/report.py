"""`gravloop report`"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from gravloop.survey.replay import Survey
from gravloop_commands.common.adjust_options import with_adjust_options
from gravloop_commands.common.anomaly_options import FILE, with_anomaly_options
from gravloop_commands.common.output import json_option, print_json, say, warn
from gravloop_commands.common.sources import with_survey
from gravloop_commands.common.writing import check_target, input_files, write_whole
from office.report.about import About
from office.report.render import render_report

_TYPED = "gravloop.report.arguments"
_ASKED_BY_THE_BGI = (
    "gravity_datum", "height_system", "calibration", "positioning", "levelling",
    "description", "organisation",
)  # fmt: skip


class _Remembering(click.Command):
    """Keeps the arguments as they were typed, for the report to quote."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[_TYPED] = list(args)
        return super().parse_args(ctx, args)


@click.command("report", cls=_Remembering)
@with_survey
@with_adjust_options
@with_anomaly_options
@click.option("--title", help="The report's title [default: the campaign's name].")
@click.option("--organisation", help="Who made the survey.")
@click.option("--description", help="Its purpose, area and geological setting.")
@click.option("--positioning", help="How positions were found, and how well.")
@click.option("--levelling", help="How elevations were found, and how well.")
@click.option("--calibration", help="How the meters' scales were found.")
@click.option(
    "-o", "--output", type=FILE, default="report.html", show_default=True, help="The file to write."
)
@json_option
def command(
    survey: Survey,
    adjust_options: dict[str, Any],
    anomaly_options: dict[str, Any],
    output: Path,
    as_json: bool,
    **about: str | None,
) -> None:
    """Write a campaign's report: one printable HTML file with its map, results, models and exclusions.

    What cannot be computed is left out, and the report says why.
    """
    check_target(output)
    warnings: list[str] = []
    html = render_report(
        survey,
        about=About(**about),
        adjust_options=adjust_options,
        anomaly_options=anomaly_options,
        arguments=click.get_current_context().meta[_TYPED],
        files=input_files(),
        warn=warnings.append,
    )
    for warning in warnings:
        warn(warning)
    write_whole(output, html.encode())
    stated = about | anomaly_options
    unstated = [f"--{name.replace('_', '-')}" for name in _ASKED_BY_THE_BGI if not stated[name]]
    if as_json:
        print_json({"file": str(output), "warnings": [*survey.warnings, *warnings], "not_stated": unstated})
        return
    say(f"Wrote {output}. Open it in a browser, which also prints it.")
    if unstated:
        say(f"For a submission to the BGI, also state {', '.join(unstated)}.")
