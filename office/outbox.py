"""What the office sends to the crews. It is retained, so a crew that was offline gets it on its return."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections import defaultdict

import aiomqtt
import msgspec

from gravloop.errors import InputError
from gravloop.journal.records import OFFICE, Message
from gravloop.journal.store import Journal, agent_of
from gravloop.model import Station
from gravloop.runtime import messages
from gravloop.runtime.journal_thread import JournalWorker
from gravloop.runtime.messages import Bulletin, Messages
from office.forwarding import Forwarder
from office.shared_state import SharedState

MESSAGES_KEPT = 50
"""For each crew."""
BULLETIN_EVERY_S = 60.0
_WORTH_TELLING_MGAL = 0.002
_ROUND_S = 0.5


class Outbox:
    def __init__(self, worker: JournalWorker, shared: SharedState) -> None:
        self._worker, self._shared = worker, shared
        self._forwarder = Forwarder()
        self.stations: tuple[Station, ...] = ()

    async def run(self, client: aiomqtt.Client) -> None:
        """Publish everything, since the broker may have forgotten it, and then whatever changes."""
        loop, count, sent = asyncio.get_running_loop(), 0, dict[str, list[Message]]()
        bulletin, values_at_s = None, -math.inf
        corrections: dict[str, bytes] = {}
        while True:
            with contextlib.suppress(InputError):  # the receiver reports a failing journal
                latest = await self._worker.run(lambda journal: journal.count("message"))
                if count != latest:
                    for agent, own in (await self._worker.run(_messages)).items():
                        if sent.get(agent) != own:
                            payload = msgspec.json.encode(Messages(own))
                            await client.publish(messages.to_topic(agent, "messages"), payload, retain=True)
                            sent[agent] = own
                    count = latest
                for topic, payload in (await self._worker.run(self._forwarder.payloads)).items():
                    if corrections.get(topic) != payload:
                        await client.publish(topic, payload, retain=True)
                        corrections[topic] = payload
            values = {
                name: (round(mgal, 4), round(sd_ugal, 1))
                for name, (mgal, sd_ugal) in (self._shared.adjusted or {}).items()
                if math.isfinite(mgal + sd_ugal)
            }
            loops = {name: self._shared.loop_counts.get(name, 0) for name in values}
            news = Bulletin(stations=self.stations, adjusted=values, loops=loops)
            moved = _has_moved(bulletin or Bulletin(), news)
            if (self.stations or values or bulletin) and (
                not bulletin
                or bulletin.stations != self.stations
                or (moved and loop.time() - values_at_s > BULLETIN_EVERY_S)
            ):
                bulletin = news
                await client.publish(messages.BULLETIN, messages.pack(bulletin), retain=True)
                values_at_s = loop.time() if values else values_at_s
            await asyncio.sleep(_ROUND_S)


def _messages(journal: Journal) -> dict[str, list[Message]]:
    by_agent = defaultdict(list)
    for record in journal.latest("message"):
        if agent_of(record.origin) == OFFICE and isinstance(message := record.decode(), Message):
            by_agent[message.agent].append(message)
    return {agent: own[-MESSAGES_KEPT:] for agent, own in by_agent.items()}


def _has_moved(old: Bulletin, new: Bulletin) -> bool:
    """Say whether the values changed enough to be worth a bulletin on a crew's slow link."""
    return old.adjusted.keys() != new.adjusted.keys() or any(
        abs(mgal - old.adjusted[name][0]) > _WORTH_TELLING_MGAL or old.loops[name] < 2 <= new.loops[name]
        for name, (mgal, _) in new.adjusted.items()
    )
