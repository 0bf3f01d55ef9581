"""Everaerts et al. 2002, BGI Bulletin 90, Tables 3 to 5."""

from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"
PLAIN = ("--tide", "none", "--meters", EXAMPLES / "meters.toml")


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    ("table", "method", "mean_mgal", "conversion"),
    [
        (3, "standard", 153.41133, 7.12e-5),
        (3, "regression", 153.41112, 7.12e-5),
        (4, "standard", 4730.46547, 8.91e-5),
    ],
)
def test_an_lcr_sequence_gives_the_printed_mean(
    gravloop, tmp_path, table, method, mean_mgal, conversion, labelled
):
    text = (EXAMPLES / f"belgium-table{table}.csv").read_text()
    (tmp_path / "book.csv").write_text(text if labelled else text.replace("step", "unused"))
    (got,) = gravloop.json("reduce", tmp_path / "book.csv", *PLAIN, "--lcr-method", method)["occupations"]
    assert got["mean_mgal"] == pytest.approx(mean_mgal, abs=1e-5)
    assert got["lcr"]["conversion"] == pytest.approx(conversion, abs=1e-7)


def test_both_reductions_are_shown(gravloop):
    shown = gravloop.run("reduce", EXAMPLES / "belgium-table3.csv", *PLAIN).stdout
    assert "153.41133" in shown and "153.41112" in shown


def test_every_closure_has_the_printed_drift_and_ties(gravloop):
    result = gravloop.json("closures", EXAMPLES / "belgium-table5.csv", "--tide", "none")
    closures = sorted(result["closures"], key=lambda closure: closure["drift_ugal_per_day"])
    assert [c["drift_ugal_per_day"] for c in closures] == pytest.approx(
        [-192.3, -158.2, -157.6, -128.8], abs=1
    )
    assert [tie["difference_ugal"] for closure in closures for tie in closure["ties"]] == pytest.approx(
        [-7902.17, 7902.17, -7900.93, 7903.43, -7903.38, 7900.89, 7903.40, -7903.40, -7902.15, 7902.15],
        abs=0.1,
    )
    assert [closure["selected"] for closure in closures] == [True, False, False, True]


def test_a_command_that_needs_the_tide_refuses_without_a_position(gravloop):
    assert "7000" in gravloop.refused("closures", EXAMPLES / "belgium-table5.csv")
    assert len(gravloop.json("readings", EXAMPLES / "belgium-table5.csv")["readings"]) == 5


def test_a_dial_without_a_factor_is_refused(gravloop):
    assert "D32" in gravloop.refused("reduce", EXAMPLES / "belgium-table3.csv", "--tide", "none")
