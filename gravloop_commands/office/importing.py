"""`gravloop import`"""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path

import click

from gravloop.importing import import_sources
from gravloop.sources import DateOrder
from gravloop.tables.zones import parse_zone
from gravloop_commands.common.output import json_option, print_json, print_table, progress, warn
from gravloop_commands.common.sources import date_order_option, timezone_option

_FILE = click.Path(path_type=Path)


@click.command("import")
@click.argument("sources", nargs=-1, required=True, type=_FILE, metavar="SOURCE...")
@click.option("--into", required=True, type=_FILE, metavar="JOURNAL", help="It may be in use, or new.")
@timezone_option
@date_order_option
@json_option
def command(
    sources: tuple[Path, ...], into: Path, timezone: str | None, date_order: DateOrder | None, as_json: bool
) -> None:
    """Add files or another journal to a journal, without duplicates. If one fails, nothing is added."""
    zone = parse_zone(timezone) if timezone else None
    results = import_sources(
        sources, into, now=datetime.now(UTC), zone=zone, date_order=date_order, progress=progress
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
                ("Set aside", "d"),
                ("Other records", "d"),
            ],
            ((r.source, r.new, r.repeated, r.set_aside, r.other_records) for r in results),
        )
