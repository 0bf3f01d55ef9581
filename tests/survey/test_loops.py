from collections import Counter
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import msgspec
import pytest
from hypothesis import given, strategies as st

from gravloop.journal.records import Exclude, Height, Record, Rename, Shift, Undo, kind_of
from gravloop.model import Reading
from gravloop.parameters import Meter, Options
from gravloop.survey.context import Overrides
from gravloop.survey.replay import Survey

START = datetime(2026, 5, 18, 6, tzinfo=UTC)
TRUTH_MGAL = dict(zip("ABCDEF", (0.0, 12.5, -3.25, 40.0, 7.75, -20.0), strict=True))


def reading(hours, station, *, error_ugal=0.0, drift=120.0, **more):
    value = 5000 + TRUTH_MGAL[station] + (drift * hours / 24 + error_ugal) / 1000
    time = START + timedelta(hours=hours)
    return Reading(id=f"{hours}", time=time, meter="M", station=station, reading_mgal=value, **more)


def survey(readings, **more):
    return Survey.of(readings, options=Options(tide="none"), **more)


def walk(route, **more):
    return [reading(hour, station, **more) for hour, station in enumerate(route)]


@given(st.text("ABCD", min_size=2, max_size=14))
def test_without_noise_every_tie_is_the_truth_and_none_counts_twice(route):
    closures = survey(walk(route)).closures()
    assert len(closures) == sum(n * (n - 1) // 2 for n in Counter(route).values())
    ties = [tie for closure in closures for tie in closure.ties]
    for tie in ties:
        truth = 1000 * (TRUTH_MGAL[tie.end.station] - TRUTH_MGAL[tie.start.station])
        assert tie.difference_ugal == pytest.approx(truth, abs=1e-4)
    assert sorted(tie.start.id for tie in ties if tie.selected) == sorted({tie.start.id for tie in ties})
    spans = sorted((closure.start, closure.end) for closure in closures if closure.selected)
    assert all(one[1] <= other[0] for one, other in pairwise(spans))


def test_a_double_polygon_has_two_closures_and_seven_ties_that_count():
    closures = survey(walk("ABCDAFED")).closures()
    assert [closure.station for closure in closures] == ["A", "D"]
    assert sum(tie.selected for closure in closures for tie in closure.ties) == 7


def test_a_closure_is_held_against_the_tolerance_after_the_meters_usual_drift():
    readings = walk("ABCDA", drift=240)
    (plain,) = survey(readings, meters={"M": Meter(tolerance_ugal=25)}).closures()
    (allowed,) = survey(readings, meters={"M": Meter(drift_ugal_per_day=240, tolerance_ugal=25)}).closures()
    assert (plain.misclosure_ugal, plain.passed, allowed.passed) == (pytest.approx(40), False, True)


def test_a_gap_of_over_six_hours_ends_a_loop_unless_a_label_holds_it():
    visits = [(0, "A"), (1, "B"), (7.5, "A")]
    assert survey(reading(*visit) for visit in visits).closures() == []
    assert len(survey(reading(*visit, loop="1") for visit in visits).closures()) == 1


def test_a_meter_left_recording_overnight_does_not_glue_two_days_together():
    night = [reading(2 + tenth / 10, "A") for tenth in range(220)]
    closures = survey([*walk("AB"), *night, reading(25, "B"), reading(26, "A")]).closures()
    assert [(closure.end - closure.start) < timedelta(hours=3) for closure in closures] == [True, True]
    assert len({closure.loop for closure in closures}) == 2


def test_an_outlier_is_flagged_and_left_out_of_the_mean():
    errors = (1, -1, 90, 0, 0)
    (occupation,) = survey(
        reading(n / 60, "A", error_ugal=e, drift=0) for n, e in enumerate(errors)
    ).occupations()
    assert [each.outlier for each in occupation.observations] == [False, False, True, False, False]
    assert occupation.mean_mgal == pytest.approx(5000, abs=1e-9)


@given(st.permutations(walk("ABCABA")))
def test_the_order_of_the_rows_does_not_matter(readings):
    assert survey(readings).closures() == survey(walk("ABCABA")).closures()


ACTIONS = [
    Exclude(id="a", meter="M", readings=("2",), excluded=True),
    Height(id="b", meter="M", occupation="1", height_m=-0.035),
    Rename(id="c", meters=("M",), old="B", new="C"),
    Shift(id="d", meter="M", seconds=3600, start=START + timedelta(hours=3)),
    Undo(action="a"),
    Undo(action="d"),
]


@given(st.permutations([*walk("ABCABA", latitude=50.0, longitude=4.0), *ACTIONS]))
def test_results_kept_up_record_by_record_equal_a_fresh_run(bodies):
    records = [
        Record("van/1", seq, "2026-05-18T06:00:00Z", kind_of(body), msgspec.json.encode(body).decode())
        for seq, body in enumerate(bodies, 1)
    ]
    live, fresh = (Survey(Overrides(options=Options(tide="longman"))) for _ in range(2))
    for record in records:
        live.apply(record)
        live.closures()
    for record in records * 2:
        fresh.apply(record)
    assert live.occupations() == fresh.occupations() != [] and live.closures() == fresh.closures()
