import contextlib
import functools
import operator
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from gravloop.amend import requests
from gravloop.analysis import adjust_survey
from gravloop.journal.records import Exclude, Note, Rename
from office.analysis import loop_view, questions, views
from office.analysis.results import Adjusted, Amendment, Question, Window
from office.analysis.worker import Worker
from tests.rigs.adjuster_jobs import die, work_for_a_minute


class Analysis:
    """The background process's work, done here and now."""

    def __init__(self, journal):
        self.told = []
        self.worker = Worker(journal, lambda message: self.told.append(pickle.loads(pickle.dumps(message))))

    def run(self):
        self.worker.follow()
        self.worker.adjust()
        assert self.worker.state.summary().trouble is None
        return self.worker.state

    @property
    def for_crews(self):
        return [message for message in self.told if isinstance(message, Adjusted)][-1].values


@pytest.fixture
def analysis(fieldwork):
    analysis = Analysis(fieldwork.shared.journal)
    yield analysis
    analysis.worker.adjuster.close()


def gravity_mgal(state):
    return {row.station: row.gravity_mgal for row in questions.stations(state, Window()).items}


@pytest.mark.parametrize(
    ("route", "errors_ugal", "expected"),
    [
        ("A", {}, "open"),
        ("ABC", {}, "open"),
        ("ABCC", {}, "open"),
        ("ABCAD", {}, "open"),
        ("ABCA", {}, "closed"),
        ("ABCAA", {}, "closed"),
        ("ABCA", {3: 60}, "failed"),
        ("ABCBA", {4: 60}, "failed"),  # the inner closure passes, but does not cover the way home
        ("ABADAEA", {2: 10, 4: 20, 6: 30}, "failed"),  # a closure that spans several others counts too
    ],
)
def test_a_loop_is_open_closed_or_failed(fieldwork, analysis, route, errors_ugal, expected):
    fieldwork.list_stations()
    fieldwork.walk(route, errors_ugal=errors_ugal)
    assert [loop.state for loop in analysis.run().summary().loops] == [expected]


def test_a_half_connected_campaign_adjusts_what_it_can_and_names_the_rest(fieldwork, analysis):
    fieldwork.list_stations()
    fieldwork.walk("ABCBA")
    fieldwork.walk("DED", meter="S2")
    state = analysis.run()
    assert [name for name, mgal in gravity_mgal(state).items() if mgal is None] == ["D", "E"]
    assert "D, E" in state.network.left_out[0]
    assert set(analysis.for_crews) == set("ABC")

    fieldwork.walk("CDC", meter="S2")
    state = analysis.run()
    assert gravity_mgal(state) == pytest.approx(fieldwork.truth_mgal, abs=0.004)
    assert state.network.left_out == ()


def test_relative_values_are_shown_but_never_sent_to_the_crews(fieldwork, analysis):
    fieldwork.list_stations(references="")
    fieldwork.walk("ABCBA")
    assert gravity_mgal(analysis.run()) == pytest.approx({"A": 0, "B": 20, "C": 55.5}, abs=0.003)
    assert analysis.for_crews == {}


def test_a_station_without_a_position_has_no_tide_and_so_gets_no_value(fieldwork, analysis):
    fieldwork.list_stations(unplaced="CE", tide="harmonic")
    fieldwork.walk("ABCDEBA")
    state = analysis.run()
    assert set(analysis.for_crews) == set("ABD")
    assert "S1 lacks a correction at C, E" in state.network.left_out[0]
    assert state.findings[0].code == "tide_missing"
    assert questions.station_row(state, "C").latitude is None
    assert "for want of a position: 2 of 5" in views.map_of(state, 400)


def test_old_errors_do_not_push_todays_alarm_off_the_overview(fieldwork, analysis):
    fieldwork.list_stations(unplaced="E", tide="harmonic")
    for number in range(5):
        fieldwork.walk("E", meter=f"old-{number}")
    fieldwork.walk("ABA", errors_ugal={2: 500})
    assert analysis.run().summary().alarms[0].meter == "S1"


def test_a_campaign_with_no_position_at_all_still_has_its_loops(fieldwork, analysis):
    fieldwork.walk("ABCBA")
    state = analysis.run()
    view = loop_view.loop(state, "S1 2024-05-07", Window(), loop_view.Pick())
    assert len(view["closures"]) == 2
    assert "tide is missing" in view["findings"][0].message
    assert questions.adjustment(state)["adjustment"] is None
    assert "No station has a position" in views.map_of(state, 400)


def test_a_wrong_scale_is_estimated_but_not_applied(fieldwork, analysis):
    fieldwork.list_stations(references="AD")
    for _ in range(3):
        fieldwork.walk("ABCDCBA")
        fieldwork.walk("ABCDCBA", meter="S2", scale=1.0002)
    meters = questions.adjustment(analysis.run())["adjustment"]["meters"]
    assert [each["scale"] for each in meters] == [1, 1]
    assert [each["estimated_scale"] for each in meters] == pytest.approx([1, 1.0002], abs=3e-5)


def test_a_bad_occupation_stands_out_in_its_stations_history(fieldwork, analysis):
    fieldwork.list_stations()
    for day in range(6):
        fieldwork.walk("ABCDA", errors_ugal={2: 40} if day == 4 else {})
    visits = questions.occupations(analysis.run(), Window(), station="C").items
    assert [each["offset_ugal"] for each in visits] == pytest.approx([0, 0, 0, 0, 40, 0], abs=3)


