"""Corrections of readings whose import was undone are not taken for made."""

import pytest

from gravloop.sources import read_sources
from office.report.render import render_report


@pytest.fixture
def corrected(book, gravloop, tmp_path):
    """A file is imported in a wrong zone and corrected three times. Returns a way to import it again."""
    file = tmp_path / "day.csv"
    rows = [f"2024-05-06 {10 + place}:00,{name},S1,{3000 + ord(name)}" for place, name in enumerate("ABCA")]
    file.write_text("\n".join(["time,station,meter,reading_mgal", *rows]))

    def bring(zone):
        gravloop.json("import", file, "--into", book.path, "--timezone", zone)

    bring("+02:00")
    book.amend("height", "0.6", "--occupation", "B")
    book.amend("exclude", "--occupation", "C")
    book.amend("tare", "--occupation", "A")
    book.amend("station", "A", "--elevation", "90")
    message = book.amend("undo", book.amend("list")["actions"][0]["id"])["message"]
    assert "leaves 3 corrections without effect" in message
    return bring


def alarms(book):
    return [each.message for each in book.survey().problems() if each.code == "no_effect"]


def idle(book):
    return [each["kind"] for each in book.amend("list")["actions"] if each["without_effect"]]


def test_they_are_marked_and_named_when_the_readings_come_back_at_other_times(book, corrected):
    assert idle(book) == ["height", "exclude", "tare"] and not alarms(book)
    corrected("UTC")
    (alarm,) = alarms(book)
    assert "height 0.6 m of S1" in alarm and len(idle(book)) == 3
    report = render_report(read_sources(book.path))
    assert "elevation 90" in report and "Height 0.6" not in report


def test_they_apply_again_when_the_readings_come_back_as_they_were(book, corrected):
    corrected("+02:00")
    assert book.each("height_m") == [None, 0.6, None]
    assert not idle(book) and not alarms(book)


def test_undoing_a_station_list_names_its_file(book, gravloop, tmp_path):
    (tmp_path / "marks.csv").write_text("station,latitude,longitude\nA,50,4\n")
    gravloop.json("import", tmp_path / "marks.csv", "--into", book.read("AB").path)
    message = book.amend("undo")["message"]
    assert "marks.csv" in message and "more" not in message
