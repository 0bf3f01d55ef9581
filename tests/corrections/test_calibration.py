from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gravloop.corrections.tide import tide_correction_ugal
from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.network.calibration import calibrate
from gravloop.survey.results import Occupation

START = datetime(2024, 6, 20, 7, tzinfo=UTC)
TRUTH = {"A": 981000.0, "B": 980900.0, "C": 980950.0}
SCALE = 0.9991


def known(names="AB", sd_mgal=0.002, **errors_mgal):
    return {
        name: Station(
            station=name, gravity_mgal=TRUTH[name] + errors_mgal.get(name, 0), gravity_sd_mgal=sd_mgal
        )
        for name in names
    }


def run(route, *, day=0, drift_mgal_per_day=0.2, noise_mgal=(), tare_at=None, old_scale=1.0):
    occupations = []
    for n, name in enumerate(route):
        tide_mgal, tare_mgal = 0.1 * np.sin(n / 2), 0.3 * (tare_at is not None and n >= tare_at)
        felt = TRUTH[name] - 976_000 + day - tide_mgal + drift_mgal_per_day * n / 24 + tare_mgal
        mean = float(felt / SCALE + (noise_mgal[n] if len(noise_mgal) else 0))
        occupations.append(
            Occupation(
                id=f"{day}-{n}",
                time=START + timedelta(days=day, hours=n),
                station=name,
                meter="S265",
                loop=f"day {day}",
                mean_mgal=mean,
                scale=old_scale,
                gravity_mgal=old_scale * mean + tide_mgal,
                after_tare=n == tare_at,
            )
        )
    return occupations


@pytest.mark.parametrize(
    "occupations",
    [run("ABABA"), run("ABABA", old_scale=1.0004), run("ACBCACBCA"), run("ABABABAB", tare_at=3), run("BAAB")],
)
def test_a_run_without_noise_gives_the_true_scale_and_drift(occupations):
    result = calibrate(occupations, known())
    assert result.scale == pytest.approx(SCALE, abs=1e-9)
    assert result.drift_ugal_per_day == pytest.approx({"day 0": 200}, abs=0.001)
    assert result.warnings == ()


def test_each_loop_has_its_own_drift_and_other_work_is_left_out():
    result = calibrate(
        run("ABABA") + run("BABAB", day=1, drift_mgal_per_day=-0.1) + run("ACA", day=2), known()
    )
    assert result.scale == pytest.approx(SCALE, abs=1e-9)
    assert result.drift_ugal_per_day == pytest.approx({"day 0": 200, "day 1": -100}, abs=0.001)


def test_the_known_values_limit_the_uncertainty():
    result = calibrate(run("ABABA"), known(sd_mgal=0.01))
    assert result.scale_sd_from_references == pytest.approx(SCALE * 0.01 * 2**0.5 / 100, rel=0.002)


def test_the_stated_uncertainty_is_the_real_scatter():
    random = np.random.default_rng(1)
    results = [
        calibrate(
            run("ABABABABA", noise_mgal=random.normal(0, 0.006, 9)),
            known(A=random.normal(0, 0.002), B=random.normal(0, 0.002)),
        )
        for _ in range(300)
    ]
    real = np.sqrt(np.mean([(each.scale - SCALE) ** 2 for each in results]))
    assert np.sqrt(np.mean([each.scale_sd**2 for each in results])) == pytest.approx(real, rel=0.1)


def test_a_poorly_known_station_does_not_spoil_two_good_ones():
    stations = known() | known("C", sd_mgal=0.5, C=0.4)
    assert calibrate(run("ACBCACAC"), stations).scale == pytest.approx(SCALE, abs=1e-6)


@pytest.mark.parametrize(
    ("occupations", "stations", "words"),
    [
        (run("ABA"), known(), "Nothing checks the run"),
        (run("ABABA"), known(sd_mgal=None), "No gravity_sd_mgal above 0 is given for A, B"),
        (run("ABABABA", noise_mgal=[0, 0, 0, 0.1, 0, 0, 0]), known(), "the worst is B at 2024-06-20 10:00"),
        (run("ACBCACBCA"), known("ABC", C=0.1), "miss each other"),
        (run("ABABA"), known(B=3), "more than 1%"),
    ],
)
def test_a_doubtful_calibration_says_why(occupations, stations, words):
    (warning,) = calibrate(occupations, stations).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("occupations", "stations", "words"),
    [
        (run("ABABA"), known("A"), "known: A"),
        (run("AB"), known(), "and back"),
        (run("AABB", tare_at=2), known(), "cannot be told"),
        (run("ABABA"), known(B=100), "differ too little"),
        (run("ABABA"), known(A=-100, B=100), "swapped"),
        (run("AB" * 800), known(), "adjust --scale"),
        ([], known(), "one meter"),
    ],
)
def test_a_run_that_gives_no_scale_is_refused(occupations, stations, words):
    with pytest.raises(InputError, match=words):
        calibrate(occupations, stations)


@pytest.fixture
def range_files(tmp_path):
    rows = ["time,station,meter,reading_mgal"]
    for n, name in enumerate("ABABA"):
        time = START + timedelta(minutes=70 * n)
        (tide_ugal,) = tide_correction_ugal(time, latitude=47, longitude=15)
        value_mgal = (TRUTH[name] - 976_000 - tide_ugal / 1000 + 0.01 * n) / SCALE
        rows.append(f"{time.isoformat()},{name},S265,{value_mgal:.5f}")
    (tmp_path / "run.csv").write_text("\n".join([*rows, "2024-06-20T07:00Z,A,G1,2000"]))
    (tmp_path / "stations.csv").write_text(
        "station,latitude,longitude,gravity_mgal,gravity_sd_mgal\nA,47,15,981000,0.002\nB,47,15,980900,0.002\n"
    )
    return "calibrate", tmp_path / "run.csv", "--stations", tmp_path / "stations.csv"


def test_the_command_says_which_way_to_apply_the_scale(gravloop, range_files):
    result = gravloop.run(*range_files)
    assert "901 ppm too large: multiply its readings by 0.999100" in result.stdout
    assert "[meters.S265]\nscale = 0.999100" in result.stdout
    assert "G1: no loop" in result.stderr
    assert "Did you mean S265?" in gravloop.refused(*range_files, "--meter", "S256")
    assert "G1: no loop" in gravloop.refused(*range_files, "--meter", "G1")


def test_an_expired_calibration_stops_a_reduction_but_not_a_new_calibration(gravloop, range_files, tmp_path):
    meters = tmp_path / "meters.toml"
    meters.write_text("[meters.S265]\nscales = [{scale = 1.0003, valid_until = 2023-12-31}]\n")
    assert "expired on 2023-12-31" in gravloop.refused("reduce", *range_files[1:], "--meters", meters)
    (found,) = gravloop.json(*range_files, "--meters", meters)["meters"]
    assert found["scale"] == pytest.approx(SCALE, abs=2e-7)
    assert "replaces the scale 1.000300" in found["advice"]


def test_the_known_stations_may_be_a_list_as_a_station_file_gives_them():
    assert calibrate(run("ABABA"), list(known().values())) == calibrate(run("ABABA"), known())
