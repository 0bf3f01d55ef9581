from datetime import UTC, datetime

import numpy as np
import pytest

from gravloop.corrections.astronomy import doodson_arguments
from gravloop.corrections.loading import loading_correction_ugal
from gravloop.corrections.waves import catalogue
from gravloop.errors import InputError
from gravloop.formats.blq import read_loading
from gravloop.parameters import OceanLoading

HEADER = """$$ Ocean loading, gravity
$$ COLUMN ORDER:  M2  S2  N2  K2  K1  O1  P1  Q1  MF  MM SSA
$$ AMPLITUDES (nm/s^2)
$$ Ocean tide model: Made up
$$ END HEADER
"""
AMPLITUDES = "  95.0 31.0 19.5 8.5 7.5 4.2 2.5 1.2 1.0 .6 .5\n"
LAGS = "  -60.0 -22.0 -79.0 -25.0 -65.0 -170.0 -68.0 140.0 170.0 175.0 179.0\n"
TILT = "  1.0" * 11 + "\n"
CAPE = OceanLoading(
    (9.5, 3.1, 1.95, 0.85, 0.75, 0.42, 0.25, 0.12, 0.1, 0.06, 0.05),
    tuple(map(float, LAGS.split())),
    "Made up",
    50.1,
    -5.5,
)
SERIES = ("tide", "--start", "2024-01-10T00:00Z", "--hours", 3, "--longitude=-5.5")


def block(name="Cape", latitude=50.1, amplitudes=AMPLITUDES):
    position = f"$$ {name},   GRAV TILT  lon/lat:   -5.5000   {latitude}   10.000\n"
    return f"  {name}\n{position}{amplitudes}{TILT * 2}{LAGS}{TILT * 2}"


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "coast.blq"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def test_loading_agrees_with_hardisp():
    # pyhardisp 0.2.4, with the end slopes of its spline mended; every five hours.
    wanted = [1.241, 2.637, -5.8, 6.711, -4.746, 1.285, 1.952, -4.664]
    seconds = datetime(2016, 3, 1, tzinfo=UTC).timestamp() + 18_000.0 * np.arange(8)
    assert loading_correction_ugal(seconds, CAPE) == pytest.approx(wanted, abs=0.01)


def test_an_ocean_that_answers_every_wave_alike_gives_the_whole_band_of_the_potential():
    waves, seconds = catalogue(), datetime(2024, 1, 10, tzinfo=UTC).timestamp() + 40_000.0 * np.arange(50)
    band = (waves.degree == 2) & (waves.order == 2)
    mains = [(2, 0, 0, 0, 0), (2, 2, -2, 0, 0), (2, -1, 0, 1, 0), (2, 2, 0, 0, 0)]
    sizes = [abs(waves.amplitude[band & (waves.numbers == main).all(axis=1)][0]) for main in mains]
    potential = [
        (waves.amplitude * np.exp(1j * waves.numbers @ doodson_arguments(s)))[band].sum().real
        for s in seconds
    ]
    got = loading_correction_ugal(seconds, OceanLoading((*sizes, *[0.0] * 7), (0.0,) * 11))
    assert got == pytest.approx(potential, abs=0.002)


def test_a_block_with_too_few_waves_is_refused():
    with pytest.raises(InputError, match="M2, S2"):
        loading_correction_ugal(np.zeros(1), OceanLoading((1.0,), (0.0,)))


CLEAN = HEADER + block() + "$$ END TABLE\n"
IN_MGAL = " .0095 .0031 .00195 .00085 .00075 .00042 .00025 .00012 .0001 .00006 .00005\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        (CLEAN.replace("\n", "\r").replace("  ", "\t"), "utf-8-sig"),
        (CLEAN.replace("\n", "\n\n").replace("nm/s^2", "nm/s²"), "cp1252"),
        (CLEAN.replace(" -170.0", "-170.0"), "utf-8"),
        (f"Here are your values.\n\n{CLEAN}\nKind regards\n", "utf-8"),
        (HEADER.replace("nm/s^2", "mGal / urad") + block(amplitudes=IN_MGAL), "utf-8"),
        (CLEAN + CLEAN, "utf-8"),
        (
            CLEAN.replace("M2  S2", "S2 M2").replace("95.0 31.0", "31 95").replace("-60.0 -22.0", "-22 -60"),
            "utf-8",
        ),
    ],
)
def test_files_as_people_save_them_read_alike(saved, text, encoding):
    assert read_loading(saved(text, encoding)) == {"Cape": CAPE}


