import random
from datetime import timedelta

import pytest
from hypothesis import given, strategies as st
from msgspec.structs import replace

from gravloop.amend.requests import parse_request
from gravloop.model import Station
from gravloop.parameters import Meter
from gravloop.quality.check import check_survey
from gravloop.quality.wording import size_of
from gravloop.settings.overlay import stating

POLYGON, LADDER = "ABCDAFED", "ABABCBCDCD"
NO_DRIFT = {"M": stating(Meter, {"drift_ugal_per_day": 0.0})}
LIMIT_25 = {"M": Meter(tolerance_ugal=25)}


@pytest.mark.parametrize("route", [POLYGON, LADDER, "ABCDCBA", "AABBA", "A"])
def test_a_clean_day_has_no_finding(book, route):
    book.walk(route, drift=30)
    assert book.check() == []


@pytest.mark.parametrize("place", range(1, len(LADDER)))
def test_a_ladder_gives_one_finding_that_names_the_tie(book, place):
    book.walk(LADDER, tares={place: -60})
    finding = book.only("closure")
    assert finding.size == pytest.approx(-60, abs=0.1)
    assert sorted(finding.message.split("between ")[1][:7].split(" and ")) == sorted(
        LADDER[place - 1 : place + 1]
    )


def test_the_message_says_what_to_do_with_the_names_that_a_crew_uses(book):
    book.walk("ABABABA", tares={6: 47})
    stations = [Station(station="A", name="Mons"), Station(station="B", name="Givry")]
    finding = book.only("closure", stations=stations, meters=LIMIT_25)
    assert finding.message.startswith(
        "The return to Mons (A) misses by 47 µGal (stated limit 25). This meter's drift is not known yet. "
        "The jump lies between Givry (B) and Mons (A): read Givry (B)"
    )
    assert (finding.station, finding.occupation) == ("A", "r18")
    assert finding.remedies[0] == {"verb": "tare", "meter": "M", "occupation": "r18"}


def test_a_plain_loop_does_not_pretend_to_know_the_tie(book):
    book.walk("ABCDA", tares={1: 80})
    finding = book.only("closure", meters=NO_DRIFT)
    assert "one of the 4 ties" in finding.message and "read C again" in finding.message
    assert finding.remedies == ()


@pytest.mark.parametrize("witness", ["meter", "office"])
def test_another_meter_or_the_office_tells_which_tie_jumped(book, witness):
    book.walk("ABCDA", tares={3: 80})
    expected = {name: (980_000 + mgal, 4.0) for name, mgal in book.gravity_mgal.items()}
    if witness == "meter":
        book.walk("ABCDA", meter="N")
    findings = book.check(expected=expected if witness == "office" else None, meters=NO_DRIFT)
    (closure,) = [finding for finding in findings if finding.code == "closure"]
    assert closure.meter == "M" and "lies between C and D" in closure.message
    assert {each.code for each in findings} <= {"closure", "expected"}


def test_two_tares_give_two_findings(book):
    book.walk("ABACADAEA", tares={2: 90, 7: -200})
    assert [round(finding.size) for finding in book.check()] == [90, -200]


def test_one_bad_occupation_is_not_called_a_tare(book):
    book.walk("ABABABA", off={3: 120})
    finding = book.only("closure")
    assert "occupation of B" in finding.message and finding.occupation == "r9"


def test_a_closure_on_noisy_readings_blames_them(book):
    book.walk("ABC")
    book.visit("A", 120, (20, 80))
    assert "that noisy" in next(
        each.message for each in book.check(meters=LIMIT_25) if each.code == "closure"
    )


def test_a_steady_drift_is_no_fault_unless_another_is_stated(book):
    book.walk("ABACADAEA", drift=600)
    assert book.check() == book.check(meters={"M": Meter(drift_ugal_per_day=600)}) == []
    assert "A steady drift of +600" in book.only("closure", meters=NO_DRIFT).message


def test_a_drift_learned_from_other_days_leaves_the_tare_to_stand_alone(book):
    for day in range(5):
        book.walk("ABCDA", day=day, drift=400, tares={2: 70} if day == 3 else None)
    assert "between B and C" in book.only("closure").message


def test_a_tare_that_drift_hides_from_a_stated_limit_is_a_note_and_no_second_verdict(book):
    book.walk("ABACADAEA", drift=-130, minutes=60, tares={4: 38})
    assert all(closure.passed for closure in book.survey(meters={"M": Meter(tolerance_ugal=30)}).closures())
    assert book.only("tare", meters={"M": Meter(tolerance_ugal=30)}).level == "note"


