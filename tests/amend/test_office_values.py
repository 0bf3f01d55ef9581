"""The office's value of a station that one loop has visited is evidence, but not against its own source."""

import pytest

from gravloop.amend import requests
from gravloop.amend.decide import decide
from gravloop.amend.lookup import Author
from gravloop.errors import QuestionError
from tests.rigs.processes import START


def test_a_value_from_the_occupation_that_is_corrected_is_no_evidence(book):
    survey = book.read("AB").survey()
    request = requests.Move(station="Mill", reading=survey.readings()[-1].id)

    def move(**from_one_loop):
        return decide(survey, request, Author("van-1", START, from_one_loop=from_one_loop))

    assert move(B=981050.0, Mill=981010.0).bodies
    with pytest.raises(QuestionError, match=r"40\.0 mGal higher than Mill"):
        move(A=981040.0, Mill=981010.0)
