import shlex
from datetime import timedelta

import pytest
from msgspec.structs import replace

import gravloop as api
from gravloop.amend.journal import amend
from gravloop.amend.requests import Reduction
from gravloop.amend.wording import command_line
from gravloop.errors import QuestionError
from gravloop.journal.records import SettingsRecord
from gravloop.model import Reading, Station
from gravloop.parameters import Options
from gravloop.survey.chosen_options import choosing
from tests.rigs.processes import START

PLACE = {"latitude": 50.0, "longitude": 4.0}


def on_lines(book, stops=((1, 7), (1, 8), (2, 7), (2, 9), (1, 7))):
    """Read stations that are numbered afresh on each line, three times each."""
    for step, (line, station) in enumerate(stops):
        for number in range(3):
            time = START + timedelta(minutes=30 * step + 2 * number)
            value = 3000.0 + line + station / 10 + number / 1000
            names = {"id": f"r{step}{number}", "meter": "S1", "line": str(line), "station": str(station)}
            book.add(Reading(time=time, reading_mgal=value, **names))
    return book


def tides(book, **flags):
    return {each.name: each.options.tide for each in book.survey(**flags).reductions()}


def follow(book, gravloop, code):
    """Type the command that the alarm offers first."""
    (alarm,) = (each for each in book.survey().problems() if each.code == code)
    gravloop.json(*shlex.split(command_line(alarm.remedies[0], str(book.path)))[1:])
    assert code not in [each.code for each in book.survey().problems()]


def test_a_stored_tide_goes_over_later_settings_and_under_a_flag_until_it_is_undone(book):
    book.read("ABA", **PLACE)
    plain, longman = book.each("gravity_mgal"), book.each("gravity_mgal", tide="longman")
    action = book.amend("reduction", "--tide", "longman")["id"]
    book.add(SettingsRecord(author="agent", options=Options(tide="none", tolerance_ugal=30)))
    assert book.each("gravity_mgal") == longman != plain == book.each("gravity_mgal", tide="none")
    assert book.survey().options.tolerance_ugal == 30
    (change,) = book.amend("list")["actions"]
    assert (change["kind"], change["description"]) == ("reduction", "reduce with tide longman")
    book.amend("undo", action)
    assert book.each("gravity_mgal") == plain


def test_a_stated_tolerance_can_be_taken_away(book):
    book.read("AB").add(SettingsRecord(author="agent", options=Options(tide="none", tolerance_ugal=30)))
    api.amend_journal(book.path, "reduction", options={"tolerance_ugal": None})
    assert book.survey().reductions()[0].stated_tolerance_ugal is None
    assert book.survey().history()[0].description == "reduce with the learned tolerance"


def test_a_default_can_be_chosen_over_the_settings(book):
    book.read("AB", **PLACE).amend("reduction", "--tide", "harmonic")
    assert tides(book) == {"S1": "harmonic"}


def test_the_alarm_of_merged_stations_is_mended_by_its_remedy(book, gravloop):
    follow(on_lines(book), gravloop, "merged_stations")
    assert book.each("station") == ["1/7", "1/8", "2/7", "2/9", "1/7"]


@pytest.mark.parametrize("note", ["hi=46.5", "hi=0.465", "hi=465", "hi=46.5 cm"])
def test_the_alarm_of_heights_in_notes_offers_their_unit(book, gravloop, note):
    follow(book.read("AB", instrument="cg5", note=note), gravloop, "height_in_note")
    assert book.each("height_m") == [0.465, 0.465]


def test_the_commands_for_a_missing_position_and_sensor_depth_name_what_to_fill_in(book, gravloop):
    book.read("ABA", height_m=0.3).amend("station", "B", "--gradient", "250")
    book.amend("reduction", "--tide", "longman")
    values = {"LATITUDE": "50", "LONGITUDE": "4", "SENSOR-BELOW-TOP-M": "0.2"}
    problems = book.survey().problems()
    assert {each.code for each in problems} == {"tide_missing", "sensor_height"}
    for remedy in (each for problem in problems for each in problem.remedies if each["verb"] != "reduction"):
        words = shlex.split(command_line(remedy, str(book.path)))[1:]
        gravloop.json(*(values.get(word, word) for word in words))
    assert not book.survey().problems()


def test_renames_and_moves_follow_the_station_key(book):
    on_lines(book).amend("rename", "6", "--occupation", "r20")
    book.amend("rename", "5", "--occupation", "6")
    book.amend("rename", "Mons", "--from", "8")
    book.amend("move", "10", "--reading", "r32")
    assert book.each("station") == ["7", "Mons", "5", "9", "10", "7"]
    book.amend("reduction", "--station-key", "line-station")
    assert book.each("station") == ["1/7", "Mons", "2/5", "2/9", "2/10", "1/7"]


def test_renames_and_moves_follow_the_station_key_back(book):
    on_lines(book).amend("reduction", "--station-key", "line-station")
    book.amend("rename", "2/6", "--from", "2/7")
    book.amend("move", "2/10", "--reading", "r32")
    book.amend("rename", "100", "--occupation", "1/8")
    assert book.each("station") == ["1/7", "100", "2/6", "2/9", "2/10", "1/7"]
    book.amend("reduction", "--station-key", "station")
    assert book.each("station") == ["7", "100", "6", "9", "10", "7"]


