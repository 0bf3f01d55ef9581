import random
import re
import shutil

import pytest
from msgspec.structs import replace

from gravloop.journal.actions import Exclude, Height, Rename, Undo
from gravloop.journal.copies import receipt
from gravloop.journal.store import Journal
from tests.rigs.processes import START, cg5_dump, cg5_header, cg5_row

GOOD = cg5_dump(0, 12)


def in_row(number, old, new):
    assert old in cg5_row(number)
    return GOOD.replace(cg5_row(number), cg5_row(number).replace(old, new, 1))


GARBLED = {
    "gravity": in_row(1, b"5121.002", b"5121.102"),
    "station": in_row(5, b"2.0000000", b"7.0000000"),
    "first clock": in_row(0, b"06:00:00", b"06:00:07"),
    "middle clock": in_row(5, b"06:10:00", b"09:10:00"),
    "last clock": in_row(11, b"06:22:00", b"06:52:00"),
    "year": in_row(5, b"%d/" % START.year, b"%d/" % (START.year + 1)),
    "zone": re.sub(rb"(GMT DIFF\.:\s+)0", rb"\g<1>2", GOOD),
    "serial": GOOD.replace(b"40265", b"40765"),
}


def values(readings):
    return [replace(reading, id="", late=False) for reading in readings]


@pytest.mark.parametrize("fault", GARBLED)
def test_a_garbled_second_dump_is_a_conflict_until_a_third_agrees(crew, crews, fault):
    crew.dump(GOOD)
    before = crew.readings()
    crew.dump(GARBLED[fault])
    office = crews("office").receive(crew)
    assert crew.readings() == office.readings() == before
    assert crew.codes() == ["conflict"] and crew.survey().conflicts() == office.survey().conflicts()
    crew.dump(GOOD)
    assert crew.readings() == before and crew.codes() == office.receive(crew).codes() == []


@pytest.mark.parametrize("fault", GARBLED)
def test_a_garbled_first_dump_stands_until_more_dumps_disagree_than_agree(crew, crews, fault):
    clean = crews()
    clean.dump(GOOD)
    crew.dump(GARBLED[fault])
    wrong = crew.readings()
    crew.dump(GOOD)
    assert crew.readings() == wrong and crew.codes() == ["conflict"]
    crew.dump(GOOD)
    assert values(crew.readings()) == values(clean.readings()) and crew.codes() == []
    assert {each.id for each in crew.readings()} == {each.id for each in wrong}
    assert crew.dump(GOOD) == []


def test_agreeing_dumps_are_counted_and_add_no_record(crew):
    crew.dump(GOOD)
    assert crew.dump(GOOD) == crew.dump(GOOD) == []
    for gravity in (5121.002, 5121.002, 5121.002, 5121.102):
        crew.dump(GARBLED["gravity"])
        assert crew.readings()[1].reading_mgal == gravity


def test_no_single_digit_of_a_second_dump_changes_a_reading(crew, crews):
    crew.dump(GOOD)
    before, chance = crew.readings(), random.Random(1)
    for at in chance.sample([match.start() for match in re.finditer(rb"\d", GOOD)], 50):
        other = crews()
        shutil.copy(crew.path, other.path)
        other.dump(
            GOOD[:at] + b"%d" % ((int(GOOD[at : at + 1]) + chance.randint(1, 9)) % 10) + GOOD[at + 1 :]
        )
        assert other.readings() == before, GOOD[at - 30 : at + 10]


def test_a_conflict_gives_both_values_and_a_person_settles_it(crew):
    crew.dump(GOOD)
    crew.dump(GARBLED["gravity"])
    (finding,) = crew.survey().problems()
    assert all(word in finding.message for word in ("5121.002", "5121.102", f"settle {finding.id}"))
    action = crew.settle("other")
    crew.dump(GOOD)
    assert crew.readings()[1].reading_mgal == 5121.102 and crew.codes() == []
    crew.write(Undo(action=action.id))
    assert crew.readings()[1].reading_mgal == 5121.002


