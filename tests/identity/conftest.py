from datetime import timedelta
from itertools import count

import pytest

from gravloop.instruments.cg5 import Cg5Decoder
from gravloop.instruments.decoder import Notice
from gravloop.journal.records import Header, SettingsRecord
from gravloop.journal.store import Journal
from gravloop.parameters import Options
from gravloop.sources import read_sources
from tests.rigs.processes import START

_SECONDS = count()


class Crew:
    """A journal that is written as the daemon or the office writes it, with no process."""

    def __init__(self, path, agent):
        self.path, self.agent, self.memory = path, agent, {}

    def write(self, *bodies):
        with Journal.open(self.path, agent=self.agent) as journal:
            return journal.append(bodies, START + timedelta(days=30, seconds=next(_SECONDS)))

    def dump(self, data, meter="S1"):
        decoder = Cg5Decoder(meter=meter, memory=self.memory)
        events = decoder.feed(data) + decoder.close()
        header = [] if decoder.memory == self.memory else [Header(meter=meter, fields=decoder.memory)]
        self.memory = decoder.memory
        added = self.write(*header, *(event for event in events if not isinstance(event, Notice)))
        return [record for record in added if record.kind != "header"]

    def set_up(self, stations=(), options=None, lines=None, **meters):
        author = "office" if self.agent == "office" else "agent"
        options = options or (Options(tide="none") if author == "agent" else None)
        record = SettingsRecord(
            author=author, meters=meters, stations=tuple(stations), options=options, lines=lines or {}
        )
        self.write(record)
        return self

    def receive(self, *crews):
        with Journal.open(self.path, agent=self.agent) as journal:
            for crew in crews:
                with Journal.read(crew.path) as other:
                    for origin in other.origins():
                        journal.merge(origin, other.following(origin, 0, max_bytes=2**30))
        return self

    def survey(self, **options):
        return read_sources(self.path, **{"tide": "none"} | options)

    def readings(self):
        return self.survey().readings()

    def codes(self):
        return [finding.code for finding in self.survey().problems()]

    def settle(self, choice):
        (conflict,) = self.survey().conflicts()
        self.write(action := conflict.settle(choice))
        return action


@pytest.fixture
def crews(tmp_path):
    numbers = count()
    return lambda agent="van-1": Crew(tmp_path / f"{next(numbers)}.sqlite", agent)


@pytest.fixture
def crew(crews):
    return crews()
