"""`gravloop salvage`"""

from __future__ import annotations

from pathlib import Path

import click

from gravloop.journal.salvage import salvage
from gravloop_commands.common.output import json_option, print_json, say

_FILE = click.Path(path_type=Path)


@click.command("salvage")
@click.argument("journal", type=_FILE)
@click.option("--into", required=True, type=_FILE, metavar="NEW", help="A journal that does not exist yet.")
@json_option
def command(journal: Path, into: Path, as_json: bool) -> None:
    """Copy what is readable out of a damaged journal, which is left as it is."""
    result = salvage(journal, into)
    if as_json:
        print_json(result)
        return
    say(f"{into} holds {result.records} records, of which {result.readings} are readings.")
    say(
        f"At least {result.missing} records are lost." if result.missing else "No record is known to be lost."
    )
    say("Name the new file in the settings. A meter's memory and the office may hold what is lost.")
