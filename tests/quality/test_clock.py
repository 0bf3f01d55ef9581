import random
from datetime import timedelta

import pytest
from msgspec.structs import replace

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.parameters import Meter

PLACE = {"latitude": -34.9, "longitude": 138.6}


def under_the_sky(book, *, wrong_h=lambda time: 0, late_min=0):
    """Put the tide and some noise into the readings, and then make the clock wrong."""
    tides = tide_correction_ugal([r.time - timedelta(minutes=late_min) for r in book.readings], **PLACE)
    noise = random.Random(2)
    book.readings = [
        replace(
            reading,
            reading_mgal=reading.reading_mgal + (noise.gauss(0, 2) - tide) / 1000,
            time=reading.time + timedelta(hours=wrong_h(reading.time)),
            **PLACE,
        )
        for reading, tide in zip(book.readings, tides.tolist(), strict=True)
    ]
    return book.check(tide="harmonic")


@pytest.mark.parametrize("hours", [0, 1, -1, 3, -9, 19])
def test_a_record_gives_the_hours_to_add(book, hours):
    book.visit("A", 0, [minute / 30 for minute in range(2000)])
    findings = under_the_sky(book, wrong_h=lambda time: hours)
    assert [(each.code, each.shift_h) for each in findings] == [("clock", -hours)] * bool(hours)


def test_days_of_loops_give_one_finding_and_their_failed_closures_point_to_it(book):
    for day in range(4):
        book.walk("ABACADAEAFA", day=day, minutes=55)
    findings = under_the_sky(book, wrong_h=lambda time: 2)
    assert [(each.code, each.shift_h) for each in findings if each.code != "closure"] == [("clock", -2)]
    assert "2 h fast" in findings[-1].message
    assert findings[-1].remedies == ({"verb": "shift", "meter": "M", "hours": -2, "scope": "all"},)
    strict = book.check(tide="harmonic", meters={"M": Meter(tolerance_ugal=25)})
    assert {each.message.rpartition(". ")[2] for each in strict if each.code == "closure"} == {
        "The clock seems wrong: put that right first."
    }


@pytest.mark.parametrize("faults", [{2: 5500, 5: -900, 8: 300}, {2: 150, 6: -120, 8: 90}])
@pytest.mark.parametrize("hours", [0, 2])
def test_one_very_bad_loop_neither_hides_a_wrong_clock_nor_makes_one(book, faults, hours):
    for day in range(5):
        book.walk("ABACADAEAFA", day=day, minutes=55, off=faults if day == 4 else {})
    findings = under_the_sky(book, wrong_h=lambda time: hours)
    assert [each.shift_h for each in findings if each.code == "clock"] == ([-hours] if hours else [])
    if faults[2] > 1000:  # no clock explains that, so it keeps its own advice
        assert any("check its height and station name" in each.message for each in findings)


def test_a_clock_that_goes_wrong_midway_is_dated(book):
    for day in range(4):
        book.visit("A", 2880 * day, [0] * 1000)
    change = book.start + timedelta(days=3)
    (finding,) = under_the_sky(book, wrong_h=lambda time: int(time > change))
    assert finding.shift_h == -1 and "from 2026-03-06 08:00" in finding.message
    assert finding.time == book.readings[-1].time


@pytest.mark.parametrize("place", range(1, 11, 2))
def test_a_tare_is_not_taken_for_a_clock(book, place):
    book.walk("ABACADAEAFA", minutes=55, tares={place: 70})
    assert [each.code for each in under_the_sky(book)] == ["closure"]


@pytest.mark.parametrize("minutes", [-33, -20, 20, 33])
def test_a_tide_that_is_early_or_late_as_on_a_coast_is_not_a_clock(book, minutes):
    book.visit("A", 0, [0] * 3000)
    assert "clock" not in [each.code for each in under_the_sky(book, late_min=minutes)]
