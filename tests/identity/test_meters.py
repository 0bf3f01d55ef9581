import shutil
from datetime import timedelta

import pytest

from gravloop.journal.actions import Occupy, Shift
from gravloop.journal.store import Journal
from gravloop.model import Reading, Source
from gravloop.parameters import Meter, Options
from gravloop.sources import read_sources
from gravloop.survey.replay import Survey
from tests.rigs.processes import START, cg5_dump, cg5_header, cg5_row, records_of


def dump(serial, first=0, count=10):
    return cg5_dump(first, count).replace(b"40265", b"%d" % serial)


def scales(crew):
    return sorted({(each.meter, each.scale) for each in crew.survey().occupations()})


def test_two_crews_that_call_their_meters_alike_keep_their_scales_and_options(crew, crews):
    other = crews("van-2")
    crew.set_up(S265=Meter(scale=1.001)).dump(dump(40001), "S265")
    other.set_up(S265=Meter(scale=0.999), options=Options(tolerance_ugal=40)).dump(dump(40002), "S265")
    office = crews("office").receive(crew, other)
    assert scales(office) == [("40002", 0.999), ("S265", 1.001)] and office.codes() == ["shared_name"]
    assert [each.options.tolerance_ugal for each in office.survey().reductions()] == [40, 25]


def test_the_office_goes_over_a_crew_and_the_caller_over_both(crew, crews, tmp_path):
    office = crews("office").set_up(S1=Meter(scale=1.002), options=Options(tolerance_ugal=30))
    crew.set_up(S1=Meter(scale=1.001, tolerance_ugal=9), options=Options(tolerance_ugal=20)).dump(dump(40001))
    (reduction,) = office.receive(crew).survey().reductions()
    assert (reduction.meter.scale, reduction.meter.tolerance_ugal, reduction.options.tolerance_ugal) == (
        1.002,
        9,
        30,
    )
    (tmp_path / "meters.toml").write_text("[meters.S1]\nscale = 1.003\n")
    (reduction,) = office.survey(meters=tmp_path / "meters.toml", tolerance_ugal=40).reductions()
    assert (reduction.meter.scale, reduction.options.tolerance_ugal) == (1.003, 40)


def test_a_meter_that_is_lent_and_renamed_stays_one_and_keeps_its_scale(crew, crews):
    other = crews("van-2")
    crew.set_up(S1=Meter(scale=1.001)).dump(dump(40001))
    other.set_up(Blue=Meter()).dump(dump(40001, 0, 15), "Blue")
    office = crews("office").receive(crew, other)
    assert scales(office) == [("Blue", 1.001)] and len(office.readings()) == 15 and office.codes() == []


@pytest.mark.parametrize("declared", [False, True])
def test_a_meter_that_takes_over_a_name_does_not_rescale_the_one_before(crew, declared):
    crew.set_up(S1=Meter(scale=1.001, serial="40001" if declared else None)).dump(dump(40001))
    crew.set_up(S1=Meter(scale=0.999, serial="40002" if declared else None)).dump(dump(40002, 900))
    assert [each.scale for each in crew.survey().occupations()] == [1.001, 1.001, 0.999, 0.999]


def test_a_cg5_and_a_cg6_with_one_serial_number_are_two_meters():
    survey = Survey()
    for kind, minutes in (("cg5", 0), ("cg6", 1)):
        time = START + timedelta(minutes=minutes)
        reading = Reading(
            id=kind, time=time, meter="7", station="A", reading_mgal=1, instrument=kind, serial="7"
        )
        survey.add_source(Source(readings=[reading]))
    assert [each.meter for each in survey.readings()] == ["7", "CG-6 7"]


def test_a_changed_scale_is_a_conflict_and_can_be_dated(crew):
    crew.set_up(S1=Meter(scale=1.0005)).set_up(S1=Meter(scale=1.001)).dump(dump(40001))
    assert crew.codes() == []
    crew.set_up(S1=Meter(scale=1.002)).dump(dump(40001, 45 * 720))
    assert "from 1.001 to 1.002" in crew.survey().conflicts()[0].message and scales(crew) == [("S1", 1.002)]
    crew.settle("dated")
    assert [each.scale for each in crew.survey().occupations()] == [1.001, 1.001, 1.002, 1.002]
    assert crew.codes() == []


