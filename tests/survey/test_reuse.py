"""After a change that could concern any meter, a survey keeps only the results that still hold."""

import random
from datetime import timedelta

import pytest

from gravloop.journal.actions import AddStation, Height, Rename, SetReduction, Undo
from gravloop.journal.records import OFFICE, SettingsRecord
from gravloop.journal.store import Journal
from gravloop.model import Reading, Station
from gravloop.quality.check import check_survey
from gravloop.survey.loading import replay
from gravloop.survey.replay import Survey
from tests.rigs.processes import START

ROUTES = {"S1": "ABCBA", "S2": "ADEDA"}


class Followed:
    def __init__(self, journal):
        self.journal, self.survey, self._position = journal, Survey(), 0

    def add(self, *bodies):
        self.journal.append(bodies, START)
        self._position = replay(self.journal, self.survey, after=self._position)
        return {each.name: each.occupations for each in self.survey.reductions()}


@pytest.fixture
def followed(tmp_path):
    stations = tuple(Station(station=name, latitude=50.0, longitude=4.0) for name in "ABCD")
    readings = [
        Reading(
            id=f"{meter}-{step}",
            time=START + timedelta(minutes=30 * step),
            meter=meter,
            station=name,
            reading_mgal=3000 + ord(name) + 0.004 * step,
            height_m=0.3 + 0.1 * step,
        )
        for meter, route in ROUTES.items()
        for step, name in enumerate(route)
    ]
    with Journal.open(tmp_path / "office.sqlite", agent=OFFICE) as journal:
        followed = Followed(journal)
        followed.add(SettingsRecord(author="office", stations=stations), *readings)
        yield followed


def test_only_the_meters_that_a_change_concerns_are_reduced_again(followed):
    def reduced_again(body):
        before, after = followed.add(), followed.add(body)
        return {name for name in ROUTES if after[name] is not before[name]}

    height = Height(meter="S2", occupation="S2-1", height_m=0.9)
    assert reduced_again(AddStation(station=Station(station="A", gravity_mgal=981000.0))) == set()
    assert reduced_again(AddStation(station=Station(station="C", gradient_ugal_per_m=250.0))) == {"S1"}
    assert reduced_again(height) == reduced_again(Undo(action=height.id)) == {"S2"}
    assert reduced_again(SetReduction(options={"tide": "longman"})) == {"S1", "S2"}


@pytest.mark.parametrize("seed", range(4))
def test_the_results_always_equal_a_fresh_replay(followed, seed):
    rng, done = random.Random(seed), []
    for _ in range(25):
        name, meter = rng.choice("ABCDEF"), rng.choice(list(ROUTES))
        fields = rng.choice(
            [
                {"latitude": rng.uniform(40, 60), "longitude": 4.0},
                {"elevation_m": rng.uniform(0, 900)},
                {"gradient_ugal_per_m": rng.uniform(200, 400)},
                {"gravity_mgal": 981000 + rng.random()},
            ]
        )
        occupation = f"{meter}-{rng.randrange(5)}"
        body = rng.choice(
            [
                *[AddStation(station=Station(station=name, **fields), fields=tuple(fields))] * 3,
                Height(meter=meter, occupation=occupation, height_m=rng.random()),
                Rename(meters=(meter,), occupation=occupation, old="", new=name),
                SetReduction(options={"tide": rng.choice(["none", "longman", "harmonic"])}),
                *(Undo(action=each) for each in done[-2:]),
            ]
        )
        done += [] if isinstance(body, Undo) else [body.id]
        followed.add(body)
        fresh, running = Survey(), followed.survey
        replay(followed.journal, fresh)
        assert running.occupations() == fresh.occupations()
        assert [(c.id, c.excess_ugal, c.tolerance_ugal) for c in running.closures()] == [
            (c.id, c.excess_ugal, c.tolerance_ugal) for c in fresh.closures()
        ]
        assert check_survey(running) == check_survey(fresh)


def test_a_meter_that_is_reduced_again_shares_its_unchanged_occupations(followed):
    before = followed.add()["S1"]
    after = followed.add(Height(meter="S1", occupation="S1-2", height_m=0.9))["S1"]
    assert [new is old for new, old in zip(after, before, strict=True)] == [True, True, False, True, True]
