import functools
import operator
import pickle
from datetime import UTC, datetime

import pytest
from hypothesis import given, strategies as st

from drivers.gps import Fix, GpsDecoder
from tests.instruments.dumps import bytewise, mutated

RMC = "GPRMC,235959.00,A,3324.0000,S,07036.0000,W,0.0,0.0,311224,,,A"
GGA = "GNGGA,235959.00,3324.0000,S,07036.0000,W,1,09,0.9,-12.5,M,30.0,M,,"
TIME = datetime(2024, 12, 31, 23, 59, 59, tzinfo=UTC)


def sentences(*bodies):
    return "".join(f"${b}*{functools.reduce(operator.xor, b.encode()):02X}\r\n" for b in bodies).encode()


def fixes(*bodies):
    return GpsDecoder().feed(sentences(*bodies))


def test_rmc_and_gga_complete_each_other_in_either_order():
    whole = Fix(TIME, -33.4, -70.6, -12.5)
    assert fixes(RMC, GGA) == [Fix(TIME, -33.4, -70.6, None), whole]
    assert fixes(GGA, RMC) == [Fix(None, -33.4, -70.6, -12.5), whole]


def test_the_date_advances_at_midnight():
    assert fixes(RMC, GGA.replace("235959", "000000"))[1].time == datetime(2025, 1, 1, tzinfo=UTC)


def test_zda_gives_the_date_but_no_fix():
    assert fixes("GPZDA,235959.00,31,12,2024,00,00", GGA) == [Fix(TIME, -33.4, -70.6, -12.5)]


def test_an_old_date_or_elevation_is_not_carried_on():
    assert fixes(RMC, GGA.replace("235959", "060000"))[1].time is None
    assert fixes(GGA, RMC.replace("235959", "060000"))[1].elevation_m is None


def test_an_old_receiver_sends_no_mode():
    assert fixes(RMC.removesuffix(",A")) == fixes(RMC) != []


def test_three_satellites_give_no_elevation():
    assert fixes(GGA.replace(",09,", ",03,")) == [Fix(None, -33.4, -70.6, None)]


@pytest.mark.parametrize(
    "body",
    [
        "GPRMC,,V,,,,,,,,,,N",
        "GPGGA,,,,,,0,00,99.99,,,,,,",
        RMC.replace(",A,", ",V,"),
        RMC.removesuffix("A") + "E",
        RMC.replace("3324", "9324"),
        RMC.replace(",S,", ",,"),
        GGA.replace(",1,09", ",0,09"),
        GGA.replace(",1,09", ",6,09"),
        GGA.replace("3324", "0000").replace("07036", "00000"),
        "GPGSV,1,1,01,07,79,048,42",
    ],
)
def test_what_is_not_a_measured_position_gives_no_fix(body):
    assert fixes(body) == []


def test_a_wrong_checksum_gives_no_fix():
    assert GpsDecoder().feed(sentences(RMC).replace(b"3324", b"3325")) == []


@given(noise=st.binary(max_size=400))
def test_sentences_are_found_among_noise_byte_by_byte(noise):
    decoder, data = GpsDecoder(), noise + sentences(RMC) + noise + sentences(GGA) + noise
    assert [fix for byte in bytewise(data) for fix in decoder.feed(byte)] == fixes(RMC, GGA)


@given(mutated(sentences(RMC, GGA, RMC, GGA)))
def test_mutated_sentences_give_no_other_position(data):
    assert {(fix.latitude, fix.longitude) for fix in GpsDecoder().feed(data)} <= {(-33.4, -70.6)}


@given(st.sampled_from([RMC, GGA, "GPZDA,235959.00,31,12,2024,00,00"]), st.data())
def test_any_fields_under_a_right_checksum_never_raise(body, data):
    fields = body.split(",")
    fields[data.draw(st.integers(1, len(fields) - 1))] = data.draw(
        st.text("0123456789.-AENS,", max_size=24) | st.sampled_from(["NAN", "INF", "1E999"])
    )
    body = ",".join(fields[: data.draw(st.integers(2, 20))])
    assert all(abs(fix.latitude) <= 90 and abs(fix.elevation_m or 0) <= 10_000 for fix in fixes(body, GGA))


def test_a_sentence_that_never_ends_is_not_kept():
    decoder = GpsDecoder()
    for piece in [b"$GPGGA,", *[b"1," * 5000] * 20]:
        decoder.feed(piece)
    assert len(pickle.dumps(decoder)) < 1000
