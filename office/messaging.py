"""Stores a message to a crew, for the command and the page. The outbox sends it."""

from __future__ import annotations

from datetime import UTC, datetime

from gravloop.errors import InputError, suggestion
from gravloop.journal.records import MAX_MESSAGE_LENGTH, OFFICE, Message
from gravloop.journal.store import Journal, agent_of


def store_message(
    journal: Journal, crew: str, text: str, *, new_crew: bool = False
) -> tuple[Message, str | None]:
    """Return the message, and a warning if no such crew is known. Refuse a misspelling of a known crew."""
    text = text.strip().encode(errors="replace").decode()
    if not 0 < len(text) <= MAX_MESSAGE_LENGTH:
        raise InputError(f"A message has from 1 to {MAX_MESSAGE_LENGTH} characters, not {len(text)}.")
    if not (0 < len(crew) <= 64 and crew.isprintable()):
        raise InputError("A crew's id has from 1 to 64 printable characters.")
    crews, warning = {agent_of(origin) for origin in journal.origins()} - {OFFICE}, None
    if crew not in crews:
        warning = f"The office has not heard from a crew {crew}. {suggestion(crew, crews)}"
        if not new_crew and _letters(crew) in map(_letters, crews):
            raise InputError(f"{warning} If {crew} is right, add --new-crew.")
    message = Message(agent=crew, text=text, time=datetime.now(UTC).replace(microsecond=0))
    journal.append([message], message.time)
    return message, warning


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))
