import pytest
from hypothesis import given, strategies as st

from agent.procedures.integration import integrate
from drivers.voltmeters import MAX_LINE_BYTES, Fluke45, Garbled, Ready, Sample, Scpi, Stream

CASES = [
    (lambda: Scpi("V"), b"+1.40900000E+00\r\n", [Sample(1409.0), Ready()]),
    (lambda: Scpi("Hz"), b"+1.00010310E+04\r\n", [Sample(10001.031), Ready()]),
    (lambda: Scpi("V"), b"-9.90000000E+37\r\n", [Sample(None), Ready()]),
    (lambda: Scpi("V"), b"+1.4\xff\x0009E+00\r\n", [Garbled("+1.4\xff\x0009E+00"), Ready()]),
    (lambda: Fluke45("V"), b"MEAS1?\r\n-1.3900E-1\r\n=>\r\n", [Sample(-139.0), Ready()]),
    (lambda: Fluke45("V"), b"+1E+9\r\n=>", [Sample(None), Ready()]),
    (lambda: Fluke45("V"), b"?>\r\n", [Garbled("?>"), Ready()]),
    (lambda: Stream("mGal", r"g=\s*(\S+)"), b"T=21.5 g= -0,0125\n", [Sample(-0.0125)]),
    (lambda: Stream("mV"), b"-1\xfe23.4\n", [Garbled("-1\xfe23.4")]),
    (lambda: Stream("mV"), b"+12\xff\x003.5 mV\n", [Garbled("+12\xff\x003.5 mV")]),
]


@pytest.mark.parametrize(("make", "data", "events"), CASES)
def test_a_reply_reads_the_same_whole_and_byte_by_byte(make, data, events):
    assert make().feed(data) == events
    voltmeter = make()
    assert [event for byte in data for event in voltmeter.feed(bytes([byte]))] == events


@given(st.sampled_from(CASES), st.lists(st.binary(max_size=600), max_size=4))
def test_no_bytes_raise_or_pile_up_and_the_next_reply_is_read(case, noise):
    make, data, events = case
    voltmeter = make()
    for piece in noise:
        voltmeter.feed(piece)
        assert len(voltmeter._tail) <= MAX_LINE_BYTES + 1
    voltmeter.feed(b"\r\n")
    assert voltmeter.feed(data) == events


def test_spikes_are_rejected_and_a_flickering_last_digit_is_not():
    integral = integrate([10.0] * 60 + [11.0] * 40 + [900.0, -400.0, None])
    assert (integral.mean, integral.samples, integral.rejected) == (pytest.approx(10.4), 103, 3)


def test_a_signal_that_is_often_overloaded_gives_no_mean():
    assert integrate([1.0] * 7 + [None] * 3) is None