def take(crew, station, minutes, gravity_mgal, serial):
    time = START + timedelta(minutes=minutes)
    crew.write(
        Occupy(meter="M", station=station, time=time),
        Reading(
            id=f"{station} {minutes}", time=time + timedelta(minutes=2), meter="M", station="0",
            reading_mgal=gravity_mgal, serial=serial, instrument=serial and "cg5",
        ),
    )  # fmt: skip


def clone_of(crew, crews):
    clone = crews()
    shutil.copy(crew.path, clone.path)
    with Journal.open(clone.path) as journal:
        journal.take_new_origin("van-1")
    return clone


def loops(crew):
    found = {}
    for each in crew.survey().occupations():
        found.setdefault(each.loop, []).append((each.station, each.time, each.gravity_mgal))
    return sorted(found.values())


@pytest.mark.parametrize("serials", [(None, None), ("1", "1"), ("1", "2")])
def test_a_cloned_journal_is_two_crews_and_each_agrees_with_its_field_journal(crew, crews, serials):
    take(crew.set_up(M=Meter()), "Depot", -2000, 5000, serials[0])
    clone = clone_of(crew, crews)
    for step, (one, other) in enumerate(zip("ABA", "XYX", strict=True)):
        take(crew, one, 30 * step, 5000 + step, serials[0])
        take(clone, other, 30 * step + 1, 3000 + step, serials[1])
    clone.write(Shift(meter="M", seconds=1, start=START))
    office = crews("office").receive(crew, clone)
    assert loops(office) == sorted([*loops(crew), loops(clone)[1]])
    assert "shared_id" in office.codes()


def test_a_journal_restored_from_a_backup_stays_one_crew(crew, crews):
    take(crew.set_up(M=Meter()), "A", 0, 5000, None)
    backup = clone_of(crew, crews)
    take(crew, "B", 30, 5001, None)
    take(backup, "A", 60, 5000, None)
    office = crews("office").receive(crew, backup)
    assert [[row[0] for row in loop] for loop in loops(office)] == [list("ABA")] and office.codes() == []


def test_the_order_in_which_journals_arrive_does_not_matter(crew, crews):
    other = crews("van-2")
    crew.set_up(S1=Meter(scale=1.001)).dump(dump(40001) + dump(40001).replace(b"5121.002", b"5121.102"))
    other.set_up(S1=Meter(scale=0.999)).dump(dump(40002, 3))
    live = Survey()
    for record in records_of(other.path) + records_of(crew.path) * 2:
        live.apply(record)
        live.problems()
    fresh = read_sources(crew.path, other.path)
    assert (live.occupations(), live.problems()) == (fresh.occupations(), fresh.problems())


@pytest.mark.parametrize("through_journal", [False, True])
@pytest.mark.parametrize(
    ("later", "level", "header", "meters"),
    [
        (timedelta(days=1), b" 512", False, 1),
        (timedelta(days=1), b" 512", True, 1),
        (timedelta(days=1), b" 312", False, 2),
        (timedelta(days=1), b" 312", True, 2),
        (timedelta(minutes=1), b" 512", False, 2),
    ],
)
def test_files_with_no_header_join_only_on_evidence(
    tmp_path, gravloop, later, level, header, meters, through_journal
):
    sources = [tmp_path / "a.txt", tmp_path / "b.txt"]
    sources[0].write_bytes(cg5_header() * header + b"".join(map(cg5_row, range(10))))
    sources[1].write_bytes(
        b"".join(cg5_row(n, start=START + later) for n in range(10)).replace(b" 512", level)
    )
    if through_journal:
        gravloop.json("import", *sources, "--into", tmp_path / "j.sqlite")
        sources = [tmp_path / "j.sqlite"]
    survey = read_sources(*sources, tide="none")
    assert len({each.meter for each in survey.readings()}) == meters and len(survey.readings()) == 20
    assert any("--meter-name" in each.message for each in survey.problems()) == (meters == 2 and not header)
