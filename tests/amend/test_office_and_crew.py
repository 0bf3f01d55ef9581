import shlex
import shutil
from datetime import timedelta

import pytest

import gravloop as api
from gravloop.amend.wording import command_line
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


def remedies_of(book):
    (alarm,) = [each for each in api.read(book.path).findings() if each.code == "overruled"]
    return alarm.remedies


def test_settling_one_overruled_row_spares_the_rest_of_both_tables(both, tmp_path):
    crew, office, exchange = both
    table = tmp_path / "edited.csv"
    for book, rows in ((crew, {0: ("A", 0.5), 1: ("B", 0.6)}), (office, {1: ("B", 0.61), 2: ("C", 0.7)})):
        lines = [f"{book.id(place)},{name},{height}" for place, (name, height) in rows.items()]
        table.write_text("\n".join(["id,station,height_m", *lines]))
        book.amend("table", table)
    exchange()
    assert office.each("height_m") == [0.5, 0.61, 0.7, None]
    marked = [each.description for each in office.survey().history() if each.overruled_by]
    assert len(marked) == 1 and marked[0].startswith("height 0.6 m") and "0.5" not in marked[0]

    (accept,), (_, give_way) = remedies_of(crew), remedies_of(office)
    api.amend_journal(crew.path, **accept)
    assert crew.each("height_m") == [0.5, 0.61, 0.7, None] and not remedies_of(crew)
    assert "(Acknowledged" in overruled(crew)[0]
    office.amend(*shlex.split(command_line(give_way))[3:])
    assert office.each("height_m") == [0.5, 0.6, 0.7, None]
    assert len([each for each in office.survey().history() if each.undone_by]) == 1


@pytest.mark.parametrize("office_first", [True, False])
@pytest.mark.parametrize(
    ("crews_height", "offices", "station", "height_m", "warned"),
    [
        ("with the move", ["B"], "B", 0.55, False),
        ("afterwards", ["B"], "B", 0.55, False),
        ("afterwards", ["Barn"], "Barn", 0.55, True),
        ("with the move", ["B", "--height", "0.5"], "B", 0.5, True),
        ("afterwards", ["B", "--height", "0.5"], "B", 0.5, True),
    ],
)
def test_the_crews_height_outlasts_a_move_that_both_made(
    books, gravloop, office_first, crews_height, offices, station, height_m, warned
):
    crew, office = books("van-1").read("AB", named="AA", apart_min=10), books("office")
    gravloop.json("import", crew.path, "--into", office.path)
    first = ["--reading", crew.survey().readings()[3].id]

    def crew_moves():
        if crews_height == "with the move":
            crew.amend("move", "B", *first, "--height", "0.55")
        else:
            crew.amend("move", "B", *first)
            crew.amend("height", "0.55", "--occupation", "B")

    for step in [lambda: office.amend("move", *offices, *first), crew_moves][:: 1 if office_first else -1]:
        step()
    gravloop.json("import", crew.path, "--into", office.path)
    assert office.each("station") == ["A", station]
    assert office.each("height_m") == [None, height_m]
    assert bool(overruled(office)) == warned


def test_readings_taken_after_the_crews_move_follow_the_offices(books, gravloop):
    """A daemon gives those readings the id of its own move."""
    crew, office = books("van-1").read("AB", named="AA", apart_min=10, occupation="opened"), books("office")
    gravloop.json("import", crew.path, "--into", office.path)
    first = ["--reading", crew.survey().readings()[3].id]
    office.amend("move", "B", *first)
    move = crew.amend("move", "B", *first)["id"]
    crew.read("B", start=START + timedelta(minutes=20), occupation=move)
    crew.amend("height", "0.55", "--occupation", move)
    gravloop.json("import", crew.path, "--into", office.path)
    assert office.each("count") == [3, 6] and office.each("height_m") == [None, 0.55]
    assert any("0.55 m of S1 at B" in each.description for each in office.survey().history())
