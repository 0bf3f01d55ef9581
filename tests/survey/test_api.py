import re
import subprocess
import sys
from pathlib import Path

import pytest

import gravloop

ROOT = Path(__file__).parents[2]
TABLE_5 = ROOT / "examples/belgium-table5.csv"


def test_the_documented_example_runs(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)[1], names)
    mons, givry = names["adjustment"].stations
    assert givry.gravity_mgal - mons.gravity_mgal == pytest.approx(-7.9022, abs=0.001)


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs/api.md").read_text()
    assert all(
        getattr(gravloop, name) and (name in page or name == "__version__") for name in gravloop.__all__
    )


def test_no_result_is_given_without_its_tide():
    campaign = gravloop.read(TABLE_5)
    assert len(campaign.readings()) == 5 and campaign.findings()[0].code == "tide_missing"
    with pytest.raises(gravloop.InputError, match="7000"):
        campaign.closures()


def test_what_a_command_warns_of_is_a_warning(tmp_path):
    (tmp_path / "book.csv").write_text(TABLE_5.read_text().replace("Z,", ","))
    with pytest.warns(UserWarning, match="UTC"):
        campaign = gravloop.read(tmp_path / "book.csv", tide="none")
    assert campaign.export("csv").count(b"\n") == 6


def test_the_field_daemon_does_not_import_scipy():
    modules = "agent.daemon.service, agent.uplink.sender, "
    modules += "gravloop.corrections.apply, gravloop.formats.stations"
    check = f"import sys, {modules}; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_readings_that_state_no_error_at_all_are_adjusted_with_a_warning(tmp_path):
    rows = "".join(
        f"2026-05-18T{hour:02}:00Z,{'AB'[hour % 2]},M,{5000 + hour % 2},0.000\n" for hour in range(20)
    )
    (tmp_path / "book.csv").write_text("time,station,meter,reading_mgal,sd_mgal\n" + rows)
    adjustment = gravloop.adjust(gravloop.read(tmp_path / "book.csv", tide="none").occupations(), [])
    assert any("standard error of 0" in warning for warning in adjustment.warnings)
