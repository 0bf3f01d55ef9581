import csv
from datetime import timedelta

import pytest
from msgspec.structs import replace

from gravloop.importing import import_source, import_sources
from gravloop.journal.actions import Exclude, Occupy, Rename, Shift, Undo
from gravloop.journal.store import Journal
from gravloop.model import Reading, Source
from gravloop.parameters import Meter
from gravloop.sources import read_sources
from tests.rigs.processes import START, cg5_dump, records_of

GOOD = cg5_dump(0, 10)
EDITED = GOOD.replace(b"5121.002", b"5121.102")


@pytest.fixture
def imported(tmp_path):
    def run(crew, data, name="dump.txt", **options):
        (tmp_path / name).write_bytes(data)
        return import_sources([tmp_path / name], crew.path, now=START + timedelta(days=40), **options)[0]

    return run


def test_an_import_replaces_outranks_later_dumps_and_is_undone_alone(crew, imported):
    crew.dump(GOOD)
    crew.write(Exclude(meter="S1", readings=(crew.readings()[1].id,), excluded=True))
    before = crew.readings()
    result = imported(crew, EDITED + cg5_dump(10, 2))
    assert (result.new, result.repeated, result.replaced) == (2, 10, 1)
    assert "5121.102 mGal replaces 5121.002 mGal" in result.warnings[-1]
    crew.dump(GOOD + GOOD + GOOD)
    assert (crew.readings()[1].reading_mgal, crew.readings()[1].excluded) == (5121.102, True)
    assert "5121.102 mGal in dump.txt" in crew.survey().conflicts()[0].message
    crew.write(Undo(action=result.action))
    assert crew.readings() == before
    assert imported(crew, EDITED + cg5_dump(10, 2)).new == 2 and len(crew.readings()) == 12


def test_what_the_cable_has_brought_too_outlasts_the_undo_of_an_import(crew, imported):
    crew.set_up()
    result = imported(crew, GOOD)
    crew.dump(cg5_dump(0, 4))
    crew.write(Undo(action=result.action))
    assert [each.meter for each in crew.readings()] == ["S1"] * 4


def test_an_import_that_brings_nothing_and_a_preview_write_nothing(crew, crews, imported):
    imported(crew, GOOD)
    before = records_of(crew.path)
    assert imported(crew, GOOD).action is None
    preview = imported(crew, EDITED + cg5_dump(10, 2), keep=False)
    assert (preview.new, preview.replaced, preview.meters, preview.stations) == (2, 1, ["40265"], list("123"))
    assert records_of(crew.path) == before
    assert imported(new := crews(), GOOD, keep=False).new == 10 and not new.path.exists()


def test_the_import_of_a_journal_is_undone_with_its_actions_and_can_be_repeated(crew, crews):
    crew.set_up(S1=Meter(scale=1.001)).dump(GOOD)
    crew.write(Rename(meters=("S1",), old="1", new="Porch"))
    office = crews("office").set_up()
    for _ in range(2):
        (result,) = import_sources([crew.path], office.path, now=START)
        assert office.survey().occupations() == crew.survey().occupations()
        office.write(Undo(action=result.action))
        assert (office.readings(), office.survey().meters, office.survey().actions()) == ([], {}, [])


def test_a_crew_cannot_take_back_what_another_delivered(crew, crews):
    other = crews("van-2")
    other.dump(cg5_dump(0, 5).replace(b"40265", b"40002"), "S2")
    other.write(rename := Rename(meters=("S2",), old="1", new="Porch"))
    crew.dump(GOOD)
    (result,) = import_sources([other.path], crew.path, now=START)
    ids = tuple(each.id for each in other.readings())
    crew.write(
        Undo(action=result.action), Undo(action=rename.id), Exclude(meter="S2", readings=ids, excluded=True)
    )
    office = crews("office").receive(crew, other)
    assert [each for each in office.readings() if each.meter == "S2"] == other.readings()
    assert {each.meter for each in crew.readings()} == {"S1"}


def test_an_export_comes_back_without_its_corrections_being_applied_twice(crew, imported, gravloop, tmp_path):
    crew.set_up().dump(GOOD)
    crew.write(Shift(meter="S1", seconds=3600), Rename(meters=("S1",), old="1", new="Porch"))
    before, table = crew.readings(), tmp_path / "out.csv"
    assert gravloop.run("export", crew.path, "--table", "readings", "-o", table).exit_code == 0
    assert imported(crew, table.read_bytes(), "in.csv").action is None
    result = imported(crew, table.read_bytes().replace(b"Porch", b"Mill"), "in.csv")
    assert "keep the station" in " ".join(result.warnings)
    assert [(each.time, each.station) for each in crew.readings()] == [(r.time, r.station) for r in before]


