"""A wrong station does not pass in silence."""

from datetime import timedelta

import pytest

import gravloop as api
from gravloop.quality.misspelt import is_slip
from tests.rigs.processes import START

NEXT_DAY = START + timedelta(days=1)


def misspelt(book):
    return [each for each in api.read(book.path).findings() if each.code == "misspelt"]


def test_a_rename_onto_a_far_station_is_questioned_and_can_be_forced(book):
    book.read("ABCA")
    refusal = book.refused("rename", "C", "--occupation", "B")
    assert "10.0 mGal lower than C" in refusal and "--force" in refusal
    assert "20.0 mGal higher than A" in book.refused("rename", "A", "--from", "C")
    book.amend("rename", "C", "--occupation", "B", "--force")
    assert book.each("station") == ["A", "C", "C", "A"]


def test_a_rename_onto_the_right_station_or_a_new_one_is_not_questioned(book):
    book.read("ABCA", named="ABCB")
    book.amend("rename", "A", "--occupation", "B")
    book.amend("rename", "Mill", "--from", "C")
    assert book.each("station") == ["A", "B", "Mill", "A"]


def test_a_move_is_judged_by_the_readings_that_move(book):
    book.read("ABCB", named="ABCC", apart_min=10)
    first = book.survey().readings()[9].id
    assert "10.0 mGal higher than A" in book.refused("move", "A", "--reading", first)
    book.amend("move", "B", "--reading", first)


def test_another_loop_is_compared_through_the_stations_that_both_have(book):
    book.read("AC").read("AB", start=NEXT_DAY, meter="S2").read(
        "BC", named="BX", start=NEXT_DAY + timedelta(days=1)
    )
    book.amend("scale", "1.005", "--meter", "S2")
    assert "higher than A" in book.refused("rename", "A", "--occupation", "X")
    book.amend("rename", "C", "--occupation", "X")  # by way of B and A


def test_reference_values_tell_of_a_station_that_was_never_read(book):
    book.read("AB", named="AX")
    for station, mgal in (("A", 981000), ("B", 981010), ("C", 981020)):
        book.amend("station", station, "--gravity", str(mgal), "--force")
    assert "10.0 mGal lower than C" in book.refused("rename", "C", "--occupation", "X")
    book.amend("rename", "B", "--occupation", "X")


def test_nothing_is_compared_across_a_marked_tare(book):
    book.read("ABC").amend("tare", "--occupation", "C")
    book.amend("rename", "A", "--occupation", "C")


def test_a_table_may_swap_two_names_but_not_give_a_far_one(book, tmp_path):
    book.read("ABCABC", named="ABCACB")
    table = tmp_path / "edited.csv"
    table.write_text(f"id,station\n{book.id(4)},B\n{book.id(5)},A\n")
    assert "line 3: The readings at B" in book.refused("table", table)
    table.write_text(f"id,station\n{book.id(4)},B\n{book.id(5)},C\n")
    book.amend("table", table)
    assert "".join(book.each("station")) == "ABCABC"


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
