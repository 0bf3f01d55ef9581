"""`gravloop import`"""

from __future__ import annotations

import shlex
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from gravloop.importing import import_sources
from gravloop.tables.options import read_options
from gravloop_commands.common.output import json_option, print_json, print_table, progress, say, warn
from gravloop_commands.common.sources import with_file_options

_FILE = click.Path(path_type=Path)


@click.command("import")
@click.argument("sources", nargs=-1, required=True, type=_FILE, metavar="SOURCE...")
@click.option("--into", required=True, type=_FILE, metavar="JOURNAL", help="It may be in use, or new.")
@with_file_options
@json_option
def command(sources: tuple[Path, ...], into: Path, file_options: dict[str, Any], as_json: bool) -> None:
    """Add files, station lists or journals to a journal, without duplicates. If one fails, none is added."""
    options = read_options(**file_options)
    results = import_sources(
        sources,
        into,
        now=datetime.now(UTC),
        options=options,
        progress=progress,
    )
    for result in results:
        for warning in result.warnings:
            warn(warning)
    if as_json:
        totals = {
            key: sum(getattr(each, key) for each in results) for key in ("new", "repeated", "set_aside")
        }
        print_json(totals | {"sources": results})
    else:
        print_table(
            [
                ("Source", ""),
                ("New readings", "d"),
                ("Repeated", "d"),
                ("Replaced", "d"),
                ("Set aside", "d"),
                ("Other records", "d"),
            ],
            ((r.source, r.new, r.repeated, r.replaced, r.set_aside, r.other_records) for r in results),
        )
        for action in dict.fromkeys(each.action for each in results if each.action):
            say(f"Undo with: gravloop amend {shlex.quote(str(into))} undo {action}")
