"""`gravloop message`"""

from __future__ import annotations

from datetime import UTC, datetime

import click

from gravloop.errors import InputError, suggestion
from gravloop.journal.records import MAX_MESSAGE_LENGTH, OFFICE, Message
from gravloop.journal.store import Journal, agent_of
from gravloop.settings.file import Settings
from gravloop_commands.common.output import json_option, print_json, say, warn
from gravloop_commands.common.settings import settings_option


@click.command("message")
@settings_option
@click.argument("crew")
@click.argument("words", nargs=-1, required=True, metavar="TEXT...")
@json_option
def command(settings: Settings, crew: str, words: tuple[str, ...], as_json: bool) -> None:
    """Send a crew a short message. It waits until both the office and the crew are online."""
    text = " ".join(words).strip().encode(errors="replace").decode()
    if not 0 < len(text) <= MAX_MESSAGE_LENGTH:
        raise InputError(f"A message has from 1 to {MAX_MESSAGE_LENGTH} characters, not {len(text)}.")
    if not (0 < len(crew) <= 64 and crew.isprintable()):
        raise InputError("A crew's id has from 1 to 64 printable characters.")
    message = Message(agent=crew, text=text, time=datetime.now(UTC).replace(microsecond=0))
    with Journal.open(settings.need_office().journal, agent=OFFICE) as journal:
        crews = {agent_of(origin) for origin in journal.origins()} - {OFFICE}
        journal.append([message], message.time)
    if crew not in crews:
        warn(f"The office has not heard from a crew {crew}. {suggestion(crew, crews)}")
    if as_json:
        print_json(message)
    else:
        say(f"The message for {crew} is stored. The office's page shows when it has arrived.")