def test_a_move_to_a_listed_station_with_no_line_gets_none(book):
    on_lines(book).amend("reduction", "--station-key", "line-station")
    book.amend("station", "B12", "--latitude", "50", "--longitude", "4")
    book.amend("move", "B12", "--reading", "r32")
    assert book.each("station")[3:5] == ["2/9", "B12"]


def test_a_key_that_would_lose_a_corrected_station_is_questioned(book):
    on_lines(book).amend("station", "7", "--gravity", "981000")
    assert "7 will go by another name" in book.refused("reduction", "--station-key", "line-station")
    book.amend("reduction", "--station-key", "line-station", "--force")


@pytest.fixture
def crews(books, gravloop):
    one, two, office = books("van-1").read("AB"), books("van-2").read("BC", meter="S2"), books("office")
    return one, two, office, lambda: gravloop.json("import", one.path, two.path, "--into", office.path)


def test_a_crews_reduction_touches_only_its_own_meters_and_stations(crews):
    one, two, office, deliver = crews
    for book, name in ((one, "A"), (two, "C")):
        stations = (Station(station=name, line="3"),)
        book.add(SettingsRecord(author="agent", options=Options(tide="none"), stations=stations))
    one.amend("reduction", "--tide", "longman", "--station-key", "line-station")
    deliver()
    assert tides(one) == {"S1": "longman"} and tides(office) == {"S1": "longman", "S2": "none"}
    assert office.survey().stations.keys() == {"3/A", "C"} and office.survey().options.tide == "none"


def test_the_office_overrules_only_the_option_that_it_names(crews):
    one, _, office, deliver = crews
    office.amend("reduction", "--tide", "meter")
    one.amend("reduction", "--tide", "longman", "--tolerance", "40")
    deliver()
    assert tides(office) == {"S1": "meter", "S2": "meter"}
    assert [each.stated_tolerance_ugal for each in office.survey().reductions()] == [40, None]
    assert "overruled" in [each.code for each in office.survey().problems()]


def test_a_crews_adjustment_counts_in_its_own_journal_alone(crews):
    one, _, office, deliver = crews
    assert "office chooses its own" in one.amend("adjustment", "--weights", "equal")["message"]
    deliver()
    assert one.survey().adjustment_options == {"weights": "equal"}
    assert office.survey().adjustment_options == {}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "at least one"),
        ({"tyde": "none"}, "Did you mean tide"),
        ({"tide": "moon"}, "option tide is wrong"),
        ({"loading": "ocean.blq"}, "no option loading"),
        ({"tolerance_ugal": float("nan")}, "finite"),
        ({"admittance_ugal_per_hpa": 3}, "between -1 and 0"),
        ({"pole_arcsec": (150, 300)}, "arc seconds"),
    ],
)
def test_a_wrong_option_is_refused_and_nothing_is_stored(book, options, words):
    with pytest.raises(api.InputError, match=words):
        api.amend_journal(book.path, "reduction", options=options)
    assert not book.survey().history()


def test_one_meter_can_have_a_tide_of_its_own_until_the_office_chooses_for_all(book):
    book.read("AB", latitude=50.0, longitude=4.0).read("AB", meter="S2", latitude=50.0, longitude=4.0)
    book.amend("reduction", "--tide", "longman")
    message = book.amend("reduction", "--tide", "none", "--meter", "S2")["message"]
    assert "reduce S2 with tide none" in message and "S2 will lose a tide" in message and "S1" not in message
    assert tides(book) == {"S1": "longman", "S2": "none"}
    assert "for all meters alike" in book.refused("reduction", "--station-key", "station", "--meter", "S2")
    book.amend("reduction", "--tide", "harmonic")
    assert tides(book) == {"S1": "harmonic", "S2": "harmonic"}
    with pytest.raises(QuestionError, match="S1, S2 will lose a tide"):
        amend(book.path, Reduction(options={"tide": "none"}), author=None)


def test_the_remedy_of_no_tide_is_for_the_meter_that_has_no_position(book):
    book.read("AB", latitude=50.0, longitude=4.0).read("C", meter="S2").amend(
        "reduction", "--tide", "longman"
    )
    (alarm,) = [each for each in book.survey().problems() if each.code == "tide_missing"]
    api.amend_journal(book.path, **alarm.remedies[-1])
    assert tides(book) == {"S1": "longman", "S2": "none"}


def test_no_tide_at_all_is_pointed_out_where_the_meter_had_applied_its_own(book):
    book.read("AB", meter_tide_ugal=40.0).read("AB", meter="S2")
    book.amend("reduction", "--tide", "meter", "--meter", "S1")
    assert "applied itself is lost too" in book.amend("reduction", "--tide", "none")["message"]
    (alarm,) = [each for each in api.read(book.path).findings() if each.code == "no_tide"]
    api.amend_journal(book.path, **alarm.remedies[0])
    assert {o.meter: o.tide_correction_ugal for o in book.survey().occupations()} == {"S1": 40, "S2": 0}


def test_a_crew_cannot_choose_for_the_meter_of_another(crews):
    one, _, office, deliver = crews
    one.add(replace(choosing({"tide": "longman"}), meter="S2"))
    deliver()
    assert tides(office) == {"S1": "none", "S2": "none"}