def test_corrections_survive_the_replacement_of_their_reading(crew):
    crew.dump(in_row(0, b"5121.000", b"5121.400"))
    first = crew.readings()[0].id
    crew.write(
        Exclude(meter="S1", readings=(first,), excluded=True),
        Rename(meters=("S1",), old="1", new="Porch", occupation=first),
        Height(meter="S1", occupation=first, height_m=0.4),
    )
    crew.dump(GOOD + GOOD)
    reading = crew.readings()[0]
    assert (reading.reading_mgal, reading.excluded, reading.station, reading.height_m) == (
        5121,
        True,
        "Porch",
        0.4,
    )


def test_rows_read_under_their_own_header_stand(crew, crews):
    first, second = GARBLED["zone"], cg5_dump(100, 3)
    late = first[first.index(cg5_row(3)) :] + second
    crew.dump(first + second)
    before = crew.readings()
    assert crew.dump(late) == crew.dump(late) == [] and crew.readings() == before
    other = crews()
    other.dump(second + late)
    other.dump(first + second)
    assert other.readings() == before


def test_rows_with_no_header_give_way_at_once(crew):
    crew.dump(GOOD.removeprefix(cg5_header()))
    crew.dump(GARBLED["zone"])
    assert [each.time.hour for each in crew.readings()] == [8] * 12 and crew.codes() == []


@pytest.mark.parametrize("missed", [0, 1, 2])
def test_a_missed_row_that_reads_exactly_as_its_neighbour_is_not_taken_for_a_copy(crew, missed):
    rows = [cg5_row(0).replace(b"06:00:00", b"06:0%d:00" % minute) for minute in range(5)]
    crew.dump(cg5_header() + b"".join(rows[:missed] + rows[missed + 2 :]))
    crew.dump(cg5_header() + b"".join(rows))
    assert [each.time.minute for each in crew.readings()] == [0, 1, 2, 3, 4] and crew.codes() == []


def test_what_release_0_1_reads_of_a_dispute_is_the_copy_that_counts(crew):
    crew.dump(GARBLED["gravity"])
    assert [record.kind for record in crew.dump(GOOD)] == ["copy"]
    revised, _ = crew.dump(GOOD)
    assert (revised.kind, revised.decode().id) == ("revised", crew.readings()[1].id)


def test_a_receipt_counts_new_repeated_and_disputed_rows(crew, crews):
    crew.dump(GOOD)
    other = crews()
    other.dump(GARBLED["gravity"] + cg5_row(12))
    rows = other.readings()
    assert receipt(rows, crew.write(*rows)) == (1, 12, 1)


def test_a_watched_file_is_no_witness_however_often_it_is_read(crew, crews):
    crew.dump(GOOD)
    other = crews()
    other.dump(GARBLED["gravity"])
    with Journal.open(crew.path) as journal:
        added = [len(journal.append(other.readings(), START, way="file")) for _ in range(3)]
    assert added == [1, 0, 0] and crew.readings()[1].reading_mgal == 5121.002


def test_a_garbled_date_in_the_header_does_not_double_rows_that_have_none(crew):
    rows = b"".join(re.sub(rb"\s+\d{4}/\d\d/\d\d", b"", cg5_row(number)) for number in range(6))
    good = cg5_header().replace(b"---DATE", b"") + rows
    garbled = re.sub(rb"(Date:\s+\d{4}/) 5", rb"\1 8", good)
    crew.dump(garbled)
    for month, codes in ((8, ["conflict"]), (5, []), (5, [])):
        crew.dump(good)
        assert [each.time.month for each in crew.readings()] == [month] * 6 and crew.codes() == codes


def test_late_dumps_of_a_meter_that_sends_no_options_do_not_outvote_its_header(crew):
    first = GARBLED["zone"].replace(b"Tide Correction", b"Cont. Tilt")
    second = cg5_dump(100, 3).replace(b"Tide Correction", b"Cont. Tilt")
    crew.dump(first + second)
    before = crew.readings()
    for _ in range(2):
        crew.dump(first[first.index(cg5_row(3)) :] + second)
    assert before[0].assumed and crew.readings() == before and crew.codes() == []
