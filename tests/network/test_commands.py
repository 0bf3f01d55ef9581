import json
import subprocess
import sys

import pytest

from tests.rigs.networks import field_book, simulate, station_list


@pytest.fixture
def arguments(tmp_path):
    campaign = simulate(1, tares=1, scale_error=3e-4, readings=180)
    (tmp_path / "book.csv").write_text(field_book(campaign))
    (tmp_path / "stations.csv").write_text(station_list(campaign))
    return (
        "adjust",
        tmp_path / "book.csv",
        "--stations",
        tmp_path / "stations.csv",
        "--tide",
        "none",
        "--scale",
    )


def test_the_json_holds_the_documented_keys(gravloop, arguments):
    result = gravloop.json(*arguments, "--difference", "P0001", "P0002")
    assert result["stations"][0].keys() >= {"station", "gravity_mgal", "sd_ugal"}
    assert result["meters"][0].keys() >= {"meter", "scale", "noise_ugal"}
    assert result["references"][0].keys() >= {"station", "residual_ugal"}
    assert result["rejected"][0].keys() >= {"meter", "time", "from", "to", "residual_ugal"}
    gravity = {each["station"]: each["gravity_mgal"] for each in result["stations"]}
    assert result["differences"][0]["difference_mgal"] == pytest.approx(gravity["P0002"] - gravity["P0001"])


@pytest.mark.parametrize(
    "options", [(), ("--drift", "smooth"), ("--drift", "quadratic", "--basis", "readings")]
)
def test_the_tables_show_what_the_json_holds(gravloop, arguments, options):
    result, text = gravloop.json(*arguments, *options), gravloop.run(*arguments, *options, "--details").stdout
    assert all(f"{each['gravity_mgal']:.4f}" in text for each in result["stations"])
    assert all(f"{each['scale']:.6f}" in text for each in result["meters"])
    assert all(f"{each['rate_ugal_per_day']:+.1f}" in text for each in result["drifts"])
    assert f"χ² {result['statistics']['chi_square']:.1f}" in text


def test_a_stated_scale_is_part_of_the_reported_one(gravloop, arguments, tmp_path):
    (tmp_path / "meters.toml").write_text("[meters.M1]\nscale = 1.002\n")
    plain, stated = gravloop.json(*arguments), gravloop.json(*arguments, "--meters", tmp_path / "meters.toml")
    assert stated["meters"][0]["scale"] == pytest.approx(plain["meters"][0]["scale"], abs=1e-7)


def test_a_bad_option_exits_with_its_remedy(gravloop, arguments):
    assert "or 0 for none" in gravloop.refused(*arguments, "--reject", "-1")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])  # PowerShell redirects as UTF-16
def test_saved_adjustments_are_compared(gravloop, arguments, tmp_path, encoding):
    result = gravloop.json(*arguments)
    (tmp_path / "before.json").write_text(json.dumps(result), encoding)
    result["stations"][3]["gravity_mgal"] += 0.05
    (tmp_path / "after.json").write_text(json.dumps(result), encoding)
    command = "compare", tmp_path / "before.json", tmp_path / "after.json"
    changed = [
        (c["station"], c["change_ugal"]) for c in gravloop.json(*command)["changes"] if c["significant"]
    ]
    assert changed == [("P0003", 50)]
    assert "Significant at 95%: 1 of 25" in gravloop.run(*command).stdout


@pytest.mark.parametrize(
    "text", ["time,station\n", '{"stations": []}', '{"stations": [', '{"a":' * 50_000], ids=range(4)
)
def test_a_file_that_is_no_adjustment_is_refused_with_the_remedy(gravloop, tmp_path, text):
    (tmp_path / "other.json").write_text(text)
    message = gravloop.refused("compare", tmp_path / "other.json", tmp_path / "other.json")
    assert "other.json" in message
    assert "gravloop adjust SOURCE... --json" in message


def test_scipy_loads_only_when_something_is_adjusted():
    code = "import sys, gravloop.network.adjust, gravloop.network.compare; print('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
