from datetime import UTC, datetime

import pytest

from gravloop.errors import InputError
from gravloop.formats.ties import read_ties
from gravloop.model import GivenTie
from gravloop.network.adjust import adjust
from gravloop.network.occupations import ends_of_ties
from gravloop.network.pairs import pair_statistics

TRIANGLE = "from,to,difference_mgal,sd_mgal\nA,B,12.510,0.01\nB,C,-62.240,0.01\nC,A,49.760,0.01\n"


def ties(text):
    return read_ties(text.encode(), name="folder/old.csv").ties


def test_a_table_is_read_as_people_write_it():
    table = "Network of 1978\n\nFrom;To;Δg [µGal];Gravimeter;Year\nA;B;12510,5;G8;1978\nB;C;-3,5;;\n"
    assert ties(table) == [
        GivenTie(
            from_station="A",
            station="B",
            difference_mgal=12.5105,
            meter="G8",
            time=datetime(1978, 7, 1, 12, tzinfo=UTC),
        ),
        GivenTie(from_station="B", station="C", difference_mgal=-0.0035, meter="old"),
    ]


def test_another_kind_of_table_is_left_to_its_own_reader():
    assert read_ties(b"time,station,reading_mgal\n2024-01-01 10:00,A,5000\n", name="book.csv") is None


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,difference_mgal\nA,A,1\n", "line 2: .*two different stations"),
        ("from,to,difference_mgal\nA,B,1\n,B,1\n", "line 3: .*every row needs a value"),
        ("from,to,difference\nA,B,62240\n", "name the column difference_ugal"),
        ("from,to,difference_mgal,date\nA,B,1,03/04/2001\n", "03/04/2001"),
        ("from,to,value\nA,B,1\n", "no column for difference_mgal"),
        ("from,to,difference_mgal\nA,B,\n", "no row is a tie"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, words):
    with pytest.raises(InputError, match=words):
        ties(text)


@pytest.mark.parametrize("options", [{}, {"basis": "readings"}, {"drift": "smooth"}, {"drift_per": "pooled"}])
def test_a_triangles_misclosure_is_shared_equally_and_no_drift_is_fitted(field, options):
    result = adjust(ends_of_ties(ties(TRIANGLE)), field.references("A", 0), weights="stated", **options)
    assert field.largest_error_ugal(result) < 0.001
    assert (result.drifts, result.statistics.degrees_of_freedom) == ((), 1)
    assert result.statistics.chi_square == pytest.approx(3)
    assert not any(each.dated for each in result.residuals)


@pytest.mark.parametrize(
    "options", [{}, {"drift": "smooth"}, {"drift_per": "pooled"}, {"drift_per": "meter"}]
)
def test_old_ties_join_new_readings(field, options):
    old = ends_of_ties(ties("from,to,difference_mgal,meter\nC,D,149.875,M\nD,E,-60.125,G8\n"))
    result = adjust(field.loop("ABCBA", drift=(500, 0)) + old, field.references("A"), **options)
    assert field.largest_error_ugal(result) < 0.001
    assert [each.occupations for each in result.stations] == [2, 2, 1, 0, 0]


def test_a_pairs_ties_are_taken_in_one_direction(field):
    table = "from,to,difference_mgal,meter\nA,B,12.490,G1\nB,A,-12.520,G2\nA,B,12.505,G1\nB,C,-62.25,G1\n"
    first, second = pair_statistics(adjust(ends_of_ties(ties(table)), field.references("A")))
    assert (first.from_station, first.station, first.ties, first.meters) == ("A", "B", 3, ("G1", "G2"))
    assert (first.mean_mgal, first.sd_ugal, first.range_ugal) == pytest.approx((12.505, 15, 30))
    assert (second.ties, second.mean_mgal, second.sd_ugal) == (1, pytest.approx(-62.25), None)
