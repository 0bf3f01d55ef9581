import shlex
from datetime import date, timedelta

import pytest

import gravloop as api
from gravloop.amend.wording import command_line
from gravloop.journal.actions import Finish, Occupy, Shift
from gravloop.journal.records import Epoch
from gravloop.model import Reading
from tests.rigs.processes import START


def later(minutes):
    return START + timedelta(minutes=minutes)


def test_any_one_action_is_taken_back_alone_and_stays_in_the_trail(book):
    book.read("ABCA")
    tare = book.amend("tare", "--occupation", "B", "--reason", "knocked")["id"]
    book.amend("rename", "Mill", "--occupation", book.id(1))
    book.amend("undo", tare[:6])
    assert (book.each("station"), any(book.each("after_tare"))) == (["A", "Mill", "C", "A"], False)
    first, second = book.amend("list")["actions"]
    assert (first["kind"], first["reason"], bool(first["undone_by"])) == ("tare", "knocked", True)
    assert second["description"].startswith("rename B to Mill") and second["undone_by"] is None
    assert "undone already" in book.refused("undo", tare)
    book.amend("undo")
    assert book.each("station") == list("ABCA")


def test_readings_that_were_carried_on_move_without_a_tare(book):
    book.read("AB", named="AA", apart_min=10).read("A", start=later(60))
    assert book.each("station") == ["A", "A"]
    moved = book.amend("move", "B", "--occupation", book.id(0), "--time", f"{later(8):%H:%M}")
    assert book.id(1) == moved["id"] and book.each("station") == list("ABA")
    (closure,) = book.survey().closures()
    assert closure.ties[0].difference_ugal == pytest.approx(10_000)
    book.amend("shift", "2", "--scope", "all")
    assert book.each("count") == [3, 3, 3]
    book.amend("height", "0.4", "--occupation", moved["id"])
    book.amend("undo", moved["id"])
    assert [bool(each["undone_by"]) for each in book.amend("list")["actions"]] == [True, False, True]


def test_later_readings_follow_a_move_of_the_open_occupation_until_it_is_finished(book):
    book.add(occupy := Occupy(meter="S1", station="A", time=later(-1), height_m=0.4))
    book.read("AB", named="11", apart_min=10)
    moved = book.amend("move", "B", "--time", later(9).isoformat())["id"]
    book.read("B", named="1", start=later(16))
    book.add(Finish(meter="S1", occupation=moved, time=later(25)))
    book.read("C", start=later(30))
    got = [(o.id, o.station, o.count, o.height_m) for o in book.survey().occupations()]
    assert got[:2] == [(occupy.id, "A", 3, 0.4), (moved, "B", 6, None)] and got[2][1] == "C"


def test_readings_from_before_occupy_are_taken_in(book):
    book.add(Occupy(meter="S1", station="A", time=later(3), height_m=0.4))
    book.read("A")
    assert book.each("count") == [2, 1]
    book.amend("start", "--time", START.isoformat())
    assert (book.each("count"), book.each("height_m")) == ([3], [0.4])


def test_an_occupy_on_a_stale_clock_leaves_earlier_readings_alone(book):
    book.read("AB")
    newest = book.survey().readings()[-1].id
    book.add(Occupy(meter="S1", station="C", time=later(-60), after_reading=newest))
    book.read("C", named="9", start=later(60))
    assert book.each("station") == list("ABC")


def test_a_rename_survives_a_shift_past_its_time(book):
    book.read("ABA", start=later(10**7))
    book.amend("rename", "Mill", "--from", "B")
    book.amend("shift", "3", "--scope", "all")
    assert book.each("station") == ["A", "Mill", "A"]


def test_a_rename_of_one_meter_leaves_the_other(book):
    book.read("AB").read("AB", meter="S2", start=later(5))
    book.amend("rename", "Mill", "--from", "B", "--meter", "S2")
    assert book.each("station") == ["A", "A", "B", "Mill"]
    assert "--meter" in book.refused("height", "0.4", "--occupation", "A")


@pytest.mark.parametrize(("step_s", "total_s"), [(3600, 3600), (5, 3605)])
def test_a_shift_is_not_added_to_the_clock_step_that_mends_the_same_error(book, step_s, total_s):
    book.read("ABCA", epoch="e1")
    book.add(Shift(meter="S1", seconds=3600, start=START, end=later(94), host=True, epoch="e1"))
    book.add(Epoch(boot="b", offset_s=0, previous="e1", step_s=step_s))
    assert book.each("time") == [later(2 + 30 * step + total_s / 60) for step in range(4)]


def test_an_older_loop_is_shifted_alone(book):
    book.read("ABA").read("ABA", start=later(1440))
    book.amend("shift", "-1", "--occupation", book.id(0))
    assert book.each("time")[2:4] == [later(2), later(1442)]


def test_a_whole_occupation_is_left_out_and_taken_back_in(book):
    book.read("ABA")
    book.amend("exclude", "--occupation", "B")
    assert book.each("station") == ["A", "A"]
    book.amend("restore", "--occupation", "B")
    assert book.each("count") == [3, 3, 3]


