"""A correction goes over the settings, and a later change of those is never passed over in silence."""

from datetime import timedelta

import pytest

from gravloop.journal.records import SettingsRecord
from gravloop.journal.store import Journal
from gravloop.parameters import DialRow, Meter, Options
from gravloop.quality.check import check_survey
from tests.rigs.processes import START


def settings(tolerance_ugal=25.0, **constants):
    options = Options(tide="none", tolerance_ugal=tolerance_ugal)
    return SettingsRecord(author="agent", meters={"S1": Meter(**constants)}, options=options)


def alarms(book):
    return [each for each in check_survey(book.survey()) if each.code == "settings_unused"]


@pytest.fixture
def book(books):
    book = books("van-1").read("ABA").read("ABA", meter="S2", start=START + timedelta(days=1))
    book.add(settings(factor=1.5))
    return book


@pytest.mark.parametrize(
    ("words", "changed"),
    [
        (["constants", "--meter", "S1", "--factor", "1.4"], {"factor": 1.6}),
        (["constants", "--meter", "S1", "--factor", "1.4"], {"table": (DialRow(0, 0, 1.0),)}),
        (["constants", "--meter", "S1", "--sensor-below-top-m", "0.2"], {"sensor_below_top_m": 0.1}),
        (["scale", "1.001", "--meter", "S1"], {"scale": 1.002}),
        (["scale", "1.001", "--meter", "S1", "--from", "2020-01-01"], {"scale": 1.002}),
        (["reduction", "--tolerance", "40"], {"tolerance_ugal": 30.0}),
    ],
)
def test_one_alarm_says_that_the_correction_stands_and_its_undo_mends_it(book, words, changed):
    correction = book.amend(*words)["id"]
    corrected = book.survey().occupations()
    book.add(settings(factor=1.5, drift_ugal_per_day=100.0))  # nothing new about what was corrected
    assert not alarms(book)
    book.add(settings(**changed), settings(**changed))
    (alarm,) = alarms(book)
    assert next(iter(changed)) in alarm.message and alarm.remedies == (
        {"verb": "undo", "action": correction},
    )
    assert book.survey().occupations() == corrected
    book.amend("undo", correction)
    assert not alarms(book)


def test_settings_that_agree_or_a_newer_correction_raise_none(book):
    book.amend("constants", "--meter", "S1", "--factor", "1.4")
    book.add(settings(factor=1.4))
    assert not alarms(book)
    book.add(settings(factor=1.6))
    assert alarms(book)
    book.amend("constants", "--meter", "S1", "--factor", "1.45")
    assert not alarms(book)


def test_a_crew_is_told_to_ask_where_the_correction_is_the_offices(book, books):
    office = books("office")
    office.read("AB").amend("reduction", "--tolerance", "40")
    with Journal.read(office.path) as source, Journal.open(book.path, agent="van-1") as journal:
        (record,) = source.latest("reduction")
        journal.merge(record.origin, [record])
        journal.append([settings(30.0)], START + timedelta(days=36500))
    (alarm,) = alarms(book)
    assert "ask the office" in alarm.message and not alarm.remedies
