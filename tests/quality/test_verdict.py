import random
from datetime import date

import msgspec
import pytest
from msgspec.structs import replace

from gravloop.model import Station
from gravloop.parameters import Meter, Options
from gravloop.quality.check import check_survey
from gravloop.settings.overlay import stating
from gravloop.survey.campaigns import Span
from gravloop.survey.replay import Survey
from gravloop.survey.results import LoopRecord
from gravloop.survey.verdict.loops import Stated, judge_loops
from gravloop.survey.verdict.meter_model import REMEMBERED_LOOPS

OUT_AND_BACK, PLAIN = "ABCDEDCBA", "ABCDA"


def campaign(book, days, *, route=OUT_AND_BACK, drift=1100, scatter=80, noise=6, tares=None, seed=1):
    """A meter like the real ones, whose errors add up along the road. `tares` are by day."""
    errors = random.Random(seed)
    for day in range(days):
        steps = {place: errors.gauss(0, noise) for place in range(1, len(route))}
        steps[2] += (tares or {}).get(day, 0)
        book.walk(route, day=day, drift=errors.gauss(drift, scatter), tares=steps, minutes=60)
    return reduction(book)


def reduction(book, **settings):
    (only,) = book.survey(**settings).reductions()
    return only


def words(reduced):
    return [each.verdict for each in reduced.verdicts]


def test_the_drift_its_scatter_and_the_noise_are_learned(book):
    reduced = campaign(book, 20, scatter=200, noise=9)
    model = reduced.model
    assert model.drift_known and model.drift_ugal_per_day == pytest.approx(
        1100, abs=2.5 * model.drift_sd_ugal_per_day
    )
    assert model.drift_scatter_ugal_per_day == pytest.approx(200, rel=0.4)
    assert model.tie_noise_ugal == pytest.approx(9, rel=0.3)
    assert words(reduced).count("fail") <= 1


def test_a_lone_closure_is_unsure_until_two_loops_agree_and_then_says_what_would_have_shown(book):
    reduced = campaign(book, 4, route=PLAIN, scatter=0, noise=0)
    assert words(reduced) == ["unsure", "unsure", "pass", "pass"]
    first, *_, last = reduced.closures
    assert first.passed and first.message.startswith(
        "Closes to +183 µGal. This meter's drift is not known yet"
    )
    assert last.message == (
        f"Closes to +0 µGal after this meter's usual drift (limit {last.tolerance_ugal:.0f}). "
        f"A jump of {last.detectable_ugal:.0f} µGal would have shown."
    )
    assert last.tolerance_ugal < last.detectable_ugal < 60


def test_an_impossible_drift_fails_every_day_and_is_never_learned(book):
    reduced = campaign(book, 6, drift=50_000)
    assert words(reduced) == ["fail"] * 6 and not reduced.model.drift_known


@pytest.mark.parametrize("route", [OUT_AND_BACK, PLAIN])
@pytest.mark.parametrize("days", [(0,), (1,), (4,), (3, 4)])
def test_a_blunder_is_not_learned(new_book, route, days):
    settings = {"route": route, "scatter": 20, "noise": 4}
    clean = campaign(new_book(), 9, tares={8: 70}, **settings)
    spoilt = campaign(new_book(), 9, tares={8: 70} | dict.fromkeys(days, 250), **settings)
    assert words(spoilt)[5:] == words(clean)[5:] == ["pass"] * 3 + ["fail"]
    assert spoilt.model.drift_ugal_per_day == pytest.approx(1100, abs=50)
    assert spoilt.model.tie_noise_ugal < 1.4 * clean.model.tie_noise_ugal


def test_a_drift_that_has_changed_for_good_is_learned_from_three_plain_loops(book):
    for day in range(10):
        book.walk(PLAIN, day=day, drift=900 if day < 5 else 0, minutes=60)
    assert words(reduction(book))[4:] == ["pass", "fail", "fail", "fail", "pass", "pass"]


def test_a_drift_is_forgotten_after_years_of_rest(book):
    campaign(book, 5, route=PLAIN)
    book.walk(PLAIN, day=800, drift=300, minutes=60)
    assert words(reduction(book))[-1] == "unsure"


