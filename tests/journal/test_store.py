import shutil
import sqlite3
from pathlib import Path

import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.journal.records import Note, Raw
from gravloop.journal.store import Journal
from gravloop.sources import read_sources
from tests.rigs.processes import START, cg5_dump, cg5_row, records_of


@pytest.fixture
def dump(tmp_path):
    (tmp_path / "dump.txt").write_bytes(cg5_dump(0, 600))
    return tmp_path / "dump.txt"


@pytest.fixture
def filled(tmp_path, dump, gravloop):
    Journal.open(tmp_path / "field.sqlite", agent="van-1").close()
    gravloop.json("import", dump, "--into", tmp_path / "field.sqlite")
    return tmp_path / "field.sqlite"


def test_records_are_numbered_without_gaps_and_cannot_be_changed(tmp_path):
    with Journal.open(tmp_path / "j.sqlite", agent="van-1") as journal:
        note = Note(text="rain", time=START)
        added = journal.append(
            [note, Raw(meter="S", data=b"\xff"), note, Note(text="sun", time=START)], START
        )
    assert [(record.kind, record.seq) for record in added] == [("note", 1), ("raw", 1), ("note", 2)]
    with sqlite3.connect(tmp_path / "j.sqlite") as db:
        for statement in ("DELETE FROM records", "UPDATE records SET body = ''"):
            with pytest.raises(sqlite3.IntegrityError, match="append-only"):
                db.execute(statement)


def test_reading_a_journal_changes_nothing(filled, gravloop):
    before = {path: path.read_bytes() for path in filled.parent.iterdir()}
    assert len(gravloop.json("readings", filled)["readings"]) == 600
    assert {path: path.read_bytes() for path in filled.parent.iterdir()} == before


def test_a_newer_format_and_another_programs_database_are_refused(filled, tmp_path, gravloop):
    for path, statement in (
        (filled, "PRAGMA user_version = 99"),
        (tmp_path / "other.db", "CREATE TABLE t (x)"),
    ):
        db = sqlite3.connect(path)
        db.execute(statement)
        db.close()
    assert "Upgrade gravloop" in gravloop.refused("readings", filled)
    with pytest.raises(InputError, match="not a gravloop journal"):
        Journal.open(tmp_path / "other.db")


def test_a_journal_of_format_1_opens_whole():
    """The file has a record of every kind. It must never be written again."""
    survey = read_sources(path := Path(__file__).with_name("format-1.sqlite"))
    assert all(record.decode() for record in records_of(path))
    assert [(o.meter, o.station, o.count, round(o.gravity_mgal, 4)) for o in survey.occupations()] == [
        ("D32", "1", 4, 153.3676),
        ("S265", "1", 4, 5116.1969),
        ("S265", "Givry", 4, 5117.2015),
        ("S265", "3", 5, 5118.2046),
    ]


def test_an_import_says_what_was_new_repeated_and_set_aside(filled, tmp_path, gravloop):
    (tmp_path / "more.txt").write_bytes(cg5_dump(590, 20).replace(b"5123.00", b"51#3.00", 1))
    result = gravloop.json("import", tmp_path / "more.txt", "--into", filled)
    assert (result["new"] + result["repeated"], result["set_aside"]) == (19, 1)
    assert len(read_sources(filled).readings()) == 600 + result["new"] >= 609


def test_rows_with_no_header_are_put_right_by_importing_them_again_with_their_zone(tmp_path, gravloop):
    (tmp_path / "rows.txt").write_bytes(cg5_row(0) + cg5_row(1))
    for zone, hour in (("UTC", 6), ("+02:00", 4), ("+02:00", 4), ("UTC", 6)):
        gravloop.json("import", tmp_path / "rows.txt", "--into", tmp_path / "j.sqlite", "--timezone", zone)
        assert [reading.time.hour for reading in read_sources(tmp_path / "j.sqlite").readings()] == [hour] * 2
    kinds = [record.kind for record in records_of(tmp_path / "j.sqlite")]
    assert kinds == ["reading", "reading", "import", *["revised", "revised", "import"] * 2]


def test_a_corrected_field_book_replaces_a_height_and_a_value(tmp_path, gravloop):
    book, journal = tmp_path / "book.csv", tmp_path / "j.sqlite"

    def imported(value, height, excluded=""):
        header = "time,station,meter,reading_mgal,height_m,excluded"
        book.write_text(f"{header}\n2026-05-18T08:00Z,A,M,{value},{height},{excluded}\n")
        return gravloop.run("import", book, "--into", journal).stderr

    assert "Warning" not in imported(5001.1, 0.2)
    assert "are replaced" in imported(5001.1, 0.9)
    assert [reading.height_m for reading in read_sources(journal).readings()] == [0.9]
    book.write_text(book.read_text().replace("0.9", "0.3"))
    assert "given twice" in gravloop.run("reduce", journal, book, "--tide", "none").stderr
    assert "are replaced" in imported(5001.7, 0.9)
    assert "Warning" not in imported(5001.7, 0.9)
    for sources in ([journal], [journal, book]):
        assert [reading.reading_mgal for reading in read_sources(*sources).readings()] == [5001.7]
    book.write_text(book.read_text().replace("08:00", "09:00"))
    assert "both now count" in gravloop.run("import", book, "--into", journal).stderr
    assert "not a journal" in gravloop.refused("import", journal, "--into", book)


def test_an_import_is_all_or_nothing(dump, tmp_path, gravloop):
    (tmp_path / "bad.csv").write_text("time,station,meter,reading_mgal\n03/04/2021 08:00,A,M,1\n")
    assert "03/04/2021" in gravloop.refused(
        "import", dump, tmp_path / "bad.csv", "--into", tmp_path / "new.sqlite"
    )
    assert not (tmp_path / "new.sqlite").exists()


