import re
from datetime import datetime

import pytest

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.version import VERSION

TIDE = ("tide", "--latitude", 50.8, "--longitude", 4.36)
START = ("--start", "2024-01-10T00:00Z")


@pytest.mark.parametrize("model", ["harmonic", "longman"])
def test_a_series_has_both_ends_and_names_its_model(gravloop, model):
    result = gravloop.json(*TIDE, *START, "--hours", 1, "--step", 1500, "--tide", model)
    assert [time[11:] for time in result["time"]] == ["00:00:00Z", "00:25:00Z", "00:50:00Z", "01:00:00Z"]
    wanted = tide_correction_ugal(
        map(datetime.fromisoformat, result["time"]), latitude=50.8, longitude=4.36, model=model
    )
    assert result["tide_correction_ugal"] == pytest.approx(wanted, abs=1e-4)
    assert (result["provenance"]["tide"]["model"], result["provenance"]["version"]) == (model, VERSION)


def test_a_local_start_needs_its_zone(gravloop):
    local = ("--start", "2024-01-10 01:00")
    assert "has no zone" in gravloop.refused(*TIDE, *local)
    assert gravloop.json(*TIDE, *local, "--timezone", "Europe/Brussels") == gravloop.json(*TIDE, *START)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--latitude", 500), "latitude 500"),
        (("--hours", "nan"), "--hours nan"),
        (("--hours", -1), "--hours -1"),
        (("--step", 0), "--step 0"),
        (("--hours", 9000, "--step", 1), "the limit is 2,000,000"),
        (("--start", "tomorrow"), "not a time"),
        (("--start", "0001-01-01T00:00+05:00"), "1900 to 2199"),
        (
            ("--start", "2024-10-27T02:30", "--timezone", "Europe/Brussels"),
            "clocks of Europe/Brussels change",
        ),
        (("--station", "A"), "--loading"),
        (("--loading", "nowhere.blq"), "nowhere.blq"),
    ],
)
def test_a_bad_series_is_refused(gravloop, arguments, words):
    assert words in gravloop.refused(*TIDE, *START, *arguments)


@pytest.fixture
def everything(tmp_path):
    files = {
        "book.csv": "time,station,meter,dial,height_m,pressure_hpa\n"
        "2024-01-10T09:00Z,Cape,G1,2050.100,0.35,990\n2024-01-10T09:02Z,Cape,G1,2050.104,0.35,990\n",
        "stations.csv": "station,latitude,longitude,elevation_m,gradient_ugal_per_m\nCape,50.1,-5.5,20,330\n",
        "table.csv": "counter_reading,value_mgal,interval_factor\n2000,2100,1.05\n2100,2205,1.06\n",
        "meters.toml": '[meters.G1]\ntable = "table.csv"\nsensor_below_top_m = 0.15\n'
        "scales = [{scale = 1.0002, valid_from = 2023-05-01}]\n"
        "screw = [{period = 70.9412, amplitude_ugal = 6}]\n",
        "cape.blq": "$$ AMPLITUDES (nm/s^2)\nCape\n" + (" 20" * 11 + "\n") * 3 + (" -45" * 11 + "\n") * 3,
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    named = {"--stations": "stations.csv", "--meters": "meters.toml", "--loading": "cape.blq"}
    flags = [part for flag, name in named.items() for part in (flag, tmp_path / name)]
    return "reduce", tmp_path / "book.csv", *flags, "--pole", 0.1, 0.3


def test_an_explanation_adds_up_to_the_reduced_value(gravloop, everything):
    result = gravloop.json(*everything, "--explain")
    (occupation,), text = result["occupations"], "\n".join(result["explanation"])
    steps = re.findall(r"(?m)^(\w+) +([-+][\d.]+) +([\d.]+) ", text)
    assert [name for name, _, _ in steps] == [
        "Scale",
        "Screw",
        "Tide",
        "Loading",
        "Pressure",
        "Pole",
        "Height",
    ]
    for name, added, _ in steps[1:]:
        assert 0 != float(added) == pytest.approx(occupation[f"{name.lower()}_correction_ugal"], abs=0.05)
    assert float(steps[-1][2]) == pytest.approx(occupation["gravity_mgal"], abs=0.00005)
    for words in (
        "2100 + (2050.10200 - 2000) × 1.05",
        "1.0002 from 2023-05-01",
        "990.0 - 1010.8",
        "330 µGal/m",
    ):
        assert words in text


def test_an_explanation_says_why_a_correction_is_zero(gravloop, everything):
    text = gravloop.run(*everything[:2], *everything[4:6], "--tide", "none", "--explain").stdout
    for words in ("No position", "no loading file", "990.0 hPa, but no elevation", "no pole is given"):
        assert words in text


def test_a_result_names_its_models_and_constants(gravloop, everything):
    models = gravloop.json(*everything, "--admittance", -0.35)["provenance"]
    assert models["pressure"]["admittance_ugal_per_hpa"] == -0.35
    assert models["pole"] == {"x_arcsec": 0.1, "y_arcsec": 0.3, "factor": 1.164}
    assert models["meters"]["G1"]["scales"] == [{"scale": 1.0002, "valid_from": "2023-05-01"}]
    assert models["loading"]["stations"] == 1
