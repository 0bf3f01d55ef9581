"""A crew's batch, checked and put into the office's journal."""

from __future__ import annotations

import re
from typing import NamedTuple
from urllib.parse import unquote

from gravloop.errors import InputError
from gravloop.journal.records import OFFICE
from gravloop.journal.store import Journal, escape_agent
from gravloop.runtime import messages
from gravloop.runtime.messages import Ack, Batch

_FIELD_TOPIC = re.compile(rf"{messages.ROOT}/field/([^/]{{1,800}})/(?:status|records/([^/]*))")


class Sender(NamedTuple):
    agent: str
    journal: str | None
    """None on the status topic."""


class Outcome(NamedTuple):
    agent: str
    ack: Ack | None = None
    complaint: str | None = None
    new: int = 0


def sender_of(topic: str) -> Sender | None:
    """Parse the agent and journal from a topic. An id has one encoding, so no crew can pose as another."""
    if match := _FIELD_TOPIC.fullmatch(topic):
        agent = unquote(match[1])
        if escape_agent(agent) == match[1] and agent != OFFICE and len(agent) <= 64:
            return Sender(agent, match[2])
    return None


def take_batch(journal: Journal, sender: Sender, payload: bytes) -> Outcome:
    """Store the records that continue the sender's sequence. Acknowledge only after the commit."""
    origin = f"{escape_agent(sender.agent)}/{sender.journal}"
    try:
        batch = messages.unpack(payload, Batch)
        records = batch.numbered()
        if batch.origin != origin or not re.fullmatch(messages.JOURNAL_PATTERN, sender.journal or ""):
            raise InputError(f"its origin, {batch.origin[:80]}, is not its topic's")
    except InputError as error:
        return Outcome(sender.agent, complaint=f"A message was refused: {error}.")
    new, conflict = 0, None
    if records and batch.first <= journal.last_number(origin) + 1:
        previous = journal.record(origin, batch.first - 1)
        if previous and batch.previous is not None and batch.previous != previous.digest:
            conflict = previous
        else:
            new, conflict = journal.merge(origin, records)
    count = journal.last_number(origin)
    last = journal.record(origin, count)
    ack = Ack(origin=origin, held=count, digest=last and last.digest, conflict=bool(conflict), tag=batch.tag)
    if conflict is None:
        return Outcome(sender.agent, ack, new=new)
    complaint = (
        f"Record {conflict.seq} of {origin} conflicts with the one held, which is kept. The crew's "
        "journal is probably a copy or an old backup; it then sends its records again under a new name."
    )
    return Outcome(sender.agent, ack, complaint, new)