def test_a_journal_is_imported_once_and_a_diverged_copy_is_kept_beside_it(filled, tmp_path, gravloop):
    office, copy = tmp_path / "office.sqlite", shutil.copy(filled, tmp_path / "copy.sqlite")
    for path, first in ((filled, 600), (copy, 700)):
        (tmp_path / "more.txt").write_bytes(cg5_dump(first, 5))
        gravloop.json("import", tmp_path / "more.txt", "--into", path)
    counts = [gravloop.json("import", path, "--into", office)["new"] for path in (filled, filled, copy, copy)]
    assert counts == [605, 0, 5, 0]
    assert len(read_sources(office).readings()) == 610


@pytest.mark.parametrize("damage", ["cut", "hole", "no header"])
def test_a_damaged_journal_is_named_and_what_is_readable_is_salvaged(filled, tmp_path, gravloop, damage):
    whole, data = read_sources(filled).readings(), bytearray(filled.read_bytes())
    middle = len(data) // 8192 * 4096
    if damage == "cut":
        del data[middle + 100 :]
    else:
        start = middle if damage == "hole" else 0
        data[start : start + 4096 * (6 if start else 1)] = b"\xaa" * 4096 * (6 if start else 1)
    filled.write_bytes(data)
    with pytest.raises(InputError, match="gravloop salvage"), Journal.open(filled) as journal:
        list(journal.since())
    result = gravloop.json("salvage", filled, "--into", tmp_path / "new.sqlite")
    saved = read_sources(tmp_path / "new.sqlite").readings()
    assert len(saved) == result["readings"] > 200 and result["records"] + result["missing"] == 601
    assert set(saved) <= set(whole) and filled.read_bytes() == data
    records = records_of(tmp_path / "new.sqlite")
    assert [record.seq for record in records] == list(range(1, result["records"] + 1))
    assert records[0].origin.startswith("van-1/")


def test_salvage_reads_long_records_and_commits_that_only_the_log_holds(tmp_path, gravloop):
    raw = Raw(meter="S", data=bytes(range(256)) * 40)
    with Journal.open(tmp_path / "live.sqlite", agent="van-1") as journal:
        journal.append([raw, Note(text="rain", time=START)], START)
        for suffix in ("", "-wal"):
            shutil.copy(tmp_path / f"live.sqlite{suffix}", tmp_path / f"cut.sqlite{suffix}")
    assert (
        gravloop.json("salvage", tmp_path / "cut.sqlite", "--into", tmp_path / "new.sqlite")["records"] == 2
    )
    assert records_of(tmp_path / "new.sqlite")[1].decode() == raw


def test_a_commit_is_on_the_disk_before_it_returns(tmp_path):
    """With less than FULL, a power cut takes commits that the crew was already shown."""
    for _ in ("new", "opened again"):
        with Journal.open(tmp_path / "j.sqlite") as journal:
            settings = [journal.query(f"PRAGMA {name}")[0][0] for name in ("synchronous", "fullfsync")]
            assert settings == [2, 1]


def test_a_journal_and_its_log_are_read_where_no_index_of_the_log_can_be_made(tmp_path, dump, gravloop):
    stick = tmp_path / "stick"
    stick.mkdir()
    with Journal.open(tmp_path / "live.sqlite", agent="van-1") as journal:
        journal.append(read_sources(dump).readings(), START)
        for suffix in ("", "-wal"):
            shutil.copy(f"{journal.path}{suffix}", stick / f"j.sqlite{suffix}")
    (stick / "j.sqlite-shm").symlink_to("/nonexistent/index")  # this stops root too, unlike the folder's mode
    before = [(stick / name).read_bytes() for name in ("j.sqlite", "j.sqlite-wal")]
    stick.chmod(0o555)
    try:
        assert len(gravloop.json("readings", stick / "j.sqlite")["readings"]) == 600
        assert gravloop.json("import", stick / "j.sqlite", "--into", tmp_path / "new.sqlite")["new"] == 600
    finally:
        stick.chmod(0o755)
    assert [(stick / name).read_bytes() for name in ("j.sqlite", "j.sqlite-wal")] == before


def test_a_journal_with_disputes_imports_and_settlements_opens_whole():
    """The file has the kinds that were added after release 0.1. It must never be written again."""
    survey = read_sources(path := Path(__file__).with_name("format-1-conflicts.sqlite"))
    records = records_of(path)
    assert all(record.decode() for record in records)
    assert {"copy", "revised", "import", "stations", "settle", "undo"} <= {record.kind for record in records}
    assert [(r.station, r.reading_mgal) for r in survey.readings()] == [
        *[("1", 5121.0), ("1", 5121.002), ("1", 5121.304), ("1", 5121.001), ("1", 5121.003)],
        *[("2", 5122.0), ("2", 5122.002)],
    ]
    assert survey.stations["1"].gravity_mgal == 981000
    assert [list(conflict.choices.values()) for conflict in survey.conflicts()] == [
        ["for station 2", "for station 7"]
    ]


def test_a_journal_of_format_1_takes_a_second_dump_and_stays_format_1(tmp_path):
    path = shutil.copy(Path(__file__).with_name("format-1.sqlite"), tmp_path / "j.sqlite")
    before = read_sources(path).readings()
    with Journal.open(path) as journal:
        rows = [record.decode() for record in journal.latest("reading", meter="S265")]
        assert journal.append(rows, START) == []
        garbled = replace(rows[-1], id="other", reading_mgal=1.0)
        assert [record.kind for record in journal.append([garbled], START)] == ["copy"]
        assert journal.query("PRAGMA user_version") == [(1,)]
    assert read_sources(path).readings() == before