def test_joined_files_keep_their_own_units_and_names_stay_text(saved):
    old = HEADER.replace("nm/s^2", "mGal") + block("007", amplitudes=IN_MGAL)
    assert read_loading(saved(HEADER + block("St Just 2") + old)) == {"St Just 2": CAPE, "007": CAPE}


def test_gravity_counted_downwards_is_turned_over(saved):
    (turned,) = read_loading(saved(HEADER + "$$ Gravity is positive downwards\n" + block())).values()
    seconds = np.array([1e9])
    assert loading_correction_ugal(seconds, turned) == pytest.approx(-loading_correction_ugal(seconds, CAPE))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no station"),
        (CLEAN.replace("nm/s^2", "m"), "line 3: these are displacements"),
        (CLEAN.replace("GRAV TILT", "RADI TANG"), "line 7: these are displacements"),
        (CLEAN.replace("(nm/s^2)", ""), "nothing gives the unit"),
        (CLEAN.replace("nm/s^2", "mGal"), "amplitude of 95000 µGal"),
        (CLEAN.replace(" 19.5", ""), "line 8: the row has 10 numbers"),
        (CLEAN.replace("19.5", "l9.5"), "line 8: station Cape needs a row"),
        (CLEAN.replace("-79.0", "nan"), "line 11: station Cape needs a row"),
        (HEADER + "Cape\n" + AMPLITUDES + TILT * 2 + LAGS, "Cape has 4 rows"),
        (HEADER + "Cape\n" + AMPLITUDES + TILT, "Cape has 2 rows"),
        (HEADER + block() + AMPLITUDES, "have no station"),
        (CLEAN.replace("SSA", "M4"), "columns must be"),
        ("Cape\n" + AMPLITUDES + LAGS, "header"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_loading(saved(text))


def test_the_command_takes_the_nearest_block_or_the_one_named(gravloop, saved):
    path = saved(HEADER + block("North", 58.0, AMPLITUDES.replace("95.0", "5.0")) + block())
    near = gravloop.json(*SERIES, "--latitude", 50.11, "--loading", path)
    times = [datetime.fromisoformat(each) for each in near["time"]]
    assert near["loading_correction_ugal"] == pytest.approx(loading_correction_ugal(times, CAPE), abs=1e-4)
    assert near["provenance"]["loading"]["models"] == ["Made up"]
    named = gravloop.run(*SERIES, "--latitude", 50.1, "--loading", path, "--station", "north")
    assert "878 km" in named.stderr
    assert "Loading µGal" in named.stdout
    assert "North, Cape" in gravloop.refused(*SERIES, "--latitude", 54, "--loading", path)
    assert "Did you mean Cape?" in gravloop.refused(
        *SERIES, "--latitude", 50, "--loading", path, "--station", "Cap"
    )


def test_the_command_adds_no_loading_to_groups_that_contain_it(gravloop, saved, tmp_path):
    groups = tmp_path / "groups.csv"
    groups.write_text("wave,from_cpd,to_cpd,factor,phase_deg\nM2,1.914,1.95,1.3,5\n")
    both = (*SERIES, "--latitude", 50.1, "--loading", saved(CLEAN), "--groups", groups)
    assert "is not used" in gravloop.run(*both).stderr
    assert gravloop.json(*both)["loading_correction_ugal"] == [0] * 4
    assert all(gravloop.json(*both, "--groups-exclude-loading")["loading_correction_ugal"])


def test_a_station_that_comes_twice_with_other_values_spoils_no_other(saved):
    blocks = read_loading(saved(HEADER + block() + block(latitude=51) + block("Hill") * 2))
    assert (blocks["Cape"].disputed, blocks["Hill"]) == (True, CAPE)
