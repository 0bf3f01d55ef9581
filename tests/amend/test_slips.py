"""A wrong station does not pass in silence."""

from datetime import timedelta

import pytest

import gravloop as api
from gravloop.amend.journal import amend
from gravloop.amend.requests import Rename
from gravloop.errors import QuestionError
from gravloop.quality.misspelt import is_slip
from tests.rigs.processes import START

NEXT_DAY = START + timedelta(days=1)


def misspelt(book):
    return [each for each in api.read(book.path).findings() if each.code == "misspelt"]


def doubt(book, *words):
    """Make a correction and take it back, and return what it warned of."""
    message = book.amend(*words)["message"]
    book.amend("undo")
    return message.partition("The readings at")[2]


def test_a_rename_onto_a_far_station_is_made_with_a_warning_unless_a_person_can_be_asked(book):
    book.read("ABCA")
    assert "10.0 mGal lower than C" in doubt(book, "rename", "C", "--occupation", "B")
    assert "20.0 mGal higher than A" in doubt(book, "rename", "A", "--from", "C")
    assert not doubt(book, "rename", "A", "--from", "C", "--force")
    with pytest.raises(QuestionError, match="Were they taken at C"):
        amend(book.path, Rename(new="C", occupation="B"), author=None)
    with pytest.warns(UserWarning, match="10.0 mGal lower than C"):
        api.amend_journal(book.path, "rename", new="C", occupation="B")
    assert book.each("station") == ["A", "C", "C", "A"]


def test_a_rename_onto_the_right_station_or_a_new_one_is_not_doubted(book):
    book.read("ABCA", named="ABCB")
    assert not doubt(book, "rename", "A", "--occupation", "B")
    assert not doubt(book, "rename", "Mill", "--from", "C")


def test_a_move_is_judged_by_the_readings_that_move(book):
    book.read("ABCB", named="ABCC", apart_min=10)
    first = book.survey().readings()[9].id
    assert "10.0 mGal higher than A" in doubt(book, "move", "A", "--reading", first)
    assert not doubt(book, "move", "B", "--reading", first)


def test_another_loop_is_compared_through_the_stations_that_both_have(book):
    book.read("AC").read("AB", start=NEXT_DAY, meter="S2")
    book.read("BC", named="BX", start=NEXT_DAY + timedelta(days=1))
    book.amend("scale", "1.005", "--meter", "S2")
    assert "higher than A" in doubt(book, "rename", "A", "--occupation", "X")
    assert not doubt(book, "rename", "C", "--occupation", "X")  # by way of B and A


def test_reference_values_tell_of_a_station_that_was_never_read(book):
    book.read("AB", named="AX")
    for station, mgal in (("A", 981000), ("B", 981010), ("C", 981020)):
        book.amend("station", station, "--gravity", str(mgal), "--force")
    assert "10.0 mGal lower than C" in doubt(book, "rename", "C", "--occupation", "X")
    assert not doubt(book, "rename", "B", "--occupation", "X")


def test_nothing_is_compared_across_a_marked_tare(book):
    book.read("ABC").amend("tare", "--occupation", "C")
    assert not doubt(book, "rename", "A", "--occupation", "C")


def test_a_table_may_swap_two_names_but_a_far_one_is_doubted(book, tmp_path):
    book.read("ABCABC", named="ABCACB")
    table = tmp_path / "edited.csv"
    table.write_text(f"id,station\n{book.id(4)},B\n{book.id(5)},A\n")
    assert "10.0 mGal" not in (warning := doubt(book, "table", table)) and "higher than A" in warning
    table.write_text(f"id,station\n{book.id(4)},B\n{book.id(5)},C\n")
    assert not doubt(book, "table", table)


def test_a_misspelt_name_that_reads_alike_is_found_and_its_remedy_mends_it(book):
    book.read("ABACA", named=["Kirche", "Mühle", "Kirche", "Brücke", "Kirhce"])
    (alarm,) = misspelt(book)
    assert alarm.station == "Kirhce" and "slip for Kirche" in alarm.message
    api.amend_journal(book.path, **alarm.remedies[0])
    assert book.each("station").count("Kirche") == 3 and not misspelt(book)


