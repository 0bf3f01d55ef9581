"""Never a number from a singular system."""

import math

import pytest
from hypothesis import given, strategies as st
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.model import Station
from gravloop.network.adjust import adjust
from gravloop.network.method import Method, method_from
from gravloop.network.solvable import solvable_part
from tests.network.conftest import Field


def test_stations_tied_to_no_reference_are_named(field):
    loops = field.loop("ABAB") + field.loop("CDC") + field.loop("E")
    with pytest.raises(InputError, match=r"from a reference station to C, D, E\. Measure a tie"):
        adjust(loops, field.references("A"))
    assert field.largest_error_ugal(adjust(loops, field.references("ACE"))) < 1e-3


def test_with_no_reference_a_second_part_is_named(field):
    with pytest.raises(InputError, match="no tie leads from A to C, D"):
        adjust(field.loop("ABA") + field.loop("CDC"), {})


@pytest.mark.parametrize("basis", ["ties", "readings"])
@pytest.mark.parametrize("scale", [False, True])
def test_only_the_loop_whose_drift_cannot_be_determined_is_named(field, basis, scale):
    loops = field.loop("ABCA") + field.loop("ABC") + field.loop("CDE")
    with pytest.raises(
        InputError, match=r"drift of loop day3 \(M, from 2024-05-04 08:00\) cannot.*--drift-per meter"
    ):
        adjust(loops, field.references("AB"), basis=basis, scale=scale)


def test_one_closure_cannot_determine_a_quadratic_drift(field):
    with pytest.raises(InputError, match=r"loop day1.*--drift linear"):
        adjust(field.loop("ABCA"), field.references("A"), drift="quadratic")


def test_smooth_drift_names_the_day(field):
    with pytest.raises(InputError, match="drift of M on 2024-05-03 cannot"):
        adjust(field.loop("ABA") + field.loop("BC"), field.references("A"), drift="smooth")


@pytest.mark.parametrize(
    ("references", "cause"),
    [("", "no reference station"), ("A", "A is the only"), ("AE", r"span 0\.020 mGal")],
)
def test_a_scale_that_the_references_cannot_determine_is_named(field, references, cause):
    field.truth["E"] = field.truth["A"] + 0.02
    loop = field.loop("ABCDEDCBA", errors_ugal={1: 5, 2: -8, 6: 4})
    with pytest.raises(InputError, match=f"scale of M cannot be determined: .*{cause}.*leave out --scale"):
        adjust(loop, field.references(references), scale=True)


def test_only_the_meter_whose_scale_is_free_is_named(field):
    with pytest.raises(InputError, match="scale of N cannot"):
        adjust(field.loop("ACDCA") + field.loop("ABABA", meter="N"), field.references("CD"), scale=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"basis": "tie"}, "Did you mean ties"),
        ({"reject": 0.5}, "2 standard deviations or more"),
        ({"reject": math.nan}, "2 standard deviations or more"),
        ({"screw_periods": [0]}, "screw period must lie"),
        ({"screw_periods": [1, 1]}, "each screw period once"),
        ({"screw_periods": [1]}, "has a dial value"),
        ({"differences": [("A", "Z")]}, "Z was not occupied"),
    ],
)
def test_a_bad_option_is_refused(field, options, words):
    with pytest.raises(InputError, match=words):
        adjust(field.loop("ABA"), field.references("A"), **options)


def test_no_ties_and_impossible_numbers_are_refused(field):
    loop = field.loop("ABA")
    for occupations in ([], loop[:1]):
        with pytest.raises(InputError, match="no tie to adjust"):
            adjust(occupations, field.references("A"))
    with pytest.raises(InputError, match=r"M at B.*no gravity reading"):
        adjust([loop[0], replace(loop[1], gravity_mgal=math.nan), loop[2]], field.references("A"))
    with pytest.raises(InputError, match="Reference A has"):
        adjust(loop, {"A": Station(station="A", gravity_mgal=1.0, gravity_sd_mgal=-1.0)})


def test_the_adjustable_part_leaves_out_an_open_loop_and_what_hangs_on_it(field):
    closed = field.loop("ABA")
    part, messages, _ = solvable_part(
        closed + field.loop("BC") + field.loop("CDC"), field.references("A"), Method()
    )
    assert part == closed
    assert "loop day2" in messages[0]
    assert "to C, D" in messages[1]


def test_with_no_reference_the_adjustable_part_is_the_largest(field):
    small, large = field.loop("ABA"), field.loop("CDEDC")
    assert solvable_part(small + large, {}, Method()).occupations == large


@given(
    routes=st.lists(st.text("ABCDE", min_size=1, max_size=7), max_size=5),
    references=st.sampled_from(["", "A", "AD"]),
    basis=st.sampled_from(["ties", "readings"]),
    drift=st.sampled_from(["linear", "quadratic", "smooth"]),
    tare_at=st.sampled_from([None, 2]),
)
def test_whatever_is_adjustable_gives_the_truth(routes, references, basis, drift, tare_at):
    field = Field()
    loops = [o for route in routes for o in field.loop(route, drift=(200, 0), tare_at=tare_at)]
    part, messages, _ = solvable_part(
        loops, field.references(references), method_from(basis=basis, drift=drift)
    )
    assert bool(messages) == (part != loops)
    if part:
        result = adjust(part, field.references(references), basis=basis, drift=drift)
        origin = field.truth.get(result.relative_to, 0.0)
        assert all(abs(s.gravity_mgal + origin - field.truth[s.station]) < 1e-5 for s in result.stations)
