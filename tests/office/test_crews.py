from datetime import UTC, datetime, timedelta

import pytest

from gravloop.journal.records import Note, Undo
from office.shared_state import Crew
from office.web.crews import crew_rows
from office.web.feed import Feed


def rows(fieldwork):
    found = crew_rows(fieldwork.shared, Feed().following(fieldwork.journal))
    return [(row.agent, row.journal, row.last_reading.station) for row in found]


def read(fieldwork, journal, station):
    fieldwork.send("van-1", fieldwork.reading(station), journal=journal)


def clone_after_one_reading(fieldwork):
    first = fieldwork.reading("A")
    for journal in "ab":
        fieldwork.send("van-1", first, journal=journal)


@pytest.mark.parametrize("cloned", [False, True])
def test_two_computers_at_work_under_one_id_are_two_crews(fieldwork, cloned):
    if cloned:
        clone_after_one_reading(fieldwork)
    for journal, station in zip("abab", "BCDE", strict=True):
        read(fieldwork, journal, station)
    assert rows(fieldwork) == [("van-1", "a", "D"), ("van-1", "b", "E")]


@pytest.mark.parametrize("from_backup", [False, True])
def test_a_crew_that_goes_on_in_another_journal_stays_one(fieldwork, from_backup):
    if from_backup:
        clone_after_one_reading(fieldwork)
    for journal, station in zip("aabb", "BCDE", strict=True):
        read(fieldwork, journal, station)
    assert rows(fieldwork) == [("van-1", None, "E")]


def test_computers_that_call_in_turn_are_rivals_until_one_stays_away(fieldwork):
    def calls(first_min, last_min):
        start = datetime(2024, 5, 6, tzinfo=UTC)
        first, last = (start + timedelta(minutes=each) for each in (first_min, last_min))
        return Crew(True, None, last, first)

    shared = fieldwork.shared
    shared.computers = {"van-1/a": calls(0, 10), "van-1/b": calls(11, 12), "van-2/c": calls(0, 12)}
    assert shared.rivals_of("van-1/b") == set()
    shared.computers["van-1/a"] = calls(0, 13)
    assert shared.rivals_of("van-1/b") == {"van-1/a"}
    shared.computers["van-1/a"] = calls(0, 60)
    assert shared.rivals_of("van-1/a") == set()


async def test_a_crews_notes_are_listed_unless_taken_back(fieldwork, serving):
    kept, dropped = (Note(text=text, time=fieldwork.time, station="B") for text in ("Lorry", "Oops"))
    fieldwork.send("van-1", kept, dropped, Undo(action=dropped.id))
    async with serving() as web:
        (note,) = (await web.api("notes"))["items"]
    assert (note["agent"], note["text"], note["station"]) == ("van-1", "Lorry", "B")


async def test_a_misspelt_crew_gets_no_message_and_an_unknown_one_no_card(fieldwork, serving, gravloop):
    fieldwork.walk("A")
    settings = fieldwork.shared.journal.with_name("office.toml")
    settings.write_text('[office]\njournal = "office.sqlite"\n')
    typo = gravloop.run("message", "-c", settings, "van1", "Hello")
    assert (typo.exit_code, fieldwork.journal.count("message")) == (2, 0)
    assert "Did you mean van-1?" in typo.stderr
    assert gravloop.run("message", "-c", settings, "van-2", "Hello").exit_code == 0
    assert gravloop.run("message", "-c", settings, "van1", "Hello", "--new-crew").exit_code == 0
    async with serving() as web:
        assert [crew["agent"] for crew in (await web.api("crews"))["items"]] == ["van-1"]
        assert "Waits for van-2" in (await web.get("/")).text