def noisy_days(book, noises_ugal, route=LADDER):
    noise = random.Random(1)
    for day, sd in enumerate(noises_ugal):
        book.walk(route, day=day, off={place: noise.gauss(0, sd) for place in range(len(route))})


@pytest.mark.parametrize("route", [LADDER, "ABCDA"])
def test_a_meter_that_is_worse_than_its_type_is_named_and_its_large_tare_still_fails(book, route):
    noisy_days(book, [45] * 14, route)
    book.walk(route, day=14, tares={3: 400})
    findings = book.check()
    (scatter,) = [each for each in findings if each.code == "scatter"]
    assert "worse than a gravimeter should be" in scatter.message
    assert max(each.size for each in findings if each.code == "closure") == pytest.approx(400, abs=120)


def test_a_meter_that_is_getting_worse_is_named(book, new_book):
    noisy_days(book, [2] * 10 + [12] * 5)
    assert "getting worse" in next(each.message for each in book.check() if each.code == "scatter")
    noisy_days(steady := new_book(), [8] * 15)
    assert "scatter" not in {each.code for each in steady.check()}


def test_a_new_drift_on_which_the_closures_agree_is_a_note(book):
    for day, drift in enumerate([0, 0, 0, 900]):
        book.walk(LADDER, day=day, drift=drift)
    finding = book.only("drift")
    assert (finding.level, finding.size) == ("note", pytest.approx(900, abs=10))


def test_a_recording_meter_shows_its_drift(book):
    book.visit("A", 0, [minute * 300 / 1440 for minute in range(600)])
    assert (book.only("drift").size, book.only("drift").level) == (pytest.approx(300, abs=1), "note")
    assert book.only("drift", meters=NO_DRIFT).level == "warning"


def test_a_slow_drift_over_many_hours_is_not_called_a_jump(book):
    book.walk("ABCDA", minutes=220, drift=50)
    assert "steady drift of +50" in book.only("closure", meters=LIMIT_25).message
    assert book.check() == []


def test_a_closure_longer_than_one_fit_is_still_reported(book):
    book.gravity_mgal |= {f"S{number}": number / 7 for number in range(150)}
    book.walk(["A", *(f"S{number}" for number in range(150)), "A"], minutes=5, tares={70: 90})
    assert book.only("closure", meters=LIMIT_25).size == pytest.approx(90, abs=0.1)


def test_a_miss_of_many_milligals_gives_its_limit_a_unit_and_suspects_the_name(book):
    book.gravity_mgal["1"] = 5.0
    book.walk("1BC1", off={3: 26_740})
    finding = book.only("closure", meters=LIMIT_25)
    assert finding.message.startswith("The return to station 1 misses by 26.74 mGal (stated limit 25 µGal).")
    assert finding.remedies[0] == {"verb": "rename", "meter": "M", "occupation": "r9"}
    assert size_of(finding) == "26.74 mGal"


@pytest.mark.parametrize("errors_ugal", [(0, 0, 122, 122), (0, 1, -1, 0, 0, 122, 122), (0, 0, *[122] * 7)])
def test_a_step_within_an_occupation_is_given_at_its_size(book, errors_ugal):
    book.visit("A", 0, errors_ugal)
    assert "jump by +122 µGal" in book.only("jump").message


@pytest.mark.parametrize("route", [POLYGON, LADDER, "ABCDA"])
def test_a_step_between_occupations_is_given_at_its_size_whatever_the_drift(book, route):
    for day in range(4):
        book.walk(route, day=day, drift=-200, tares={2: 122} if day == 3 else {})
    assert "misses by 122 µGal after this" in book.only("closure").message


def test_a_tare_that_removes_the_only_closure_says_so_at_once(book):
    book.walk("ABCDA", tares={1: 300})
    book.readings[3] = replace(book.readings[3], tare=True)
    finding = book.only("loop_open", now=book.start + timedelta(minutes=165))
    assert (
        finding.level == "warning" and "no closure, so 3 ties and the drift are unchecked" in finding.message
    )


def test_an_open_loop_is_named_once_it_is_old_and_again_when_it_has_ended(book):
    book.walk("ABACD", minutes=60)

    def at(hours):
        return book.start + timedelta(hours=hours)

    assert book.check(now=at(7)) == []
    live = book.only("loop_open", now=at(8.5))
    assert (live.size, live.station) == (6.5, "A") and "Go back to A" in live.message
    assert "2 ties from A to D" in book.only("loop_open", now=at(30)).message
    assert book.only("loop_open") == book.only("loop_open", now=at(30))


