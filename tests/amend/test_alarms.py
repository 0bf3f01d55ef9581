from gravloop.journal.records import SettingsRecord
from gravloop.model import Station
from gravloop.parameters import Options


def test_a_conflict_is_settled_and_the_settlement_undone(book, books, gravloop):
    for crew, gravity in (("van-1", 981000.0), ("van-2", 981000.3)):
        other = books(crew)
        other.add(SettingsRecord(author="agent", stations=(Station(station="A", gravity_mgal=gravity),)))
        gravloop.json("import", other.path, "--into", book.path)
    (conflict,) = book.survey().conflicts()
    before = book.survey().stations["A"].gravity_mgal
    assert "981000.3" in book.refused("settle", conflict.id) and "no choice" in book.refused(
        "settle", conflict.id, "x"
    )
    book.amend("settle", conflict.id, "other")
    assert not book.survey().conflicts() and book.survey().stations["A"].gravity_mgal != before
    book.amend("undo")
    assert book.survey().conflicts() == [conflict]


def test_an_acknowledged_warning_is_a_note_until_it_doubles(book, gravloop):
    def closures():
        findings = gravloop.json("check", book.path, "--all")["findings"]
        return [each for each in findings if each["code"] in ("closure", "tare")]

    book.add(SettingsRecord(author="agent", options=Options(tide="none", tolerance_ugal=20)))
    book.read("ABA", height_m=0.3).amend("height", "0.45", "--occupation", "A")
    (warning,) = closures()
    book.amend("acknowledge", warning["id"], "--reason", "a storm")
    (note,) = closures()
    assert note["level"] == "note" and "a storm" in note["message"]
    book.amend("height", "0.9", "--occupation", "A", "--force")
    assert [each["level"] for each in closures()] == ["warning"]
