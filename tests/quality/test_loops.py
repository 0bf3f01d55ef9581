import random
from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gravloop.model import Station
from gravloop.parameters import Meter

POLYGON, LADDER = "ABCDAFED", "ABABCBCDCD"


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
    book.walk("ABABA", tares={4: 47})
    stations = [Station(station="A", name="Mons"), Station(station="B", name="Givry")]
    finding = book.only("closure", stations=stations)
    assert finding.message.startswith(
        "Mons (A) misses by 47 µGal (limit 25). The jump lies between Givry (B) and Mons (A): read Givry (B)"
    )
    assert (finding.station, finding.occupation) == ("A", "r12")


def test_a_plain_loop_does_not_pretend_to_know_the_tie(book):
    book.walk("ABCDA", tares={1: 80})
    message = book.only("closure").message
    assert "one of the 4 ties" in message and "read C again" in message


@pytest.mark.parametrize("witness", ["meter", "office"])
def test_another_meter_or_the_office_tells_which_tie_jumped(book, witness):
    book.walk("ABCDA", tares={3: 80})
    expected = {name: (980_000 + mgal, 4.0) for name, mgal in book.gravity_mgal.items()}
    if witness == "meter":
        book.walk("ABCDA", meter="N")
    findings = book.check(expected=expected if witness == "office" else None)
    (closure,) = [finding for finding in findings if finding.code == "closure"]
    assert closure.meter == "M" and "lies between C and D" in closure.message
    assert len(findings) == 2


def test_two_tares_give_two_findings(book):
    book.walk("ABACADAEA", tares={2: 90, 7: -200})
    assert [round(finding.size) for finding in book.check()] == [90, -200]


def test_one_bad_set_up_is_not_called_a_tare(book):
    book.walk("ABABABA", off={3: 120})
    finding = book.only("closure")
    assert "set-up at B" in finding.message and finding.occupation == "r9"


def test_a_closure_on_noisy_readings_blames_them(book):
    book.walk("ABC")
    book.visit("A", 120, (20, 80))
    assert "that noisy" in next(each.message for each in book.check() if each.code == "closure")


def test_a_steady_drift_is_one_finding_until_it_is_set(book):
    book.walk("ABACADAEA", drift=600)
    assert book.only("drift").size == pytest.approx(600, abs=5)
    assert book.check(meters={"M": Meter(drift_ugal_per_day=600)}) == []


def test_a_drift_learnt_from_other_days_leaves_the_tare_to_stand_alone(book):
    for day in range(5):
        book.walk("ABCDA", day=day, drift=400, tares={2: 70} if day == 3 else None)
    found = {finding.code: finding for finding in book.check()}
    assert found["drift"].size == pytest.approx(400, abs=5)
    assert "between B and C" in found["closure"].message


def test_a_tare_that_drift_hides_from_the_closures_is_found(book):
    for day in range(4):
        book.walk("ABCDA", day=day, drift=-200, tares={2: 45} if day == 3 else None)
    assert all(closure.passed for closure in book.survey().closures())
    assert "tare" in [finding.code for finding in book.check()]


def test_a_rough_meter_is_one_finding_and_its_large_tare_another(book):
    noise = random.Random(1)
    for day in range(12):
        off = {place: noise.gauss(0, 20) for place in range(len(LADDER))}
        book.walk(LADDER, day=day, off=off, tares={5: 400} if day == 7 else None)
    findings = book.check()
    (closure,) = [finding for finding in findings if finding.code == "closure"]
    assert closure.size > 350
    assert [finding.size for finding in findings if finding.code == "scatter"] == [pytest.approx(30, abs=10)]


def test_a_recording_meter_shows_its_drift(book):
    book.visit("A", 0, [minute * 300 / 1440 for minute in range(600)])
    assert book.only("drift").size == pytest.approx(300, abs=1)


def test_a_slow_drift_over_many_hours_is_not_called_a_jump(book):
    book.walk("ABCDA", minutes=220, drift=50)
    assert "No jump" in book.only("closure").message
    book.readings.clear()
    book.walk("A" * 12, minutes=240, drift=20)
    assert book.only("drift").level == "note"


def test_a_closure_longer_than_one_fit_is_still_reported(book):
    book.gravity_mgal |= {f"S{number}": number / 7 for number in range(150)}
    book.walk(["A", *(f"S{number}" for number in range(150)), "A"], minutes=5, tares={70: 90})
    assert book.only("closure").size == pytest.approx(90, abs=0.1)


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
    )
)
def test_any_book_is_checked_and_no_failed_closure_between_stations_goes_unreported(new_book, rows):
    book, minute = new_book(), 0
    for station, minutes, ugal, meter in rows:
        minute += minutes
        book.visit(station, minute, (ugal,), meter=meter, latitude=50.0, longitude=4.0)
    known = [Station(station=name, gravity_mgal=book.gravity_mgal[name], gravity_sd_mgal=0) for name in "AB"]
    findings = book.check(stations=known, tide="longman", now=book.start + timedelta(minutes=minute))
    reported = {each.meter for each in findings if each.code in ("closure", "drift", "scatter", "clock")}
    closures = book.survey(tide="longman").closures()
    assert {
        c.meter for c in closures if not c.passed and len({t.end.station for t in c.ties}) > 1
    } <= reported
