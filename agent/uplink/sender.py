"""Sends the journal to the office. Only the office's own acknowledgement counts as delivery."""

from __future__ import annotations

import asyncio
import contextlib
import logging
from datetime import datetime

import aiomqtt
import msgspec

from agent.control.views import Link
from agent.handlers.base import Services
from agent.uplink.broadcast import Broadcast
from agent.uplink.inbox import Inbox
from agent.uplink.progress import Progress
from gravloop.errors import InputError
from gravloop.journal.records import new_id
from gravloop.journal.store import Journal
from gravloop.runtime import messages
from gravloop.runtime.connection import client_arguments, explain, keep_connected
from gravloop.runtime.messages import Ack, Batch, CrewStatus, OfficeStatus
from gravloop.runtime.tasks import Changes
from gravloop.settings.office import MqttTable

ANSWER_S = 10.0
_SAVE_EVERY_S = 2.0
_DROPS_TO_BLAME_SIZE = 3
_NO_OFFICE = "The office does not answer. It may be down, or the broker may deny this crew's topics."
log = logging.getLogger(__name__)


class Uplink:
    def __init__(self, agent: str, table: MqttTable, services: Services, broadcast: Broadcast) -> None:
        self._agent, self._table, self._services, self._broadcast = agent, table, services, broadcast
        self._arguments = client_arguments(table)
        self._recorder, self._worker = services.recorder, services.recorder.worker
        self.progress = Progress(send_raw=table.send_raw)
        self.link: Link = "offline"
        self.trouble: str | None = "Not connected yet."
        self.last_acknowledged: datetime | None = None
        self.shared_id = False
        """The office hears another computer under this crew's id."""
        self._unanswered_bytes = 0
        """The size of the batch that is under way."""
        self._drops = 0
        """How often in a row the connection broke under a batch."""
        self._inbox = Inbox(agent, services)
        self._awaited, self._answered = "", Changes()

    async def load(self) -> None:
        """Load what the office had confirmed and published when it was last heard."""
        if saved := await self._worker.run(lambda journal: journal.state("acknowledged")):
            with contextlib.suppress(msgspec.DecodeError):
                self.progress.acknowledged = msgspec.json.decode(saved, type=dict[str, int])
        await self._inbox.load()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_saving())
            await keep_connected(self._session, self._failed, error=aiomqtt.MqttError)

    def _failed(self, error: BaseException) -> None:
        address = f"{self._table.host}:{self._table.tcp_port}"
        trouble = str(error) if isinstance(error, InputError) else explain(error, address)
        size, self._unanswered_bytes = self._unanswered_bytes, 0
        if size:
            self._drops += 1
            if self._drops >= _DROPS_TO_BLAME_SIZE and size > self.progress.packet_bytes:
                trouble = (
                    f"The broker at {address} drops the connection at a record of {size:,} bytes, which "
                    "cannot be divided. Raise its limit on packets (Mosquitto's max_packet_size)."
                )
            self.progress.dropped(size)
        self._set("offline", trouble)

    def _set(self, link: Link, trouble: str | None = None) -> None:
        if (link, trouble) != (self.link, self.trouble):
            log.log(logging.WARNING if trouble else logging.INFO, trouble or "The office answers.")
        self.link, self.trouble = link, trouble

    async def _session(self) -> None:
        status = messages.field_topic(self._agent, "status")
        journal = next(iter(self._recorder.record_counts)).rpartition("/")[2]
        gone = msgspec.json.encode(CrewStatus(online=False, journal=journal))
        will = aiomqtt.Will(status, gone, retain=True)
        async with aiomqtt.Client(identifier=f"gravloop-{journal}", will=will, **self._arguments) as client:
            try:
                async with asyncio.TaskGroup() as tasks:
                    tasks.create_task(self._listen(client))  # first, since only it notices a broken link
                    topics = [messages.to_topic(self._agent, leaf) for leaf in ("ack", "messages")]
                    await client.subscribe([(topic, 0) for topic in (messages.OFFICE_STATUS, *topics)])
                    self.link, self.trouble = "broker", "Waiting for the office."
                    self.progress.ask_again()
                    tasks.create_task(self._send(client))
                    tasks.create_task(self._broadcast.run(client, journal))
            finally:  # the broker sends no will after a clean exit
                with contextlib.suppress(aiomqtt.MqttError):
                    await client.publish(status, gone, retain=True, timeout=1)

    async def _send(self, client: aiomqtt.Client) -> None:
        commits, subscribed = self._recorder.commits, False
        while True:
            seen = commits.count
            due = self.progress.next(self._recorder.record_counts)
            answered = await self._exchange(client, *due) if due else True
            if not subscribed and not (answered and self.progress.waiting(self._recorder.record_counts)[0]):
                subscribed = True  # these can be large, so on a thin link they wait for the readings
                await client.subscribe(messages.to_topic(self._agent, "corrections/+"))
                await client.subscribe(messages.BULLETIN)
            if due is None and await commits.after(seen, self._table.keepalive_s) == seen:
                self.progress.ask_again(next(iter(self._recorder.record_counts)))

    async def _exchange(self, client: aiomqtt.Client, origin: str, after: int | None) -> bool:
        """Send a batch, or ask what the office holds, and wait for the answer."""
        tag = self._awaited = new_id()[:6]
        seen, max_bytes = self._answered.count, self.progress.batch_bytes

        def batch(journal: Journal) -> tuple[bytes, int]:
            records = [] if after is None else journal.following(origin, after, max_bytes=max_bytes)
            previous = journal.record(origin, after) if after else None
            while True:
                payload = messages.pack(Batch.of(origin, previous, records, tag=tag))
                if len(payload) <= self.progress.packet_bytes or len(records) <= 1:
                    return payload, sum(len(record.body) for record in records)
                del records[max(len(records) * self.progress.packet_bytes * 9 // (10 * len(payload)), 1) :]

        payload, size = await self._worker.run(batch)
        started_s = asyncio.get_running_loop().time()
        self._unanswered_bytes = 0 if after is None else len(payload)
        await client.publish(
            messages.field_topic(self._agent, f"records/{origin.rpartition('/')[2]}"), payload
        )
        answered = await self._answered.after(seen, min(ANSWER_S, self._table.keepalive_s)) != seen
        self._unanswered_bytes = 0
        if answered and after is not None:
            self._drops = 0
            self.progress.passed(len(payload))
        if after is not None:
            self.progress.pace(size, asyncio.get_running_loop().time() - started_s if answered else None)
        if not answered:
            self.progress.ask_again()
            self._set("broker", _NO_OFFICE)
        elif after is not None and self.progress.acknowledged.get(origin) == after:
            await asyncio.sleep(0.5)  # the office took nothing: do not flood it
        return answered

    async def _listen(self, client: aiomqtt.Client) -> None:
        async for message in client.messages:
            topic, payload = message.topic.value, message.payload
            try:
                if topic == messages.to_topic(self._agent, "ack"):
                    await self._acknowledge(messages.unpack(payload, Ack))
                elif topic != messages.OFFICE_STATUS:
                    await self._inbox.receive(topic, payload)
                elif not messages.unpack(payload, OfficeStatus).online:
                    self._set("broker", "The office is offline.")
                elif not message.retain:  # it has just started, perhaps from a backup
                    self.progress.ask_again()
                    self._wake()
            except InputError as error:
                log.warning("A message on %s is ignored: %s", topic, error)

    async def _acknowledge(self, ack: Ack) -> None:
        if ack.origin not in self._recorder.record_counts:
            return  # for another journal with the same agent id
        mine = await self._worker.run(lambda journal: journal.record(ack.origin, ack.held))
        if ack.conflict or (ack.held and (mine is None or mine.digest != ack.digest)):
            log.warning("The office holds other records under this journal's name, so it takes a new one.")
            await self._worker.run(lambda journal: journal.take_new_origin(self._agent))
            await self._recorder.write()
            self.progress.acknowledged.clear()
            self.progress.ask_again()
            raise ConnectionResetError("the journal has a new name")
        self.progress.confirm(ack.origin, ack.held)
        self.shared_id = ack.shared_id
        self.last_acknowledged = self._services.time.now()
        self._set("online")
        if ack.tag == self._awaited:
            self._wake()

    def _wake(self) -> None:
        self._answered.tell()
        self._recorder.commits.tell()

    async def _keep_saving(self) -> None:
        saved = dict(self.progress.acknowledged)
        try:
            while True:
                await asyncio.sleep(_SAVE_EVERY_S)
                if saved != self.progress.acknowledged:
                    saved = await self._save()
        finally:
            if saved != self.progress.acknowledged:
                await self._save()

    async def _save(self) -> dict[str, int]:
        acknowledged = dict(self.progress.acknowledged)
        text = msgspec.json.encode(acknowledged).decode()
        with contextlib.suppress(InputError):  # the office will say it again
            await self._worker.run(lambda journal: journal.set_state("acknowledged", text))
        return acknowledged