def test_a_field_books_own_tare_can_be_removed(book):
    book.read("A").read("B", start=later(30), tare=True)
    book.amend("tare", "--remove", "--occupation", book.id(1))
    assert book.each("after_tare")[:2] == [False, False]


def test_a_dated_scale_changes_only_its_days(book):
    for day in range(3):
        book.read("A", start=later(1440 * day))
    book.amend("scale", "1.001")
    middle = later(1440).date()
    book.amend("scale", "0.999", "--from", middle, "--until", middle)
    assert book.each("scale") == pytest.approx([1.001, 0.999, 1.001])


def test_an_lcrs_book_gets_its_dial_table_and_a_mistyped_dial_is_corrected(book, tmp_path):
    for step, (station, dial) in enumerate((("A", 120.0), ("B", 152.0))):
        book.add(Reading(id=f"dial-{step}", time=later(30 * step), meter="G", station=station, dial=dial))
    assert book.each("mean_mgal") == []
    book.amend("constants", "--factor", "2")
    book.amend("redial", "125", "--occupation", "B")
    assert book.each("mean_mgal") == [240, 250]
    (table := tmp_path / "table.csv").write_text("counter,mgal,factor\n100,110,1.1\n200,220,1.1\n")
    book.amend("constants", "--table", table)
    assert book.each("mean_mgal") == pytest.approx([132, 137.5])


def test_a_reference_is_set_and_taken_away(book, gravloop):
    book.read("ABAB").amend("station", "A", "--gravity", "981000,5", "--gravity-sd", "0.005")
    assert gravloop.json("adjust", book.path)["stations"][1]["gravity_mgal"] == pytest.approx(981010.5)
    book.amend("station", "A", "--no-reference")
    trail = [each["description"] for each in book.amend("list")["actions"]]
    assert trail == [
        "station A: reference value 981000.5 mGal, SD 0.005 mGal",
        "station A: no reference value, no SD",
    ]
    assert not gravloop.json("adjust", book.path)["references"]


def test_the_adjustments_options_are_journalled(book, gravloop):
    book.read("ABCABCA").amend("adjustment", "--weights", "equal")
    book.amend("adjustment", "--drift-per", "meter")
    method = gravloop.json("adjust", book.path)["method"]
    assert (method["weights"], method["drift_per"]) == ("equal", "meter")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("height 45", "Heights are in metres"),
        ("height 0.1", "under the mark"),
        ("rename Mill --occupation nowhere", "no occupation nowhere"),
        ("rename Mill --from b1", "No station b1"),
        ("exclude 12345678", "no reading 12345678"),
        ("tare", "--occupation or --time"),
        ("tare --time 1999-01-01T10:00", "no reading near"),
        ("move C --time 23:00 --occupation B", "Times are in UTC"),
        ("scale 1.1", "more than 1%"),
        ("scale 1002", "scale is wrong"),
        ("station A --gravity 9810005", "980,000"),
        ("station A --latitude 50", "both the latitude"),
        ("campaign x --from 2026-05-02 --until 2026-05-01", "Swap"),
        ("undo", "nothing to undo"),
        ("acknowledge 123456", "no warning 123456"),
    ],
)
def test_a_mistaken_correction_is_refused_and_changes_nothing(book, words, cause):
    book.read("AB", start=START.replace(hour=20), instrument="cg5")
    assert cause in book.refused(*words.split())
    assert book.amend("list")["actions"] == []


def test_a_plain_file_is_not_corrected_but_the_way_is_shown(tmp_path, gravloop):
    (tmp_path / "book.csv").write_text("time,station,meter,reading_mgal\n")
    assert "gravloop import" in gravloop.refused("amend", tmp_path / "book.csv", "tare")
    assert "no such file" in gravloop.refused("amend", tmp_path / "typo.sqlite", "note", "x")
    assert not (tmp_path / "typo.sqlite").exists()
    assert "journal first" in gravloop.refused("amend", "tare")


def test_the_api_corrects_with_a_name_and_a_reason(book):
    book.read("AB")
    action = api.amend_journal(
        book.path, "height", height_m=0.3, occupation="A", author="desk 2", reason="tape"
    )
    (change,) = api.read(book.path).history()
    assert (change["id"], change["author"], change["reason"]) == (action, "desk 2", "tape")
    assert book.each("height_m") == [0.3, None]
    with pytest.raises(api.InputError, match="height_m"):
        api.amend_journal(book.path, "height", height_m=float("nan"))


@pytest.mark.parametrize(
    "remedy",
    [
        {"verb": "tare", "meter": "S1", "occupation": "B"},
        {"verb": "move", "station": "Old Mill", "occupation": "B", "time": later(31)},
        {"verb": "shift", "hours": -1, "meter": "S1", "start": START, "host": False},
        {"verb": "scale", "scale": 1.0002, "valid_from": date(2026, 1, 1)},
        {"verb": "station", "station": "A", "gradient_ugal_per_m": 290.0, "no_reference": True},
    ],
)
def test_a_remedy_is_written_as_a_command_that_works(book, gravloop, remedy):
    book.read("ABA")
    assert gravloop.json(*shlex.split(command_line(remedy, str(book.path)))[1:])["id"]
    assert [each["kind"] for each in book.amend("list")["actions"]] == [remedy["verb"]]
