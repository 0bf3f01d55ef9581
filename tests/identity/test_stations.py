from datetime import timedelta

import pytest
from msgspec.structs import replace

from gravloop.journal.actions import AddStation, Occupy
from gravloop.journal.records import SettingsRecord
from gravloop.model import Reading, Station
from gravloop.parameters import Options
from gravloop.survey.replay import Survey
from tests.rigs.processes import START


def place(name, /, gravity_mgal=None, **more):
    return Station(
        **{"station": name, "latitude": 50.0, "longitude": 4.0, "gravity_mgal": gravity_mgal} | more
    )


def references(survey):
    return {name: each.gravity_mgal for name, each in survey.stations.items() if each.gravity_mgal}


def readings(*rows):
    return [
        Reading(
            id=str(i), time=START + timedelta(minutes=30 * i), meter="M", line=line, station=name,
            reading_mgal=3000 + gravity_mgal,
        )
        for i, (line, name, gravity_mgal) in enumerate(rows)
    ]  # fmt: skip


def codes(survey):
    return [finding.code for finding in survey.problems()]


def test_a_newer_list_drops_a_reference_and_keeps_its_place_for_earlier_days(crew):
    crew.set_up([place("A", 981000), place("B", 981001)]).set_up([place("A", 981000.5)])
    assert references(crew.survey()) == {"A": 981000.5} and crew.codes() == []
    assert crew.survey().stations["B"].latitude == 50


def test_a_given_list_replaces_its_older_version_and_adds_to_any_other(crew):
    crew.set_up([place("A", 981000), place("B", 981001), place("C")])
    newer = crew.survey(stations=[place("A", 981000), place("C")])
    assert references(newer) == {"A": 981000} and codes(newer) == ["reference_dropped"]
    assert references(crew.survey(stations=[place("C", 981002)])).keys() == {"A", "B", "C"}
    assert references(crew.survey(stations=[place("A"), place("B")])).keys() == {"A", "B"}


def test_lists_merge_by_field_alike_in_field_and_office(crew, crews):
    listed = [place("A", gradient_ugal_per_m=250.0, elevation_m=12.0)]
    crew.set_up([Station(station="A", name="Porch", elevation_m=15.0)])
    crew.write(SettingsRecord(author="bulletin", stations=tuple(listed)))
    office = crews("office").set_up(listed).receive(crew)
    want = place("A", name="Porch", gradient_ugal_per_m=250.0, elevation_m=12.0)
    assert crew.survey().stations["A"] == office.survey().stations["A"] == want
    assert crew.survey().conflicts() == office.survey().conflicts() != []


def test_two_values_of_a_reference_are_a_conflict_until_one_is_chosen_or_corrected(crew, crews):
    other = crews("van-2")
    crew.set_up([place("A", 981000.0, gravity_sd_mgal=0.002)])
    other.set_up([place("A", 981000.3)])
    office = crews("office").receive(crew, other)
    (conflict,) = office.survey().conflicts()
    assert all(word in conflict.message for word in ("981000.0 mGal", "981000.3 mGal", "van-1", "van-2"))
    assert office.survey().stations["A"] == place("A", 981000.3)
    assert crews("office").receive(crew, other.set_up([place("A", 981000.0)])).codes() == []
    office.settle("other")
    assert office.survey().stations["A"].gravity_sd_mgal == 0.002 and office.codes() == []


def test_what_a_person_set_or_cleared_outlasts_a_newer_list(crew):
    crew.set_up([place("A", 981000)])
    crew.write(
        AddStation(station=Station(station="A", elevation_m=7.0), fields=("elevation_m", "gravity_mgal"))
    )
    crew.set_up([place("A", 981001, elevation_m=9.0, name="Porch")])
    assert crew.survey().stations["A"] == place("A", elevation_m=7.0, name="Porch")


GRID = readings(("0", "9", 0), ("1", "1", 1), ("2", "1", 4), ("0", "9", 0))


def test_stations_numbered_along_lines_are_told_apart_by_the_key_and_else_named():
    listed = [place("1", line="1"), place("1", line="2", latitude=50.1)]
    survey = Survey.of(GRID, stations=listed, options=Options(tide="none", station_key="line-station"))
    assert [(o.station, o.latitude) for o in survey.occupations()][1:3] == [("1/1", 50), ("2/1", 50.1)]
    assert codes(survey) == []
    (finding,) = Survey.of(GRID, options=Options(tide="none")).problems()
    assert "--station-key" in finding.message and "lines 1 and 2" in finding.message


def test_positions_tell_places_apart_where_gravity_is_the_same():
    rows = readings(("1", "1", 0), ("1", "2", 1), ("2", "1", 0))
    rows = [replace(each, latitude=50 + int(each.line) / 100, longitude=4.0) for each in rows]
    (finding,) = Survey.of(rows, options=Options(tide="none")).problems()
    assert "1112 m apart" in finding.message


def test_a_crew_that_changes_the_line_while_revisiting_a_station_is_not_warned():
    rows = readings(("1", "9", 0), ("1", "1", 1), ("2", "9", 0.02), ("2", "1", 1.03))
    assert codes(Survey.of(rows, options=Options(tide="none"))) == []


def test_live_the_line_is_added_where_the_operator_typed_the_meters_number(crew):
    crew.set_up(options=Options(station_key="line-station"))
    typed = ("Base", "1", "2/1", "9")
    crew.write(*GRID, *(Occupy(meter="M", station=s, time=r.time) for s, r in zip(typed, GRID, strict=True)))
    assert [each.station for each in crew.readings()] == ["Base", "1/1", "2/1", "0/9"]


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        ("Base", "BASE.", True),
        ("rg 3", "RG-3", True),
        ("1.1", "11", False),
        ("-5", "5", False),
        ("1/12", "11/2", False),
    ],
)
def test_names_that_differ_only_in_case_blanks_or_punctuation_are_pointed_out(one, other, alike):
    both = Survey.of(readings((None, one, 0), (None, other, 0)), options=Options(tide="none"))
    listed = Survey.of(readings((None, one, 0)), stations=[place(other)], options=Options(tide="none"))
    assert codes(both) == codes(listed) == ["look_alike"] * alike
