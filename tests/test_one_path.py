"""The commands, the exports, the page and the report get their answers from the same functions."""

from datetime import timedelta

import pytest

from gravloop.analysis import NetworkData, adjust_survey
from gravloop.journal.records import Break, Rename, SettingsRecord
from gravloop.journal.store import Journal
from gravloop.model import Reading, Station
from gravloop.parameters import Options
from gravloop.sources import read_sources
from gravloop.survey.drift import fit_drift
from office.analysis.network import network_of
from office.report.analysis import analyse
from tests.rigs.processes import START

TRUTH_MGAL = {"A": 0.0, "B": 10.0, "C": 20.0, "D": 30.0, "X": 5.0}
STATIONS = tuple(
    Station(station=name, latitude=50.0, longitude=4.0, gravity_mgal=981000.0 if name == "A" else None)
    for name in "ABCD"
)


def journal_of(folder, route, *more, tare_before=None, **settings):
    """A meter with no tide or drift, which jumps by 300 µGal before one occupation. X has no position."""
    bodies = [SettingsRecord(author="agent", stations=STATIONS, **settings), *more]
    for step, name in enumerate(route):
        jump_mgal = 0.3 if tare_before is not None and step >= tare_before else 0.0
        time, value = START + timedelta(minutes=30 * step), 3000 + TRUTH_MGAL[name] + jump_mgal
        bodies.append(Reading(id=f"r{step}", time=time, meter="S", station=name, reading_mgal=value))
    if tare_before is not None:
        bodies.append(Break(meter="S", what="tare", occupation=f"r{tare_before}"))
    with Journal.open(folder / "field.sqlite") as journal:
        journal.append(bodies, START)
    return journal.path


def test_a_tare_outlasts_an_occupation_that_lacks_a_correction(tmp_path):
    options = Options(tide="none", pole_arcsec=(0.1, 0.3))
    survey = read_sources(journal_of(tmp_path, "ABABXCDCBCD", tare_before=4, options=options))
    assert [(o.run, o.missing_corrections) for o in survey.occupations()[3:6]] == [
        (0, ()),
        (1, ("pole",)),
        (1, ()),
    ]
    live = network_of(NetworkData.of(survey))
    assert "S lacks a correction at X" in live.left_out[0]
    for adjustment in (
        adjust_survey(survey, partial=True).adjustment,
        live.adjustment,
        analyse(survey, {}, {}).adjustment,
    ):
        assert not adjustment.rejected and len(adjustment.residuals) == 8  # no tie reaches across the tare
        got = {each.station: each.gravity_mgal - 981000 for each in adjustment.stations}
        assert got == pytest.approx({name: TRUTH_MGAL[name] for name in "ABCD"}, abs=1e-4)


def test_a_marked_tare_is_not_drawn_as_drift(tmp_path):
    fit = fit_drift(read_sources(journal_of(tmp_path, "ABABAB", tare_before=3), tide="none").occupations())
    assert fit.rate_ugal_per_day == pytest.approx(0, abs=1e-6)
    assert [ugal for repeat in fit.repeats for _, ugal in repeat] == pytest.approx([0] * 4, abs=1e-6)


def test_a_rename_spares_occupations_that_began_after_it(tmp_path):
    rename = Rename(meters=("S",), old="B", new="Mill", until=START + timedelta(minutes=45))
    survey = read_sources(journal_of(tmp_path, "ABAB", rename), tide="none")
    assert [each.station for each in survey.occupations()] == ["A", "Mill", "A", "B"]


def test_the_journal_chooses_the_adjustment_unless_a_flag_does(tmp_path, gravloop):
    path = journal_of(tmp_path, "ABCABCA", options=Options(tide="none"), adjustment={"drift_per": "meter"})
    assert gravloop.json("adjust", path)["method"]["drift_per"] == "meter"
    assert gravloop.json("adjust", path, "--drift-per", "loop")["method"]["drift_per"] == "loop"
