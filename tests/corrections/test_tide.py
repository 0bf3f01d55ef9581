from datetime import UTC, datetime, timedelta, timezone

import erfa
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from msgspec.structs import replace

from gravloop.corrections.astronomy import doodson_arguments
from gravloop.corrections.groups import BODY_GROUPS
from gravloop.corrections.spherical_harmonics import HARMONICS, upward_pull_ugal
from gravloop.corrections.tide import tide_correction_ugal
from gravloop.corrections.waves import WaveSum, catalogue
from gravloop.errors import InputError
from gravloop.parameters import WaveGroup

START = datetime(2024, 1, 10, tzinfo=UTC)
UCCLE = {"latitude": 50.8, "longitude": 4.36}
MONTH = START.timestamp() + 1800.0 * np.arange(48 * 29)

# ETERNA PREDICT (pygtide 0.9.7, Hartmann-Wenzel catalogue, no pole tide) with BODY_GROUPS, every five hours.
ETERNA = [
    ((47.07, 15.43, 350), "1994-05-24", [-68.077, -59.034, 140.532, -23.589, -85.199, -76.427, -45.389]),
    ((-0.2, -78.5, 2850), "2011-03-19", [-81.895, 216.728, -91.141, 116.532, 76.18, -65.379, 210.772]),
    ((-77.85, 166.67, 20), "2029-12-20", [10.836, -21.398, -62.215, -63.543, -25.357, 9.696, -28.707]),
    ((35.0, 135.8, 50), "2006-09-08", [17.316, 84.143, -103.446, 95.466, -73.94, 18.143, 37.578]),
]


@pytest.mark.parametrize(("place", "day", "wanted"), ETERNA)
def test_the_harmonic_tide_agrees_with_eterna(place, day, wanted):
    times = [datetime.fromisoformat(f"{day}T00:00Z") + timedelta(hours=5 * n) for n in range(len(wanted))]
    got = tide_correction_ugal(times, latitude=place[0], longitude=place[1], height_m=place[2])
    assert got == pytest.approx(wanted, abs=0.04)


def newtonian_pull_ugal(seconds, latitude, longitude, lead_s):
    """The moon's and the sun's pull on the place, less that on the Earth's centre, upwards."""
    days = seconds / 86400 - 10957.5
    terrestrial = days + lead_s / 86400
    to_earth = erfa.c2t00b(erfa.DJ00, terrestrial, erfa.DJ00, days, 0, 0)
    north, east = np.radians([latitude, longitude])
    place, pull = erfa.gd2gc(1, east, north, 0), 0
    moon, sun = erfa.moon98(erfa.DJ00, terrestrial)["p"], -erfa.epv00(erfa.DJ00, terrestrial)[0]["p"]
    for gm, position in ((4.9028e12, moon), (1.3271244e20, sun)):
        body = erfa.rxp(to_earth, position) * erfa.DAU
        pull += gm * (
            (body - place) / erfa.pm(body - place)[:, None] ** 3 - body / erfa.pm(body)[:, None] ** 3
        )
    return 1e8 * pull @ erfa.s2c(east, north)


@pytest.mark.filterwarnings("ignore::erfa.ErfaWarning")
@pytest.mark.parametrize(("year", "lead_s"), [(1900, -3), (1975, 45), (2026, 69), (2080, 69), (2199, 69)])
def test_the_catalogue_sums_to_the_pull_of_the_moon_and_the_sun(year, lead_s):
    waves = catalogue()
    parts = [np.flatnonzero((waves.degree == degree) & (waves.order == order)) for degree, order in HARMONICS]
    rigid = WaveSum([(part, np.ones(len(part))) for part in parts])
    seconds = datetime(year, 1, 2, tzinfo=UTC).timestamp() + 500_000.0 * np.arange(60)
    for latitude, longitude in ((23.0, 113.0), (-61.0, -58.0)):
        turn = np.exp(1j * np.radians(longitude) * np.array(HARMONICS)[:, 1])
        weights = upward_pull_ugal(np.array([latitude]), np.zeros(1)) * turn
        got = rigid.at(seconds, np.zeros(60, int), lambda _, weights=weights: weights)
        assert got == pytest.approx(newtonian_pull_ugal(seconds, latitude, longitude, lead_s), abs=0.05)


def test_the_daily_polynomials_equal_the_plain_sum_of_waves():
    waves = catalogue()
    everything = WaveSum([(np.arange(len(waves.degree)), np.ones(len(waves.degree)))])
    seconds = START.timestamp() + np.array([0, 0.001, 20_000, 43_200, 86_399.999])
    plain = [
        ((waves.amplitude + 0.24 * waves.rate) @ np.exp(1j * waves.numbers @ doodson_arguments(each))).real
        for each in seconds
    ]
    assert everything.at(seconds, np.zeros(5, int), lambda _: np.ones((1, 1))) == pytest.approx(
        plain, abs=3e-6
    )


