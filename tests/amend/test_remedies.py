"""The command that `check` gives for what a reduction could not do mends it."""

import shlex
from datetime import date, timedelta

import pytest

from gravloop.amend.wording import command_line
from gravloop.journal.actions import Shift
from gravloop.journal.records import SettingsRecord
from gravloop.model import Reading
from gravloop.parameters import DatedScale, DialRow, Meter, Options
from tests.rigs.processes import START

LATER = START + timedelta(hours=2)
TABLE = (DialRow(2000, 2100, 1.05), DialRow(2100, 2205, 1.05))


def findings(book, code):
    return [each for each in book.survey().problems() if each.code == code]


def mend(book, code, **values):
    """Run the first remedy's command, with these values for its words in capitals."""
    words = shlex.split(command_line(findings(book, code)[0].remedies[0]))[3:]
    book.amend(*(values.get(word, word) for word in words))
    assert not findings(book, code)


def give(book, meter):
    book.add(SettingsRecord(author="agent", meters={"S1": meter}, options=Options(tide="none")))


def test_a_height_is_asked_for_readings_that_were_taken_without_occupy(book):
    book.read("A", height_m=0.3).read("B", start=LATER)
    assert len(findings(book, "height_missing")[0].remedies) == 1
    mend(book, "height_missing", METRES="0.35")
    assert book.each("height_m") == [0.3, 0.35]


@pytest.mark.parametrize(
    ("meter", "signal", "values"),
    [
        (Meter(), {}, {"FACTOR": "1.05"}),
        (Meter(table=TABLE), {}, {"DIAL": "2050"}),
        (Meter(factor=1.0), {"signal_hz": 900.0}, {"NULL-SIGNAL-HZ": "900"}),
    ],
)
def test_a_dial_that_gives_no_value_is_mended(book, meter, signal, values):
    give(book, meter)
    book.add(Reading(id="r1", time=START, meter="S1", station="A", dial=1050.0, **signal))
    mend(book, "dial", **values)
    assert book.each("station") == ["A"]


def test_days_without_a_scale_are_given_one(book):
    give(book, Meter(scales=(DatedScale(1.001, valid_until=date(2001, 1, 1)),)))
    mend(book.read("AB"), "calibration_expired", SCALE="1.002")
    assert book.each("scale") == pytest.approx([1.002] * 2)


def test_of_two_readings_in_one_second_the_odd_one_is_excluded(book):
    book.read("A", instrument="cg5")
    book.add(Reading(id="odd", time=LATER, meter="S1", station="A", reading_mgal=3000.9, instrument="cg5"))
    book.add(Shift(meter="S1", seconds=-7200, start=LATER))
    mend(book, "same_time")
    assert [each.id for each in book.survey().readings() if each.excluded] == ["odd"]
