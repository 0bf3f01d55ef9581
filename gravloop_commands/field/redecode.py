"""`gravloop redecode`"""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from agent.doctor.redecode import Redecoded, redecode
from gravloop.errors import InputError
from gravloop.importing import import_source
from gravloop.journal.records import Exclude
from gravloop.journal.store import Journal
from gravloop.settings.file import read_settings
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn

_COLUMNS = {
    "meter": ("Meter", ""),
    "raw_bytes": ("Bytes", ","),
    "readings": ("Readings", ","),
    "new": ("New", ","),
    "replaced": ("Replaced", ","),
    "set_aside": ("Set aside", ","),
}


@click.command("redecode")
@click.argument("path", metavar="JOURNAL", type=click.Path(path_type=Path))
@click.option(
    "-c", "--config", type=click.Path(path_type=Path), metavar="FILE",
    help="Decode with these settings, such as a mended pattern or timezone, in place of the journal's.",
)  # fmt: skip
@click.option("--meter", metavar="NAME", help="Only this meter.")
@click.option("--dry-run", is_flag=True, help="Say what would change, and change nothing.")
@json_option
def command(path: Path, config: Path | None, meter: str | None, dry_run: bool, as_json: bool) -> None:
    """Decode a journal's raw bytes again, after a decoder or a setting has been mended.

    Missed readings are added, and those that now come out otherwise are replaced. It can be undone.
    """
    tables = read_settings(config).meters if config else {}
    with Journal.read(path) as journal, journal.snapshot():
        results = redecode(journal, tables, only=meter)
    if not results:
        raise InputError(
            f"it has no raw bytes{f' of {meter}' if meter else ''}. Only a cable brings them, and they reach "
            "the office only with send_raw: try the crew's journal.",
            file=path,
        )
    meters = [_counts(result) for result in results]
    if not dry_run and any(result.fresh.readings for result in results):
        with Journal.open(path) as journal, journal.transaction():
            for row, result in zip(meters, results, strict=True):
                row["actions"] = _store(journal, result)
    warnings = [result.warning for result in results if result.warning]
    for warning in warnings:
        warn(warning)
    if as_json:
        print_json({"meters": meters, "dry_run": dry_run, "warnings": warnings})
        return
    print_table(list(_COLUMNS.values()), ([row[key] for key in _COLUMNS] for row in meters))
    actions = [action for row in meters for action in row["actions"]]
    for action in actions:
        say(f"To take it back: gravloop amend {path} undo {action}")
    if not actions:
        say("Nothing was changed.")


def _counts(result: Redecoded) -> dict[str, Any]:
    return {
        "meter": result.meter,
        "raw_bytes": result.raw_bytes,
        "readings": result.readings,
        "new": result.new,
        "replaced": len(result.fresh.readings) - result.new,
        "set_aside": result.set_aside,
        "actions": [],
    }


def _store(journal: Journal, result: Redecoded) -> list[str]:
    """Write one meter's changes, and return the ids of the actions that hold them."""
    now, actions = datetime.now(UTC), []
    if result.fresh.readings:
        actions.append(import_source(journal, result.fresh, f"{result.meter}'s raw bytes", now=now).action)
    if result.mistimed:
        reason = "decoded again, at another time"
        exclude = Exclude(meter=result.meter, readings=tuple(result.mistimed), excluded=True, reason=reason)
        journal.append([exclude], now)
        actions.append(exclude.id)
    return [action for action in actions if action]
