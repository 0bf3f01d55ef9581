from datetime import timedelta

import pytest
from msgspec.structs import replace

from gravloop.model import Reading
from gravloop.parameters import Meter
from gravloop.quality.occupation import check_occupation
from gravloop.text import iso_time

STEADY = (0, 2, -1, 1, -2)
CG5 = {"instrument": "cg5", "duration_s": 60, "samples": 360, "rejected": 1, "sd_mgal": 0.02}


def verdict(book, *, min_readings=5, **settings):
    *earlier, last = book.survey(**settings).occupations()
    return {each.code: each for each in check_occupation(last, min_readings=min_readings, earlier=earlier)}


@pytest.mark.parametrize(
    ("errors", "fields", "code", "size"),
    [
        (STEADY, {"tilt_y_arcsec": -35.0}, "tilt", 35),
        (STEADY, {"tilt_x_arcsec": [90.0, 1.0, 1.0, 1.0, 1.0]}, "tilt", 90),
        (STEADY, {"rejected": 72}, "rejected", 20),
        ((0, 1, 0, -1, 0, 60), {}, "outlier", 60),
        ((0, 1, 0, -1, 0, 26_700), {}, "moved", 26_700),
        ((20, -25, 0, 28, -20), {}, "noise", 10.5),
        ((-20, -15, -11, -8, -6), {}, "settling", 3.5),
        ((20, 15, 11, 8, 6), {}, "settling", -3.5),
        ((0, 1, 0, -1, 0, 50, 51), {}, "jump", 50.5),
        ((-22, -17, -12, -8, -4, -1, 0, 1, 0, 0), {}, "early_readings", -6.3),
        ((0, 1, 0), {}, "few_readings", 3),
    ],
)
def test_each_fault_has_its_code_and_size(book, errors, fields, code, size):
    book.visit("A", 0, errors, **(CG5 | fields))
    found = verdict(book)
    assert list(found) == [code]
    assert (found[code].station, found[code].meter, found[code].occupation) == ("A", "M", "r0")
    assert found[code].size == pytest.approx(size, abs=0.1)


@pytest.mark.parametrize("errors", [STEADY, (0, 0, 0, 0, 0), (0, 1, 80, 0, -1, 1), (-2, -1, 0, 1, 2)])
def test_steady_readings_are_good_also_with_a_spike_or_a_slight_trend(book, errors):
    book.visit("A", 0, errors, tilt_x_arcsec=8.0, **CG5)
    assert verdict(book) == {}


def test_excluding_the_tilted_readings_clears_the_alarm(book):
    tilts, marks = [90.0] * 2 + [2.0] * 5, [True] * 2 + [False] * 5
    book.visit("A", 0, (0, 0, *STEADY), tilt_x_arcsec=tilts, excluded=marks, **CG5)
    assert verdict(book) == {}


def test_noise_that_the_remaining_readings_will_average_out_only_asks_for_them(book):
    book.visit("A", 0, (0,), **(CG5 | {"sd_mgal": 0.1}))
    assert list(verdict(book)) == ["few_readings"]


def test_a_field_books_sd_counts_only_when_it_is_unusual(book):
    book.visit("A", 0, (0,), sd_mgal=0.035)
    book.visit("B", 30, (0,), sd_mgal=0.04)
    assert verdict(book, min_readings=None) == {}
    book.visit("C", 60, (0,), sd_mgal=0.2)
    assert list(verdict(book, min_readings=None)) == ["noise"]


def sequence(book, station, *, gain=1.0, mistyped=0.0):
    steps = [("null", 0.0), ("plus", 0.1), ("minus", -0.1), *[("reading", 0.002)] * 3]
    for step, offset in steps:
        count = len(book.readings)
        book.readings.append(
            Reading(
                id=f"r{count}",
                time=book.start + timedelta(minutes=2 * count),
                meter="G",
                station=station,
                dial=2500 + offset + mistyped * (step == "null"),
                signal_mv=10_000 * gain * offset,
                step=step,
            )
        )


def lcr_verdict(book):
    return verdict(book, min_readings=None, meters={"G": Meter(factor=1.05)})


def test_a_conversion_factor_unlike_the_usual_is_named_but_does_not_accuse_the_next(book):
    sequence(book, "A")
    sequence(book, "B", gain=1.01)
    sequence(book, "C", gain=1.25)
    assert lcr_verdict(book)["conversion"].size == pytest.approx(-20, abs=0.5)
    sequence(book, "D")
    assert lcr_verdict(book) == {}