def test_only_the_closures_that_hold_the_jump_fail(book):
    reduced = campaign(book, 6, tares={5: 100})
    assert {each.station: each.passed for each in reduced.closures[-4:]} == {
        "D": True,
        "C": True,
        "B": False,
        "A": False,
    }


def test_one_bad_occupation_in_a_first_loop_is_not_taken_for_a_drift(book):
    book.walk("ABCDCBEAEB", off={4: -190}, minutes=70)
    assert [each.station for each in reduction(book).closures if not each.passed] == ["C"]


def test_later_loops_change_no_verdict_and_records_stand_in_for_dropped_loops(book):
    whole = campaign(book, 30, tares={3: 90, 27: 90})
    occupations, size = whole.occupations, len(OUT_AND_BACK)
    early = judge_loops(occupations[: 26 * size], {}, Stated())
    assert early.closures == whole.closures[: len(early.closures)]
    kept = msgspec.json.decode(msgspec.json.encode(early.records[-REMEMBERED_LOOPS:]), type=list[LoopRecord])
    late = judge_loops(occupations[26 * size :], {}, Stated(), kept)
    assert (late.verdicts, late.model) == (whole.verdicts[26:], whole.model)


def test_remembered_records_of_the_same_or_later_loops_are_not_used(book):
    whole = campaign(book, 6, route=PLAIN)
    first = judge_loops(whole.occupations[: 2 * len(PLAIN)], {}, Stated(), whole.loop_records)
    assert first.verdicts == whole.verdicts[:2]


def test_choosing_days_changes_no_verdict_and_a_campaign_learns_afresh(book):
    whole = campaign(book, 6, route=PLAIN)
    part = reduction(book)
    part.span = Span(first=date(2026, 3, 6))
    assert part.verdicts == whole.verdicts[4:]
    named = reduction(book)
    named.campaigns = [Span(first=date(2026, 3, 6), name="spring")]
    assert words(named)[3:] == ["pass", "unsure", "unsure"]


def test_a_stated_tolerance_or_drift_rules(book):
    campaign(book, 5, route=PLAIN, scatter=0, noise=0, tares={4: 15})
    limited = reduction(book, meters={"M": Meter(tolerance_ugal=10)})
    assert words(limited) == ["fail", "fail", "pass", "pass", "fail"]
    assert {each.tolerance_ugal for each in limited.closures} == {10}
    assert words(reduction(book, meters={"M": Meter(drift_ugal_per_day=1100)})) == ["pass"] * 5
    assert words(reduction(book, meters={"M": Meter(drift_ugal_per_day=100)})) == ["fail"] * 5


@pytest.mark.parametrize("tolerance_ugal", [25.0, 40.0])
@pytest.mark.parametrize("tide", ["none", "longman"])
def test_a_tolerance_stated_for_all_meters_is_not_eased_by_a_loops_own_drift_or_a_missing_tide(
    book, tolerance_ugal, tide
):
    book.walk(OUT_AND_BACK, drift=600)
    options = stating(Options, {"tide": tide, "tolerance_ugal": tolerance_ugal})
    closures = Survey.of(book.readings, options=options).closures()
    assert {each.tolerance_ugal for each in closures} == {tolerance_ugal}
    assert closures[-1].verdict == "fail"
    assert closures[-1].excess_ugal == pytest.approx(closures[-1].misclosure_ugal)


@pytest.mark.parametrize("meter", [Meter(), Meter(tolerance_ugal=25), Meter(drift_ugal_per_day=1)])
def test_a_loop_that_lacks_a_correction_is_unsure_and_says_why(book, meter):
    book.walk(OUT_AND_BACK)
    assert words(reduction(book, meters={"M": meter})) == ["pass"]
    reduced = reduction(book, meters={"M": meter}, tide="longman")
    assert {each.verdict for each in [*reduced.verdicts, *reduced.closures]} == {"unsure"}
    assert reduced.verdicts[0].message.endswith("lacks the tide correction, so it cannot be judged yet.")
    assert reduced.loop_records == []


@pytest.mark.parametrize(("ugal", "verdict"), [(150, "unsure"), (900, "fail")])
def test_a_loop_with_no_tide_fails_only_by_more_than_the_tide_could_explain(book, ugal, verdict):
    book.walk(PLAIN, tares={2: ugal})
    survey = book.survey(tide="longman", meters={"M": Meter(drift_ugal_per_day=1)})
    assert words(survey.reductions()[0]) == [verdict]
    warnings = [each.message for each in check_survey(survey) if each.code == "closure"]
    assert len(warnings) == (verdict == "fail")
    assert all(each.endswith("lacks the tide correction. Put that right first.") for each in warnings)


