from datetime import timedelta

import pytest
from msgspec.structs import replace

from gravloop.journal.records import Position
from gravloop.model import Station
from gravloop.parameters import Meter
from gravloop.quality.places import check_gps


def references(book, names, **wrong_mgal):
    return [
        Station(
            station=name,
            gravity_mgal=980_000 + book.gravity_mgal[name] + wrong_mgal.get(name, 0),
            gravity_sd_mgal=0.003,
        )
        for name in names
    ]


def test_two_meters_that_disagree_on_a_tie_are_both_named(book):
    book.walk("ABCBA")
    book.walk("ABCBA", meter="N", off={2: 90})
    finding = book.only("meters_disagree")
    assert "N and M disagree by 90 µGal" in finding.message and " C" in finding.message


def test_a_tie_that_differs_from_another_day_does_not_accuse_the_day_after(book):
    for day in range(4):
        book.walk("ABA", day=day, off={1: 75} if day == 2 else None)
    assert book.only("repeat").time.day == book.start.day + 2


def test_a_tie_is_held_against_known_gravity_across_other_stations(book):
    book.walk("ACBDA")
    assert book.check(stations=references(book, "AB")) == []
    finding = book.only("known_gravity", stations=references(book, "AB", B=0.08))
    assert abs(finding.size) == pytest.approx(80, abs=0.1) and "2 times" in finding.message


def test_the_offices_values_count_as_far_as_their_sd_allows(book):
    book.walk("ABA")
    assert book.check(expected={"A": (100.0, 0.0), "B": (131.1, 50.0), "C": (0.0, float("nan"))}) == []
    assert "office" in book.only("expected", expected={"A": (100.0, 0.0), "B": (131.1, 5.0)}).message


def test_a_station_that_reads_like_another_is_given_its_name(book):
    book.walk("ABCA")
    book.readings = [replace(r, station="D") if r.station == "B" else r for r in book.readings]
    finding = book.only("wrong_station", stations=references(book, "ABCD"))
    assert finding.station == "D" and "reads like B" in finding.message


def test_a_scale_upside_down_is_told_from_one_calibration_tie(book):
    # Heath (2016): a factor of 1.000271973, on a range of about 75 mGal.
    book.gravity_mgal["B"] = -75.4
    book.walk("ABABA", scale=1.000271973, minutes=22)
    known = references(book, "AB")
    assert book.check(stations=known, meters={"M": Meter(scale=1.000271973)}) == []
    finding = book.only("scale_inverted", stations=known, meters={"M": Meter(scale=1 / 1.000271973)})
    assert "with 1.000272, not 0.999728" in finding.message


@pytest.mark.parametrize("inverted", ["M", "N"])
def test_either_of_two_meters_may_have_its_scale_upside_down(book, inverted):
    for meter in "MN":
        book.walk("ABCEA", meter=meter, scale=1.002 if meter == inverted else 1.0)
    assert book.only("scale_inverted", meters={inverted: Meter(scale=1 / 1.002)}).meter == inverted


def test_ties_that_miss_in_proportion_are_one_finding_with_the_scale(book):
    book.walk("ABCEFA", scale=1.002)
    assert "scale of 1.002000" in book.only("scale", stations=references(book, "ABCEF")).message


def test_a_tie_that_a_wrong_scale_hides_is_given_with_the_size_that_broke_the_limit(book):
    book.gravity_mgal |= {"B": 100.0, "C": 250.0, "D": 450.0, "E": 630.0, "F": 730.0}
    book.walk("ABCDEFA", scale=0.9995, minutes=30)
    found = {each.code: each for each in book.check(stations=references(book, "ABCDEF", F=0.048))}
    assert found["known_gravity"].size == pytest.approx(-48, abs=0.5)
    assert found["scale"].remedies == ({"verb": "scale", "meter": "M", "scale": 0.9995},)


def test_a_list_of_placeholder_elevations_is_one_note(book):
    book.walk("ABCDCBA")
    finding = book.only("elevation", stations=hill(A=10, B=10, C=10, D=10))
    assert finding.level == "note" and "3 ties" in finding.message


def hill(**elevations_m):
    return [
        Station(station=name, latitude=47.0, longitude=11 + place / 100, elevation_m=elevation_m)
        for place, (name, elevation_m) in enumerate(elevations_m.items())
    ]


def test_gravity_that_rises_uphill_suggests_swapped_names(book):
    book.walk("ABA")
    assert book.check(stations=hill(A=800, B=650)) == []
    assert "swapped" in book.only("elevation", stations=hill(A=650, B=800)).message
    assert "elevations" in book.only("elevation", stations=hill(A=650, B=651)).message


def test_gravity_may_grow_towards_the_pole(book):
    book.gravity_mgal["B"] = 810.0
    book.walk("ABA")

    def at(**latitudes):
        return [Station(station=n, latitude=at, longitude=20, elevation_m=5) for n, at in latitudes.items()]

    assert book.check(stations=at(A=-40, B=-49)) == []
    book.only("elevation", stations=at(A=-49, B=-40))


def test_gps_far_from_the_station_names_the_one_that_is_near(book):
    book.walk("ABAG")
    (reduction,) = book.survey(stations=hill(A=0, B=0, C=0)).reductions()

    def findings(*longitudes):
        reduction.fixes = [
            Position(
                meters=("M",), time=book.start + timedelta(minutes=40 * place + 1), latitude=47, longitude=at
            )
            for place, at in enumerate(longitudes)
        ]
        return list(check_gps(reduction))

    assert findings(11.001, 11.01, 11.0, 12.0) == []
    (finding,) = findings(11.0, 11.02, 11.0)
    assert (finding.station, finding.size) == ("B", pytest.approx(758, abs=1))
    assert "You are at C" in finding.message