def test_after_corrections_the_results_equal_a_fresh_run(fieldwork, analysis):
    fieldwork.list_stations()
    readings = fieldwork.walk("ABCBA")
    fieldwork.walk("ACDA", meter="S2")
    before = gravity_mgal(analysis.run())
    fieldwork.send("van-1", Exclude(meter="S1", readings=(readings[3].id,), excluded=True))
    fieldwork.send("van-1", Rename(meters=("S2",), old="D", new="E"))
    with contextlib.closing((other := Analysis(fieldwork.shared.journal)).worker.adjuster):
        running, fresh = analysis.run(), other.run()
    assert gravity_mgal(running) == gravity_mgal(fresh) != before
    assert running.findings == fresh.findings
    assert questions.loops(running, Window()) == questions.loops(fresh, Window())


def test_stations_are_in_natural_order_and_can_be_searched(fieldwork, analysis):
    fieldwork.truth_mgal = dict.fromkeys(["P10", "p9", "007", "7", "Q"], 981000.0)
    fieldwork.walk(list(fieldwork.truth_mgal))
    state = analysis.run()
    assert list(gravity_mgal(state)) == ["007", "7", "p9", "P10", "Q"]
    assert [row.station for row in questions.stations(state, Window(), search=" P").items] == ["p9", "P10"]


def test_a_fault_in_one_stage_is_told_and_spares_the_others(fieldwork, analysis, monkeypatch):
    fieldwork.list_stations()
    fieldwork.walk("ABA")
    with monkeypatch.context() as broken:
        broken.setattr("office.analysis.worker.network_of", operator.truediv)
        analysis.worker.follow()
        analysis.worker.adjust()
    assert "TypeError" in analysis.told[-1].trouble
    assert analysis.worker.answer(Question(1, questions.loops, (Window(),), {})).value.total == 1
    assert analysis.run().network.adjustment


def test_a_note_needs_no_new_adjustment(fieldwork, analysis):
    fieldwork.list_stations()
    fieldwork.walk("ABA")
    before = analysis.run().network
    fieldwork.send("van-1", Note(text="Rain.", time=fieldwork.time))
    state = analysis.run()
    assert state.network is before and not state.adjusting
    assert len(state.index.survey.notes()) == 1


def test_the_adjustment_comes_back_from_its_process_unchanged(fieldwork, analysis):
    fieldwork.list_stations(references="AD")
    for day in range(4):
        fieldwork.walk("ABCDCBA", errors_ugal={2: 200} if day == 1 else {})
    state = analysis.run()
    assert state.network.adjustment.rejected
    assert state.network.adjustment == adjust_survey(state.index.survey, partial=True).adjustment


def test_an_adjuster_that_dies_is_told_and_started_again(fieldwork, analysis, monkeypatch):
    fieldwork.list_stations()
    fieldwork.walk("ABA")
    with monkeypatch.context() as broken:
        broken.setattr("office.analysis.worker.network_of", die)
        analysis.worker.follow()
        analysis.worker.adjust()
    assert "its process stopped (signal 9)" in analysis.told[-1].trouble
    assert analysis.told[-1].totals.loops == 1
    assert analysis.run().network.adjustment


def test_a_persons_correction_ends_an_adjustment_that_it_makes_useless(fieldwork, analysis, monkeypatch):
    fieldwork.list_stations()
    fieldwork.walk("ABCBA")
    worker, begun = analysis.worker, fieldwork.shared.journal.with_name("begun")
    worker.follow()
    with monkeypatch.context() as slow, ThreadPoolExecutor(1) as threads:
        slow.setattr("office.analysis.worker.network_of", functools.partial(work_for_a_minute, begun))
        adjusting = threads.submit(worker.adjust)
        while not (begun.exists() or adjusting.done()):
            time.sleep(0.01)
        worker.amend(Amendment(1, requests.Rename(old="C", new="Mill"), "tester"))
    assert worker.state.adjusting and worker.state.network_trouble is None
    assert set(analysis.run().network.stations) == {"A", "B", "Mill"}


def test_a_large_network_shows_its_new_values_before_the_rest(fieldwork, analysis, monkeypatch):
    monkeypatch.setattr("office.analysis.worker.LARGE_NETWORK", 3)
    fieldwork.list_stations()
    readings = fieldwork.walk("ABCBA")
    before, worker, seen = gravity_mgal(analysis.run()), analysis.worker, []
    worker.amend(Amendment(1, requests.Height(occupation=readings[6].id, height_m=0.3, force=True), "tester"))
    monkeypatch.setattr(worker, "_tell", lambda _: seen.append(worker.state))
    worker.adjust()
    early, last = seen[0], seen[-1]
    assert early.adjusting and not last.adjusting
    assert gravity_mgal(early) == gravity_mgal(last) != before

    fieldwork.list_stations(references="")
    worker.follow()
    seen.clear()
    worker.adjust()
    assert gravity_mgal(seen[0]) == gravity_mgal(last)  # relative values never pass for absolute ones
    assert gravity_mgal(seen[-1])["A"] == 0