@pytest.mark.parametrize(("ugal", "verdict"), [(0, "unsure"), (70, "fail")])
def test_a_station_with_no_tide_that_is_read_once_excuses_no_jump(book, ugal, verdict):
    book.walk("ABA", tares={2: ugal}, minutes=5)
    listed = [Station(station="A", latitude=50.0, longitude=4.0)]
    meters = {"M": Meter(drift_ugal_per_day=1)}
    reduced = reduction(book, tide="longman", stations=listed, meters=meters)
    assert words(reduced) == [verdict] and reduced.closures[0].tolerance_ugal < 30


def test_reading_twice_at_a_station_closes_nothing_and_teaches_nothing(book):
    book.walk("ABB")
    reduced = reduction(book)
    assert (words(reduced), reduced.loop_records) == (["open"], [])


def test_levels_over_one_mark_do_not_fail_for_an_unusual_gradient(book):
    for place, height_m in enumerate([0.2, 1.4] * 3):
        book.visit("A", 15 * place, [-370 * height_m] * 3, height_m=height_m)
    assert book.check() == []


def test_a_gradient_survey_does_not_fill_the_tables_of_closures_but_stays_in_json(gravloop, tmp_path):
    places = [("A", 0.2), ("A", 1.4), ("A", 0.2), ("A", 1.4), ("B", 0.2), ("A", 1.4)]
    rows = [
        f"2026-03-02T08:{10 * n:02}Z,{station},M,{100 - 0.35 * height_m:.3f},{height_m}"
        for n, (station, height_m) in enumerate(places)
    ]
    (tmp_path / "book.csv").write_text("\n".join(["time,station,meter,reading_mgal,height_m", *rows]))
    words = ("closures", tmp_path / "book.csv", "--tide", "none")
    text = gravloop.run(*words).stdout
    assert "Not listed: 6 closures between heights over one mark (A)." in text
    table = [line.split() for line in text.splitlines() if line.split()[:1] == ["M"]]
    assert len(table) == 4 + 2 and [row[-3:-1] for row in table[4:]] == [["A", "B"], ["B", "A"]]
    result = gravloop.json(*words)
    assert (len(result["closures"]), len(result["ties"])) == (10, 5)


def test_a_model_of_one_loop_claims_no_scatter_of_the_drift(book):
    message = campaign(book, 1, route=PLAIN).model.message
    assert "With only 1 loop, a tie is taken to" in message and "loop's drift" not in message


def test_closures_of_many_returns_grow_linearly_as_json(gravloop, tmp_path):
    rows = [f"2026-03-02T{n // 60:02}:{n % 60:02}Z,{f'S{n}' if n % 2 else 'A'},M,100" for n in range(301)]
    (tmp_path / "book.csv").write_text("\n".join(["time,station,meter,reading_mgal", *rows]))
    result = gravloop.json("closures", tmp_path / "book.csv", "--tide", "none")
    assert sum(len(each["ties"]) for each in result["closures"]) == len(result["ties"]) == 300
    assert max(each["tie_count"] for each in result["closures"]) == 300
    assert "only the selected closures" in result["notes"][0]
    assert [(each["verdict"], each["model"]["loops"]) for each in result["loops"]] == [("pass", 0)]


def test_a_reading_with_no_fix_borrows_the_nearest_when_the_keyed_position_is_far_off(book):
    factory = (43.79, -79.5)
    for place, station in enumerate("ABCA"):
        book.visit(
            station,
            (0, 40, 60, 120)[place],
            latitude=12 + place / 100,
            longitude=21.0,
            keyed_position=factory,
        )
    book.readings[3:6] = [
        replace(r, latitude=factory[0], longitude=factory[1], keyed_position=None) for r in book.readings[3:6]
    ]
    survey = book.survey(tide="longman")
    assert survey.occupations()[1].latitude == 12.02
    (finding,) = [each for each in survey.problems() if each.code == "keyed_position"]
    assert "at B, with no fix" in finding.message
