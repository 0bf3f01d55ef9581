from datetime import UTC, datetime, timedelta

from gravloop.journal.records import Epoch

MAY, JUNE = datetime(2026, 5, 31, 23, tzinfo=UTC), datetime(2026, 6, 20, 8, tzinfo=UTC)


def test_a_campaign_with_no_end_lasts_until_the_next_and_takes_whole_loops(book):
    book.read("ABA", start=MAY - timedelta(days=5)).read("ABCABCA", start=MAY).read("AC", start=JUNE)
    book.amend("campaign", "spring", "--from", "2026-05-01")
    assert "2 loops" in book.amend("campaign", "summer", "--from", "2026-06-01")["message"]
    assert book.each("station", campaign="spring") == list("ABA")
    assert book.each("station", campaign="summer") == list("ABCABCAAC")
    assert book.each("station", campaign="summer", start="2026-06-02") == list("AC")


def test_readings_that_a_wrong_clock_dated_elsewhere_are_found(book):
    book.read("AB", start=JUNE - timedelta(days=365)).amend("shift", str(365 * 24))
    book.read("C", start=datetime(1970, 1, 1, tzinfo=UTC), meter="S2", epoch="e1")
    book.add(Epoch(boot="b", offset_s=0, previous="e1", step_s=JUNE.timestamp() + 7200))
    assert book.each("station", start="2026-06-20", until="2026-06-20") == list("ABC")


def test_readings_far_from_the_campaign_are_not_loaded(book):
    book.read("AB", start=JUNE - timedelta(days=100)).read("C", start=JUNE)
    assert len(book.survey(start="2026-06-01").reductions("S1")[0].taken) == 3


def test_a_mistyped_campaign_or_day_is_named(book, gravloop):
    book.read("AB", start=JUNE).amend("campaign", "summer", "--from", "2026-06-01", "--until", "2026-08-31")
    assert "Did you mean summer?" in gravloop.refused("reduce", book.path, "--campaign", "sumer")
    assert "2026-05-18" in gravloop.refused("reduce", book.path, "--from", "1/6/2026")
    assert "No loop lies" in gravloop.run("reduce", book.path, "--until", "2025-01-01").stderr
    assert "shares days with summer" in book.refused("campaign", "July", "--from", "2026-07-01")
