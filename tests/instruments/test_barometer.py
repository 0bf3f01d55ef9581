import pickle

import pytest
from hypothesis import given, strategies as st

from drivers.barometer import BarometerDecoder
from tests.instruments.dumps import bytewise, mutated


def pressures(*pieces):
    decoder = BarometerDecoder()
    return [pressure for piece in pieces for pressure in decoder.feed(piece)]


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (b"1020.30 hPa", 1020.3),
        (b" 987.65 mbar", 987.65),
        (b"P= 1013.2 hPa T= 21.5 'C RH= 40 %RH", 1013.2),
        (b"QNH= 1020.0 hPa P=954.1hPa", 954.1),
        (b"\xff\x00 1001.5 hPa", 1001.5),
        (b"95.41 kPa", 954.1),
        (b"95410 Pa", 954.1),
        (b"760.00 mmHg", 1013.25),
        (b"29.921 inHg", 1013.24),
    ],
)
def test_a_line_gives_hectopascals_whole_or_byte_by_byte(line, expected):
    data = line + b"\r\n" + line[:-2]
    assert pressures(data) == pressures(*bytewise(data)) == [pytest.approx(expected, abs=0.005)]


@pytest.mark.parametrize(
    "line",
    [
        b"****.** hPa",
        b"****.** hPa 1020.0 hPa",
        b"20.30 hPa",
        b"760.00",
        b"QNH 1020.0 hPa",
        b"-990.1 hPa",
        b"1020,30 hPa",
    ],
)
def test_a_line_that_is_out_of_range_cut_or_unclear_gives_nothing(line):
    assert pressures(line + b"\r\n") == []


@pytest.mark.parametrize("line", [b"P= 1013.25 hPa\r\n", b" 987.654 hPa\r\n"])
def test_noise_anywhere_never_gives_another_pressure(line):
    spoilt = [
        line[:at] + b"\xff\x00" + line[at + lost :] + b"\n" for at in range(len(line)) for lost in (0, 1)
    ]
    assert set(pressures(*spoilt)) == set(pressures(line))


@given(st.binary(max_size=600) | mutated(b"P= 1013.25 hPa T= 21.5 'C\r\n" * 12))
def test_any_bytes_give_plausible_pressures_however_they_are_split(data):
    assert pressures(data) == pressures(*bytewise(data))
    assert all(300 <= pressure <= 1100 for pressure in pressures(data))


def test_a_line_that_never_ends_is_not_kept():
    decoder = BarometerDecoder()
    assert [decoder.feed(b"1000.0 hPa " * 1000) for _ in range(20)] == [[]] * 20
    assert len(pickle.dumps(decoder)) < 1000
    assert decoder.feed(b"\r\n990.0 hPa\r\n") == [990]
