"""The office's end of the link: it commits what the crews send, and only then acknowledges it."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import aiomqtt
import msgspec
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.journal.records import new_id
from gravloop.journal.store import BULK_SUFFIX, Journal, agent_of, escape_agent
from gravloop.runtime import messages
from gravloop.runtime.connection import explain, keep_connected
from gravloop.runtime.journal_thread import JournalWorker
from gravloop.runtime.messages import CrewStatus, OfficeStatus
from office.intake import Outcome, Sender, sender_of, take_batch
from office.outbox import Outbox
from office.shared_state import Complaint, Crew, SharedState

MAX_CREWS = 1000
_MOST_AT_ONCE = 64
_MOST_WAITING = 1000
"""The length of the incoming queue. A batch that it drops is not acknowledged, so the crew sends it again."""
_ONLINE, _GONE = (msgspec.json.encode(OfficeStatus(online=online)) for online in (True, False))
log = logging.getLogger(__name__)


class Receiver:
    def __init__(
        self, arguments: Mapping[str, Any], worker: JournalWorker, shared: SharedState, outbox: Outbox
    ) -> None:
        self._arguments, self._worker, self._shared, self._outbox = arguments, worker, shared, outbox

    async def run(self) -> None:
        await keep_connected(self._session, self._failed, error=aiomqtt.MqttError, longest_wait_s=3)

    def _failed(self, error: BaseException) -> None:
        trouble = explain(error, "{hostname}:{port}".format_map(self._arguments))
        if trouble != self._shared.broker_trouble:
            log.warning(trouble)
        self._shared.broker_trouble = trouble
        for crew in (*self._shared.crews.values(), *self._shared.computers.values()):
            crew.online = False
        self._shared.changes.tell()

    async def _session(self) -> None:
        async with aiomqtt.Client(
            identifier=f"gravloop-{new_id()}",
            will=aiomqtt.Will(messages.OFFICE_STATUS, _GONE, retain=True),
            max_queued_incoming_messages=_MOST_WAITING,
            **self._arguments,
        ) as client:
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._listen(client))  # first, since only it notices a broken link
                    topics = [f"{messages.ROOT}/field/+/{leaf}" for leaf in ("records/+", "status")]
                    await client.subscribe([(topic, 0) for topic in (*topics, messages.OFFICE_STATUS)])
                    await client.publish(messages.OFFICE_STATUS, _ONLINE, retain=True)
                    log.info("Connected to the broker.")
                    self._shared.broker_trouble = None
                    self._shared.changes.tell()
                    await self._outbox.run(client)
            finally:
                with contextlib.suppress(aiomqtt.MqttError):
                    await client.publish(messages.OFFICE_STATUS, _GONE, retain=True, timeout=1)

    async def _listen(self, client: aiomqtt.Client) -> None:
        incoming = client.messages
        async for first in incoming:
            waiting = [await anext(incoming) for _ in range(min(len(incoming), _MOST_AT_ONCE))]
            batches = []
            for message in (first, *waiting):
                if message.topic.value == messages.OFFICE_STATUS:
                    if message.payload == _GONE and not message.retain:  # an earlier connection's last will
                        await client.publish(messages.OFFICE_STATUS, _ONLINE, retain=True)
                elif (sender := sender_of(message.topic.value)) is None:
                    self._complain(
                        "", f"A message was refused: {message.topic.value[:80]} is no crew's topic."
                    )
                elif sender.journal is None:
                    self._take_status(sender.agent, message.payload, live=not message.retain)
                else:
                    batches.append((sender, message.payload))
            for outcome in await self._store(batches):
                if outcome.complaint:
                    self._complain(outcome.agent, outcome.complaint)
                if outcome.ack:
                    ack = replace(
                        outcome.ack, shared_id=self._note_contact(outcome.agent, outcome.ack.origin)
                    )
                    await client.publish(messages.to_topic(outcome.agent, "ack"), msgspec.json.encode(ack))
            self._shared.changes.tell()

    async def _store(self, batches: list[tuple[Sender, bytes]]) -> list[Outcome]:
        """Store all waiting batches in one commit."""

        def job(journal: Journal) -> list[Outcome]:
            with journal.transaction():
                return [take_batch(journal, sender, payload) for sender, payload in batches]

        if not batches:
            return []
        try:
            if self._shared.journal_trouble:
                await self._worker.reopen()
            outcomes = await self._worker.run(job)
        except InputError as error:
            if not self._shared.journal_trouble:
                log.error("Nothing is acknowledged, so the crews keep their records: %s", error)
            self._shared.journal_trouble = str(error)
            return []
        self._shared.journal_trouble = None
        return outcomes

    def _take_status(self, agent: str, payload: bytes, *, live: bool) -> None:
        try:
            status = messages.unpack(payload, CrewStatus)
        except InputError as error:
            self._complain(agent, f"A status was refused: {error}.")
            return
        entries = [_entry(self._shared.crews, agent)]
        if status.online != entries[0].online:
            log.info("%s is %s.", agent, "online" if status.online else "gone")
        if status.journal:
            entries.append(_entry(self._shared.computers, f"{escape_agent(agent)}/{status.journal}"))
        for crew in entries:
            crew.online = status.online
            if status.online:
                crew.status = status
                crew.last_contact = datetime.now(UTC) if live else crew.last_contact
        if not (status.online or status.journal):  # an older crew does not say which computer has gone
            for origin, crew in self._shared.computers.items():
                crew.online = crew.online and agent_of(origin) != agent

    def _note_contact(self, agent: str, origin: str) -> bool:
        """Note that a batch has come, and return whether another computer uses the same id."""
        if origin.endswith(f"/{messages.TEST_JOURNAL}"):
            return False
        origin, now = origin.removesuffix(BULK_SUFFIX), datetime.now(UTC)
        for crew in (_entry(self._shared.crews, agent), _entry(self._shared.computers, origin)):
            crew.online, crew.last_contact, crew.first_contact = True, now, crew.first_contact or now
        return bool(self._shared.rivals_of(origin))

    def _complain(self, agent: str, message: str) -> None:
        if not any(each[1:] == (agent, message) for each in self._shared.complaints):
            log.warning("%s: %s", agent or "Somebody", message)
            self._shared.complaints.append(Complaint(datetime.now(UTC), agent, message))


def _entry(crews: dict[str, Crew], name: str) -> Crew:
    return crews.setdefault(name, Crew()) if name in crews or len(crews) < MAX_CREWS else Crew()
