import shutil
from datetime import timedelta

import pytest

from tests.rigs.processes import START


@pytest.fixture
def both(books, gravloop):
    """A crew's journal and the office's, and a function that brings each what the other holds."""
    crew, office = books("van-1").read("ABCA"), books("office")

    def exchange():
        gravloop.json("import", crew.path, "--into", office.path)
        gravloop.json(
            "import", shutil.copy(office.path, office.path.with_suffix(".copy")), "--into", crew.path
        )

    exchange()
    return crew, office, exchange


def overruled(book):
    return [each.message for each in book.survey().problems() if each.code == "overruled"]


def test_the_offices_height_stands_over_a_later_one_of_the_crew_and_both_are_told(both):
    crew, office, exchange = both
    office.amend("height", "0.45", "--occupation", "B")
    crew.amend("height", "0.40", "--occupation", "B")
    exchange()
    for book in (crew, office):
        assert book.each("height_m")[1] == 0.45
        (message,) = overruled(book)
        assert "0.45 m" in message and "0.4 m" in message
    assert "tell the office" in crew.refused("height", "0.41", "--occupation", "B")


def test_the_office_corrects_a_crews_correction_without_a_warning(both):
    crew, office, exchange = both
    crew.amend("rename", "Mill", "--occupation", "B")
    exchange()
    action = office.amend("rename", "Barn", "--occupation", "Mill")["id"]
    exchange()
    assert crew.each("station")[1] == "Barn" and not overruled(crew)
    assert "cannot undo" in crew.refused("undo", action)


def test_one_wrong_clock_that_both_mend_is_shifted_once(both):
    crew, office, exchange = both
    for book in (crew, office):
        book.amend("shift", "1")
    exchange()
    assert crew.each("time")[0] == office.each("time")[0] == START + timedelta(minutes=62)
    assert "a second time" in crew.refused("shift", "1")
    crew.amend("shift", "1", "--force")
    assert crew.each("time")[0] == START + timedelta(minutes=122)


def test_the_office_overrules_only_the_readings_that_it_names(both):
    crew, office, exchange = both
    crew.amend("exclude", "--occupation", "B")
    office.amend("restore", office.survey().readings()[3].id)
    exchange()
    assert office.each("count") == [3, 1, 3, 3]
