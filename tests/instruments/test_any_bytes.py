"""What holds for every decoder of a serial line."""

import pickle
import random

import pytest
from hypothesis import given, settings, strategies as st

from gravloop.instruments.cg3 import Cg3Decoder
from gravloop.instruments.cg5 import Cg5Decoder
from tests.instruments import dumps
from tests.instruments.dumps import bytewise, decode, events, loop, mutated, on_time, split

FORMS = {
    "cg5 text": (Cg5Decoder, dumps.cg5_text()),
    "cg5 raw": (Cg5Decoder, dumps.cg5_binary(">")),
    "cg5 sgd": (Cg5Decoder, dumps.cg5_binary("<")),
    "cg3": (Cg3Decoder, dumps.cg3_text()),
}
every_form = pytest.mark.parametrize(("decoder", "dump"), FORMS.values(), ids=FORMS)
text_forms = pytest.mark.parametrize(
    ("decoder", "header", "write"),
    [(Cg5Decoder, dumps.cg5_header(), dumps.cg5_row), (Cg3Decoder, dumps.cg3_header(), dumps.cg3_row)],
    ids=["cg5", "cg3"],
)


@every_form
def test_a_dump_decodes_the_same_whole_and_byte_by_byte(decoder, dump):
    assert len(decode(decoder(), dump).readings) == len(loop())
    assert events(decoder(), *bytewise(dump)) == events(decoder(), dump)


@every_form
def test_pauses_on_the_line_change_nothing(decoder, dump):
    slow = decoder()
    got = [event for byte in bytewise(dump) for event in slow.feed(byte) + slow.idle()]
    assert got + slow.close() == events(decoder(), dump)


@every_form
@given(before=st.binary(max_size=200), after=st.binary(max_size=200))
def test_bytes_before_and_after_a_dump_cost_no_reading(decoder, dump, before, after):
    assert decode(decoder(), before + dump + after).readings == decode(decoder(), dump).readings


@every_form
@given(data=st.data())
def test_a_mutated_dump_never_raises_and_decodes_the_same_however_it_is_split(decoder, dump, data):
    dump = data.draw(mutated(dump))
    cuts = data.draw(st.lists(st.integers(0, len(dump)), max_size=30))
    assert events(decoder(), *split(dump, cuts)) == events(decoder(), dump)


@every_form
@given(data=st.data())
def test_a_clean_dump_is_read_in_full_after_a_mutated_one(decoder, dump, data):
    readings = decode(decoder(), dump).readings
    assert decode(decoder(), data.draw(mutated(dump)) + b"\r\n" + dump).readings[-len(readings) :] == readings


@pytest.mark.parametrize("decoder", [Cg5Decoder, Cg3Decoder])
@given(noise=st.binary(max_size=3000))
def test_random_bytes_give_no_reading(decoder, noise):
    assert decode(decoder(), noise).readings == []


@text_forms
@settings(max_examples=15)
@given(
    noise=st.lists(st.integers(0, 8) | st.integers(128, 255), min_size=1, max_size=3).map(bytes),
    lost=st.integers(0, 1),
)
def test_noise_anywhere_in_a_row_never_gives_another_reading(decoder, header, write, noise, lost):
    first, row = map(write, loop()[:2])
    clean = decode(decoder(), header + first + row).readings
    spoilt = b"".join(first + row[:at] + noise + row[at + lost :] + b"\r\n" for at in range(len(row)))
    source = decode(decoder(), header + spoilt)
    assert set(on_time(source.readings)) <= set(clean)
    assert len(source.readings) + len(source.damaged) >= 2 * len(row)


@text_forms
def test_a_lost_or_doubled_byte_never_changes_gravity_or_the_clock(decoder, header, write):
    first, row = map(write, loop()[:2])
    clean = {(r.id, r.reading_mgal) for r in decode(decoder(), header + first + row).readings}
    for at in range(len(row)):
        for spoilt in (row[:at] + row[at + 1 :], row[: at + 1] + row[at:]):
            readings = decode(decoder(), header + first + spoilt).readings
            assert {(r.id, r.reading_mgal) for r in readings} <= clean, spoilt


@pytest.mark.parametrize("order", [">", "<"])
def test_a_lost_or_added_byte_in_a_binary_record_never_gives_another_reading(order):
    head, row, last = dumps.cg5_binary(order, []), *(dumps.cg5_record(order, row) for row in loop()[:2])
    clean = set(decode(Cg5Decoder(), head + row + last).readings)
    for at in range(len(row)):
        for spoilt in (row[:at] + row[at + 1 :], row[:at] + b"\xff\x00" + row[at:]):
            readings = decode(Cg5Decoder(), head + spoilt + last).readings
            assert readings
            assert set(readings) <= clean, at


@every_form
@pytest.mark.parametrize("kind", ["random", "one line", "blank", "record starts", "dumps"])
def test_what_a_decoder_holds_does_not_grow(decoder, dump, kind):
    piece = {
        "random": random.Random(1).randbytes(20_000),
        "one line": b"1.5 " * 5000,
        "blank": b" " * 20_000,
        "record starts": b"\x08\x00\xff\xfe" * 500,
        "dumps": dump * 3,
    }[kind]
    endless = decoder()
    for data in [dump[:-40], *[piece] * 12]:
        endless.feed(data)
    assert len(pickle.dumps(endless)) < 10_000