@pytest.mark.parametrize(("route", "found"), [("ABA", 1), ("ABC", 0)])
def test_a_slip_for_a_listed_station_needs_one_visit_and_readings_that_agree(book, route, found):
    book.read(route, named=["Kirche", "Mühle", "Kirhce"])
    assert not misspelt(book)
    book.amend("station", "Kirche", "--latitude", "50", "--longitude", "4")
    assert len(misspelt(book)) == found
    book.amend("station", "Kirhce", "--latitude", "50", "--longitude", "4")
    assert not misspelt(book)


def test_a_name_in_other_capitals_is_mended_by_its_remedy(book):
    book.read("ABA", named=["Kirche", "Mühle", "kirche"])
    (alarm,) = (each for each in book.survey().problems() if each.code == "look_alike")
    api.amend_journal(book.path, **alarm.remedies[0])
    assert book.each("station") == ["Kirche", "Mühle", "Kirche"]


@pytest.mark.parametrize("typed", ["Kirhce", "Kirce", "Kirchee", "Kirxhe", "Irche", "Ikrche", "KIRHCE"])
def test_one_slip_of_the_keys(typed):
    assert is_slip(typed, "Kirche") and is_slip(f"Alte {typed} 2", "Alte Kirche 2")


@pytest.mark.parametrize(
    "names",
    ["P12/P21", "1201/1210", "P12a/P12b", "Pier N/Pier S", "PierN/PierS", "Mons/MonsA", "Mons VII/Mons VIII",
     "Ath/Ahr", "Kirche/Kirche2", "Kirche 1/Kirhce 2", "Kirche/Kriceh", "Kirche/kirche"],
)  # fmt: skip
def test_names_that_differ_on_purpose_or_by_more_are_no_slip(names):
    one, other = names.split("/")
    assert not is_slip(one, other) and not is_slip(other, one)


@pytest.mark.parametrize("saved", ["80,006", "80.006", "80 006", "80'006", "80,006.00", "80006,0"])
def test_a_station_that_a_spreadsheet_formatted_as_a_number_is_questioned(book, tmp_path, saved):
    book.read("AB", named=["80006", "B"])
    table = tmp_path / "edited.csv"
    table.write_text(f"id;station\n{book.id(0)};{saved}\n")
    assert f"turned 80006 into {saved}" in book.refused("table", table)


@pytest.mark.parametrize(
    ("typed", "route", "found"),
    [("10031701a", "ABA", True), ("10013701", "ABA", True), ("100317", "ABA", True),
     ("10031701a", "ABC", False), ("10031", "ABA", False)],
)  # fmt: skip
def test_a_number_with_no_position_may_be_a_slip_for_a_listed_one(book, typed, route, found):
    book.read(route, named=["10031701", "Mill", typed])
    book.amend("station", "10031701", "--latitude", "50", "--longitude", "4")
    remedy = {"verb": "rename", "old": typed, "new": "10031701"}
    assert [each.remedies[0] for each in misspelt(book)] == ([remedy] if found else [])
    book.amend("station", typed)
    assert not misspelt(book)


def test_a_number_like_the_listed_ones_that_is_used_again_is_a_new_station(book):
    book.read("AABAA", named=["1201", "1202", "Mill", "1202", "1201"])
    book.amend("station", "1201", "--latitude", "50", "--longitude", "4")
    assert not misspelt(book)


def test_an_sd_that_seems_to_be_in_microgal_draws_a_warning_from_the_command(book):
    given = book.read("AB").amend
    assert "meant 10 µGal" in given("station", "A", "--gravity", "981000", "--gravity-sd", "10")["message"]
    assert "meant" not in given("station", "A", "--gravity-sd", "0.1")["message"]