def test_longman_differs_from_the_harmonic_tide_mostly_by_the_permanent_tide():
    for latitude, permanent_ugal in ((0, 30.4), (60, -38.0), (-90, -60.8)):
        place = {"latitude": latitude, "longitude": -70}
        difference = tide_correction_ugal(MONTH, **place, model="longman") - tide_correction_ugal(
            MONTH, **place
        )
        assert difference.mean() == pytest.approx(0.16 * permanent_ugal, abs=0.3)
        assert difference.std() < 1.2


def test_longman_gives_the_tide_that_a_cg5_showed():
    # Meter 40443 on 22 April 2022 showed TIDE -0.078 (skimprem/simple_grav_proc).
    time = datetime(2022, 4, 22, 5, 58, 2, tzinfo=UTC)
    assert tide_correction_ugal(time, latitude=55.8, longitude=37.5, model="longman") == pytest.approx(
        [-78], abs=1.3
    )


@settings(max_examples=25)
@given(
    st.lists(st.tuples(st.floats(0, 3e5), st.floats(-90, 90), st.floats(-180, 360)), min_size=1, max_size=5)
)
def test_a_value_does_not_depend_on_what_is_computed_with_it(rows):
    offsets, latitudes, longitudes = np.array(rows + rows[:1]).T
    seconds = START.timestamp() + offsets
    together = tide_correction_ugal(seconds, latitude=latitudes, longitude=longitudes)
    for second, north, east, value in zip(seconds, latitudes, longitudes, together, strict=True):
        assert tide_correction_ugal(np.array([second]), latitude=north, longitude=east) == pytest.approx(
            [value], abs=1e-9
        )


def test_the_tide_has_no_step_in_latitude_or_at_midnight():
    latitudes = np.arange(-90, 90.001, 0.005)[:-1]
    along = tide_correction_ugal(np.full(len(latitudes), MONTH[7]), latitude=latitudes, longitude=10)
    assert np.abs(np.diff(along, 2)).max() < 0.03
    before, after = tide_correction_ugal(START.timestamp() + np.array([-0.001, 0]), **UCCLE)
    assert before == pytest.approx(after, abs=0.001)


def test_the_zone_of_a_time_and_the_turn_of_a_longitude_make_no_difference():
    local = START.astimezone(timezone(timedelta(hours=5, minutes=30)))
    west = tide_correction_ugal([START], latitude=-33, longitude=-70)
    assert tide_correction_ugal([local], latitude=-33, longitude=290) == pytest.approx(west)


def test_no_times_give_no_values():
    assert tide_correction_ugal([], **UCCLE).shape == (0,)
    assert tide_correction_ugal([], latitude=[], longitude=[], height_m=[]).shape == (0,)


def test_a_group_scales_and_advances_its_own_band_only():
    m2 = next(group for group in BODY_GROUPS if group.wave == "M2")
    without = tide_correction_ugal(MONTH, **UCCLE, groups=[replace(m2, factor=0)])
    body = tide_correction_ugal(MONTH, **UCCLE) - without
    # M2 turns by 14.492 degrees in the half hour between two values.
    leading = tide_correction_ugal(
        MONTH, **UCCLE, groups=[replace(m2, factor=2 * m2.factor, phase_deg=14.492)]
    )
    assert np.abs(body).max() == pytest.approx(34, abs=1.5)
    assert (leading - without)[:-1] == pytest.approx(2 * body[1:], abs=0.01)


def test_one_wide_group_keeps_the_core_resonance():
    wide = tide_correction_ugal(MONTH, **UCCLE, groups=[WaveGroup("K1", 0.6, 1.4, 1.135, 0)])
    assert wide == pytest.approx(tide_correction_ugal(MONTH, **UCCLE), abs=0.15)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"latitude": 91}, "latitude 91 is out of range"),
        ({"latitude": float("nan")}, "latitude nan"),
        ({"longitude": -181}, "longitude -181"),
        ({"longitude": "east"}, "longitude is not a number"),
        ({"height_m": 1e6}, "height"),
        ({"latitude": [1, 2]}, "2 values of latitude for 1 times"),
        ({"times": [START.replace(tzinfo=None)]}, "2024-01-10 00:00:00 has no zone"),
        ({"times": np.array(["2024-01-10"], "datetime64[s]")}, "has no zone"),
        ({"times": np.array(["2024-01-10"], "datetime64[ns]")}, "has no zone"),
        ({"times": "2024-01-10T00:00Z"}, "is not a time"),
        ({"times": [START.replace(year=24)]}, "1900 to 2199"),
        ({"model": "eterna"}, "harmonic or longman"),
        ({"model": "longman", "groups": BODY_GROUPS}, "no wave groups"),
        (
            {"groups": [WaveGroup("S2", 1.9, 2.4, 1.2, 0), WaveGroup("M2", 1.8, 1.95, 1.2, 0)]},
            "M2 and S2 overlap",
        ),
        ({"groups": [WaveGroup("M2", 28.9, 29.1, 1.2, 0)]}, "cycles a day"),
        ({"groups": [WaveGroup("M2", 1.9, 2, float("nan"), 0)]}, "factor nan"),
    ],
)
def test_bad_input_is_named(change, words):
    with pytest.raises(InputError, match=words):
        tide_correction_ugal(**{"times": [START], **UCCLE, **change})