def test_a_mistyped_dial_parts_the_two_reductions(book):
    sequence(book, "A", mistyped=0.1)
    assert lcr_verdict(book)["reductions"].size == pytest.approx(-17.5, abs=0.5)


def test_an_occupation_under_way_is_not_yet_short_of_readings(book):
    book.visit("A", 0, (0,), **CG5)
    assert book.check(now=book.start + timedelta(minutes=1)) == []
    book.visit("B", 10, **CG5)
    left = book.only("few_readings", now=book.start + timedelta(minutes=13), min_readings={"M": 2})
    assert (left.level, left.message) == ("note", "A: Only 1 good reading of 2.")


def test_a_station_already_left_is_not_told_to_keep_reading(book):
    book.visit("A", 0, (-20, -15, -11, -8, -6), **CG5)
    book.visit("B", 10, **CG5)
    left = book.only("settling", now=book.start + timedelta(minutes=13))
    assert left.level == "note" and "Keep reading" not in left.message


def test_samples_that_scatter_are_no_noise_while_the_repeats_agree(book):
    book.visit("A", 0, STEADY, **(CG5 | {"sd_mgal": 0.3}))
    assert verdict(book) == {}


def test_a_windy_loop_is_one_warning(book):
    for place, station in enumerate("ABCA"):
        book.visit(station, 30 * place, (20, -25, 0, 28, -20), **CG5)
    assert "in 4 occupations" in book.only("noise").message


def carried_on(book, to, count, **fields):
    """Read at A, and then at another station without changing the name."""
    book.visit("A", 100, STEADY, **CG5)
    book.visit(to, fields.pop("minute", 110), STEADY[:1] * count, **CG5)
    book.readings[-count:] = [replace(each, station="A") for each in book.readings[-count:]]
    return verdict(book, **fields)


@pytest.mark.parametrize("count", [1, 2, 5, 9])
@pytest.mark.parametrize("minute", [110, 140])
def test_a_meter_carried_on_is_asked_whether_it_moved_and_to_where(book, count, minute):
    book.visit("B", 0, STEADY, **CG5)
    book.visit("C", 50, STEADY, **CG5)
    moved = carried_on(book, "B", count, minute=minute)["moved"]
    assert moved.message.startswith("Have you moved to B? The readings jump by +31.00 mGal")
    assert {key: moved.remedies[0][key] for key in ("verb", "station", "time")} == {
        "verb": "move",
        "station": "B",
        "time": iso_time(book.start + timedelta(minutes=minute)),
    }


def test_known_gravity_names_a_station_that_the_meter_has_not_seen(book):
    assert "station" not in carried_on(book, "C", 1)["moved"].remedies[0]
    expected = {name: (980_000 + mgal, 5.0) for name, mgal in book.gravity_mgal.items()}
    (moved,) = check_occupation(book.survey().occupations()[-1], expected=expected)
    assert moved.remedies[0]["station"] == "C"


def test_a_knock_is_a_jump_and_readings_from_before_the_move_are_no_move(book):
    book.visit("A", 0, (0, 1, 0, -1, 300, 301, 300), **CG5)
    assert list(verdict(book, min_readings=3)) == ["jump"]
    book.visit("B", 30, (-31_000, -31_000, 0, 1, 0, 1), **CG5)
    assert "moved" not in verdict(book)


def test_a_stuck_sensor_is_left_out_also_where_it_never_came_free(book):
    book.gravity_mgal["G"] = 4011.5
    book.visit("A", 0, [4_011_500] * 6, **(CG5 | {"sd_mgal": 0.0}))
    book.visit("A", 6, **CG5)
    book.visit("G", 30, **(CG5 | {"sd_mgal": 0.0}))
    (occupation,) = book.survey().occupations()
    assert (occupation.gravity_mgal, occupation.count) == (pytest.approx(4000), 3)
    assert [(each.code, each.station, each.size) for each in book.check()] == [
        ("stuck", "A", 6),
        ("stuck", "G", 3),
    ]


def test_a_file_that_gives_every_sd_as_zero_is_not_stuck(book):
    book.walk("ABA", **(CG5 | {"sd_mgal": 0.0}))
    assert book.check() == [] and len(book.survey().occupations()) == 3


def test_a_crews_habit_of_single_readings_is_one_note(book):
    for place, station in enumerate("ABCDA"):
        book.visit(station, 30 * place, (0,), **CG5)
    assert book.only("few_readings").level == "note"


def test_a_meter_left_recording_off_level_gives_one_finding(book):
    for half_hour in range(150):
        book.visit("A", 30 * half_hour, tilt_x_arcsec=40.0, **CG5)
    assert book.only("tilt").time > book.start + timedelta(days=3)