def test_a_line_between_known_stations_or_measured_twice_is_not_open(book):
    book.walk("ABC")
    known = [Station(station=name, gravity_mgal=980_000 + book.gravity_mgal[name]) for name in "AC"]
    assert book.check(stations=known) == []
    book.walk("CBA", day=1)
    assert book.check() == []


@given(
    st.lists(
        st.tuples(
            st.sampled_from("ABCD"),
            st.sampled_from([0, 1, 25, 200, 500]),
            st.sampled_from([0, 0, 0, 30, -70, 1e4, 1e9]),
            st.sampled_from("MMN"),
        ),
        max_size=25,
    ),
    st.sampled_from([None, NO_DRIFT, LIMIT_25]),
)
def test_in_any_book_the_closures_the_loops_and_the_alarms_give_one_verdict(new_book, rows, meters):
    book, minute = new_book(), 0
    for station, minutes, ugal, meter in rows:
        minute += minutes
        book.visit(station, minute, (ugal,), meter=meter, latitude=50.0, longitude=4.0)
    known = [Station(station=name, gravity_mgal=book.gravity_mgal[name], gravity_sd_mgal=0) for name in "AB"]
    survey = book.survey(stations=known, tide="longman", meters=meters)
    findings = check_survey(survey, now=book.start + timedelta(minutes=minute), most=None)
    loops = {each.id: each.loop for each in survey.occupations()}
    warned = {
        loops[each.occupation]
        for each in findings
        if each.code in ("closure", "tare") and each.level != "note"
    }
    failed = {
        each.loop
        for reduction in survey.reductions()
        for each in reduction.verdicts
        if each.verdict == "fail"
    }
    assert warned == failed == {each.loop for each in survey.closures() if not each.passed}
    assert all(each.passed == (abs(each.excess_ugal) <= each.tolerance_ugal) for each in survey.closures())
    for finding in findings:
        for remedy in finding.remedies:
            parse_request(
                {"move": {"station": "X"}, "rename": {"new": "X"}, "height": {"height_m": 1}}.get(
                    remedy["verb"], {}
                )
                | remedy
            )


def test_a_closure_that_a_move_spoils_points_to_the_move_and_offers_to_throw_nothing_away(book):
    book.visit("A", 0, (0, 0, 0, -8000, -8000, -8000))
    book.visit("B", 40)
    book.visit("A", 80)
    found = {each.code: each for each in book.check()}
    assert found["moved"].remedies[0]["verb"] == "move"
    assert "seems to have been moved" in found["closure"].message and not found["closure"].remedies


def test_a_move_at_the_end_of_a_closure_is_listed_before_it(book):
    book.walk("AB")
    book.visit("A", 80, (0, 0, 0, -8000, -8000, -8000))
    move, closure = book.check()
    assert (move.code, closure.code, closure.remedies) == ("moved", "closure", ())


def test_a_move_is_not_blamed_for_another_fault_of_its_loop(book):
    book.walk("ABCBA", off={3: 400})
    book.visit("D", 200, (0, 0, 0, -8000, -8000, -8000))
    book.visit("B", 240)
    book.visit("A", 280)
    closure, move = book.check()
    assert move.code == "moved" and "The occupation of B at 09:01 UTC" in closure.message


def test_a_knock_within_an_occupation_is_blamed_for_the_closures_across_it(book):
    book.walk("AB")
    book.visit("C", 80, (0, 0, 0, 3000, 3000, 3000))
    book.visit("B", 120, [3000] * 3)
    book.visit("A", 160, [3000] * 3)
    move, closure = book.check()
    assert move.code == "moved" and "moved at 08:23 UTC" in closure.message


def test_the_closure_tells_which_of_two_readings_was_mistyped(book):
    book.walk("AB")
    book.visit("A", 80, (0, 1000))
    (closure,) = [each for each in book.check() if each.code == "closure"]
    assert closure.remedies == ({"verb": "exclude", "meter": "M", "readings": ["r7"]},)


def test_an_occupation_that_a_wrong_date_cuts_off_is_named(book):
    book.walk("ABA")
    book.walk("C", day=13_000)
    assert "No tie reaches C" in book.only("loop_open").message


def test_a_live_check_follows_changed_readings_and_new_values_of_stations(book):
    book.visit("A", 0, (0, 0, 0, *[31_000] * 3))
    now = book.start + timedelta(minutes=6)
    assert "to another station?" in book.only("moved", now=now).message
    expected = {name: (980_000 + mgal, 4.0) for name, mgal in book.gravity_mgal.items()}
    assert "to B?" in book.only("moved", now=now, expected=expected).message
    book.readings[3:] = [replace(each, excluded=True) for each in book.readings[3:]]
    assert book.check(now=now, expected=expected) == []
