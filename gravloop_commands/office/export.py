"""`gravloop export`"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from gravloop.errors import InputError
from gravloop.export.formats import FORMATS, TABLES, export, table_for
from gravloop.survey.replay import Survey
from gravloop_commands.common.adjust_options import with_adjust_options
from gravloop_commands.common.output import json_option, print_json, say, warn, write
from gravloop_commands.common.sources import with_survey
from gravloop_commands.common.writing import check_target, write_whole


@click.command("export")
@with_survey
@click.option(
    "--format", "format_name", type=click.Choice(list(FORMATS), case_sensitive=False),
    help="cg5 is for GSadjust [default: by the output's suffix, else csv].",
)  # fmt: skip
@click.option("--table", type=click.Choice(TABLES), help="[default: readings; stations for geojson and eol]")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The file [default: standard output].")
@click.option("--meter", metavar="NAME", help="Only this meter's readings.")
@click.option("--station", metavar="NAME", help="The record for tsoft [default: the longest].")
@click.option("--no-names", is_flag=True, help="In an EOL file, give stations only their sequence number.")
@click.option("--partial", is_flag=True, help="Leave out, and name, the occupations that lack a correction.")
@with_adjust_options
@json_option
def command(
    survey: Survey,
    format_name: str | None,
    table: str | None,
    output: Path | None,
    meter: str | None,
    station: str | None,
    no_names: bool,
    partial: bool,
    adjust_options: dict[str, Any],
    as_json: bool,
) -> None:
    """Write readings, occupations, ties or stations for other programs.

    Stations get their gravity from the adjustment, with the options of `adjust`.
    """
    output = None if output == Path("-") else output
    format_name = format_name or _format_of(output)
    table = table_for(format_name, table)
    binary = FORMATS[format_name].suffix == ".xlsx"
    if output:
        check_target(output)
    elif as_json or (binary and sys.stdout.isatty()):
        raise InputError(f"Name the file to write: --output {table}{FORMATS[format_name].suffix}")
    data = export(
        survey,
        format=format_name,
        table=table,
        meter=meter,
        station=station,
        names=not no_names,
        adjust_options=adjust_options,
        partial=partial,
        warn=warn,
    )
    if output is None:
        write(data)
        return
    write_whole(output, data)
    if as_json:
        print_json({"file": str(output), "format": format_name, "table": table, "bytes": len(data)})
    else:
        say(f"Wrote {table} as {format_name} to {output} ({len(data):,} bytes).")


def _format_of(output: Path | None) -> str:
    suffix = output.suffix.lower() if output else ""
    if suffix in ("", ".csv"):
        return "csv"
    named = [name for name, each in FORMATS.items() if each.suffix == suffix]
    if named and suffix != ".txt":  # text could be for GSadjust or for GravTools
        return named[0]
    raise InputError(f"the suffix does not tell the format. Give --format {'|'.join(FORMATS)}.", file=output)
