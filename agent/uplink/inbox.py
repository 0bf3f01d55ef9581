"""What the office sends to a crew: messages, corrections, its station list and its adjusted values."""

from __future__ import annotations

import contextlib

import msgspec
from msgspec.structs import asdict

from agent.handlers.base import Services
from agent.uplink.changes import messages_about
from gravloop.journal.actions import Action, Undo
from gravloop.journal.records import KINDS, Received, SettingsRecord
from gravloop.runtime import messages
from gravloop.runtime.messages import Bulletin, Corrections, Messages

_Values = dict[str, tuple[float, float]]


class Inbox:
    def __init__(self, agent: str, services: Services) -> None:
        self._agent, self._state, self._recorder = agent, services.state, services.recorder
        self._time = services.time

    async def load(self) -> None:
        self._state.expected = await self._saved("expected")
        self._state.from_one_loop = await self._saved("from_one_loop")

    async def _saved(self, key: str) -> _Values:
        if saved := await self._recorder.worker.run(lambda journal: journal.state(key)):
            with contextlib.suppress(msgspec.DecodeError):
                return msgspec.json.decode(saved, type=_Values)
        return {}

    async def _save(self, key: str, values: _Values) -> None:
        text = msgspec.json.encode(values).decode()
        await self._recorder.worker.run(lambda journal: journal.set_state(key, text))

    async def receive(self, topic: str, payload: bytes) -> None:
        if topic == messages.BULLETIN:
            await self._take_bulletin(messages.unpack(payload, Bulletin))
        elif topic.startswith(messages.to_topic(self._agent, "corrections/")):
            if payload:  # an empty one withdraws a page
                await self._take_corrections(messages.unpack(payload, Corrections))
        else:
            sent = messages.unpack(payload, Messages).messages
            await self._recorder.write(Received(**asdict(each)) for each in sent if each.agent == self._agent)

    async def _take_corrections(self, page: Corrections) -> None:
        """Store the office's records under its own origin, and leave the crew a message for each new one."""
        for origin, records in page.by_origin().items():
            # A kind from a later release is kept. Readings and settings are never taken from here.
            corrections = [r for r in records if r.kind not in KINDS or isinstance(r.decode(), Action | Undo)]
            if new := await self._recorder.merge(origin, corrections):
                texts, now = messages_about(new, self._state.survey), self._time.now()
                await self._recorder.write(Received(agent=self._agent, text=text, time=now) for text in texts)

    async def _take_bulletin(self, bulletin: Bulletin) -> None:
        """Stations enter into results, so they are journalled. The values serve only for alarms."""
        last = self._state.settings_records.get("bulletin")
        if bulletin.stations != (last.stations if last else ()):
            await self._recorder.write([SettingsRecord(author="bulletin", stations=bulletin.stations)])
        expected = {
            each.station: (each.gravity_mgal, 1000 * each.gravity_sd_mgal)
            for each in bulletin.stations
            if each.gravity_mgal is not None and each.gravity_sd_mgal is not None
        }
        # A value from a single loop may come from the very loop that it would check.
        single = {name: value for name, value in bulletin.adjusted.items() if bulletin.loops.get(name) == 1}
        expected |= {name: value for name, value in bulletin.adjusted.items() if name not in single}
        if single != self._state.from_one_loop:
            self._state.from_one_loop = single
            await self._save("from_one_loop", single)
        if expected != self._state.expected:
            self._state.expected = expected
            self._state.changes.tell()
            await self._save("expected", expected)