def test_a_base_that_reads_the_same_on_the_next_day_is_no_corrected_row(crew, imported):
    for day, value in ((18, 5001), (19, 5002)):
        rows = f"2026-05-{day}T08:00Z,A,M,5000\n2026-05-{day}T09:00Z,B,M,{value}\n"
        assert imported(crew, f"time,station,meter,reading_mgal\n{rows}".encode(), "day.csv").warnings == []


def test_a_cg6_time_that_release_0_1_took_as_the_start_is_replaced_with_no_conflict(crew):
    row = Reading(
        id="r",
        time=START,
        meter="7",
        station="A",
        reading_mgal=1.0,
        instrument="cg6",
        serial="7",
        duration_s=60.0,
    )
    crew.write(row)
    for seconds, codes in ((60, []), (3600, ["conflict"])):
        again = replace(row, time=START - timedelta(seconds=seconds))
        with Journal.open(crew.path) as journal:
            import_source(journal, Source(readings=[again]), "a.dat", now=START + timedelta(days=40))
        assert crew.readings() == [again] and crew.codes() == codes


def test_a_station_list_is_imported_and_undone(crew, imported):
    result = imported(
        crew, b"station,latitude,longitude,gravity_mgal\nA,50,4,981000\nB,51,4,981001\n", "a.csv"
    )
    assert crew.survey().stations["B"].gravity_mgal == 981001
    newer = imported(crew, b"station,latitude,longitude,gravity_mgal\nA,50,4,981000\nB,51,4,\n", "b.csv")
    assert crew.survey().stations["B"].gravity_mgal is None
    assert "the gravity of B was 981001.0 mGal and is now not given" in newer.warnings[-1]
    crew.write(Undo(action=newer.action), Undo(action=result.action))
    assert crew.survey().stations == {}


@pytest.fixture
def book(tmp_path):
    """Writes a hand copy of the dump's rows, with times in whole minutes."""

    def write(meter="40265", error_mgal=0.0):
        (tmp_path / "dump.txt").write_bytes(GOOD)
        with (tmp_path / "book.csv").open("w", newline="") as file:
            csv.writer(file).writerows(
                [("time", "station", "meter", "reading_mgal", "height_m")]
                + [
                    (
                        f"{r.time:%Y-%m-%dT%H:%MZ}",
                        r.station,
                        meter,
                        f"{r.reading_mgal + error_mgal * (i == 1):.3f}",
                        0.4,
                    )
                    for i, r in enumerate(read_sources(tmp_path / "dump.txt").readings())
                ]
            )
        return tmp_path / "dump.txt", tmp_path / "book.csv"

    return write


def test_a_hand_copy_beside_the_dump_counts_once_and_gives_its_heights(book):
    survey = read_sources(*book(), tide="none")
    assert [(each.count, each.height_m) for each in survey.occupations()] == [(5, 0.4)] * 2
    assert survey.problems() == []
    assert [each.code for each in read_sources(*book("Blue"), tide="none").problems()] == ["doubled"]


@pytest.mark.parametrize(
    ("choice", "want"), [("keep", [5121.002]), ("other", [5121.052]), ("both", [5121.052, 5121.002])]
)
def test_a_miscopied_value_is_a_conflict(crew, book, choice, want):
    import_sources(book(error_mgal=0.05), crew.path, now=START)
    assert len(crew.readings()) == 10 and "5121.052 mGal in book.csv" in crew.survey().conflicts()[0].message
    crew.settle(choice)
    assert [each.reading_mgal for each in crew.readings()[1:-8]] == want
    assert crew.survey().conflicts() == []


def test_a_typed_reading_has_the_sensors_depth_and_counts_once_when_the_dump_comes(crew):
    crew.set_up(S1=Meter(), lines={"S1": {"driver": "cg5"}})
    occupy = Occupy(meter="S1", station="Porch", time=START - timedelta(minutes=5), height_m=0.4)
    time = START + timedelta(seconds=200)
    crew.write(
        occupy,
        Reading(id="t", time=time, meter="S1", station="Porch", reading_mgal=5121.002, occupation=occupy.id),
    )
    (typed,) = crew.survey().occupations()
    crew.dump(cg5_dump(0, 3))
    (cabled,) = crew.survey().occupations()
    assert cabled.count == 3
    for each in (typed, cabled):
        assert each.height_correction_ugal == pytest.approx(308.6 * (0.4 - 0.211))
