from datetime import timedelta

import pytest

from gravloop.journal.records import SettingsRecord
from gravloop.journal.store import Journal
from gravloop.model import Reading
from gravloop.parameters import Options
from gravloop.sources import read_sources
from tests.rigs.processes import START

TRUTH_MGAL = {"A": 3000.0, "B": 3010.0, "C": 3020.0}


class Book:
    """A journal without tide or drift. Each occupation has three readings, two minutes apart."""

    def __init__(self, path, command, agent=None):
        self.path, self._command, self._agent = path, command, agent
        self.add(SettingsRecord(author="agent", options=Options(tide="none")))

    def add(self, *bodies):
        with Journal.open(self.path, agent=self._agent) as journal:
            journal.append(bodies, START)

    def read(self, route, *, start=START, apart_min=30, named=None, meter="S1", **more):
        """Read these stations in turn. `named` is what the book calls them, if that differs."""
        for step, (station, name) in enumerate(zip(route, named or route, strict=True)):
            for number in range(3):
                time = start + timedelta(minutes=apart_min * step + 2 * number)
                value = TRUTH_MGAL[station] + number / 1000
                key = f"{meter}-{time:%y%m%d-%H%M}"
                self.add(Reading(id=key, time=time, meter=meter, station=name, reading_mgal=value, **more))
        return self

    def amend(self, *words):
        return self._command.json("amend", self.path, *words)

    def refused(self, *words):
        return self._command.refused("amend", self.path, *words)

    def survey(self, **options):
        return read_sources(self.path, **options)

    def each(self, field, **options):
        return [getattr(occupation, field) for occupation in self.survey(**options).occupations()]

    def id(self, number):
        return self.each("id")[number]


@pytest.fixture
def books(tmp_path, gravloop):
    return lambda agent=None: Book(tmp_path / f"{agent or 'files'}.sqlite", gravloop, agent)


@pytest.fixture
def book(books):
    return books()
