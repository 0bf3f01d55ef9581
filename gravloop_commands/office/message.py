"""`gravloop message`"""

from __future__ import annotations

import click

from gravloop.journal.records import OFFICE
from gravloop.journal.store import Journal
from gravloop.settings.file import Settings
from gravloop_commands.common.output import json_option, print_json, say, warn
from gravloop_commands.common.settings import settings_option
from office.messaging import store_message


@click.command("message")
@settings_option
@click.argument("crew")
@click.argument("words", nargs=-1, required=True, metavar="TEXT...")
@click.option("--new-crew", is_flag=True, help="The id is right, though it is much like a known crew's.")
@json_option
def command(settings: Settings, crew: str, words: tuple[str, ...], new_crew: bool, as_json: bool) -> None:
    """Send a crew a short message. It waits until both the office and the crew are online."""
    with Journal.open(settings.need_office().journal, agent=OFFICE) as journal:
        message, warning = store_message(journal, crew, " ".join(words), new_crew=new_crew)
    if warning:
        warn(warning)
    if as_json:
        print_json(message)
    else:
        say(f"The message for {crew} is stored. The office's page shows when it has arrived.")
