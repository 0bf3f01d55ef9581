import math
import random
import re
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest
from hypothesis import given, strategies as st

from gravloop.model import Station
from gravloop.survey.results import Occupation
from office.plots import Place, Series, drift_plot, places_of, series_plot, station_map, ties_of

START = datetime(2024, 3, 1, 8, tzinfo=UTC)
SVG = "{http://www.w3.org/2000/svg}"
HOSTILE = '<b a="&\x1b\ud800'


def texts(plot):
    return [element.text for element in ElementTree.fromstring(plot).iter(f"{SVG}text")]


def markers(plot):
    """The place and the shape of each marker, by the name in its tooltip."""
    found = {}
    for path in ElementTree.fromstring(plot).iter(f"{SVG}path"):
        if (tip := path.find(f"{SVG}title")) is not None:
            x, y, shape = re.fullmatch(r"M(\S+) ([-\d.]+)(.*)", path.get("d")).groups()
            found[tip.text.split(":")[0]] = (float(x), float(y), shape)
    return found


def loop(stations, *, drift_ugal_per_h=0.0, tare_at=None, name="1"):
    return [
        Occupation(
            id=str(hour),
            time=START + timedelta(hours=hour),
            station=station,
            meter="S265",
            loop=name,
            mean_mgal=0,
            gravity_mgal=ord(station[0]) + drift_ugal_per_h * hour / 1000 + 3 * (hour >= (tare_at or 99)),
            after_tare=hour == tare_at,
        )
        for hour, station in enumerate(stations)
    ]


def test_a_map_with_nothing_to_show_says_why():
    assert texts(station_map([])) == ["No stations yet."]
    assert texts(station_map([Place("A", None, None)])) == ["No station has a position."]


def test_a_station_without_a_position_is_counted_and_not_put_at_zero():
    plot = station_map([Place("A", 50.0, 4.0, 5.0), Place("B", None, None)], [("A", "B")])
    assert list(markers(plot)) == ["A"]
    assert "Not shown, for want of a position: 1 of 2." in texts(plot)


def test_north_is_up_and_the_scale_bar_holds_both_ways():
    km = 1 / 111.195
    plot = station_map(
        [Place("O", 60.0, 10.0), Place("N", 60 + 10 * km, 10.0), Place("E", 60.0, 10 + 20 * km)]
    )
    at = markers(plot)
    bar = ElementTree.fromstring(plot).find(f"{SVG}path[@stroke-width='1.5']")
    left, _, _, right = map(float, re.findall(r"[ML](\S+)", bar.get("d").replace("L", " L")))
    (length_km,) = [float(text[:-3]) for text in texts(plot) if text.endswith(" km")]
    ten_km = (right - left) * 10 / length_km
    assert at["O"][1] - at["N"][1] == pytest.approx(ten_km, rel=0.01)
    assert at["E"][0] - at["O"][0] == pytest.approx(ten_km, rel=0.01)


@pytest.mark.parametrize(("west", "east"), [(179.9, -179.9), (-0.1, 0.1), (359.9, 0.1)])
def test_a_survey_may_straddle_a_meridian_where_longitude_jumps(west, east):
    plot = station_map([Place("W", -17.0, west), Place("E", -17.0, east)])
    assert markers(plot)["W"][0] < markers(plot)["E"][0]
    assert "5 km" in texts(plot)


def test_uncertainty_shows_in_shape_as_well_as_colour():
    places = [Place(f"S{sd}", 50 + sd / 100, 4.0, sd) for sd in (1, 15, 30, 60)]
    plot = station_map([*places, Place("R", 50.0, 4.1, 1.0, reference=True), Place("U", 50.0, 4.2)])
    at = markers(plot)
    assert len({at[name][2] for name in ("S1", "S15", "S30", "S60", "R", "U")}) == 6
    assert {"SD ≤ 10 µGal", "> 50 µGal", "reference", "not adjusted"} <= set(texts(plot))


def test_five_thousand_stations_make_a_small_map():
    chance = random.Random(1)
    places = [
        Place(str(n), 50 + chance.random(), 4 + chance.random(), chance.uniform(3, 20)) for n in range(5000)
    ]
    plot = station_map(places, [(str(n), str(n + 1)) for n in range(4999)])
    assert len(plot) < 500_000
    assert len(list(ElementTree.fromstring(plot).iter())) < 100


def test_places_and_ties_come_from_the_occupations():
    occupations = loop("ABBA") + loop("CD", name="2")
    assert ties_of(occupations) == [("A", "B"), ("C", "D")]
    places = places_of(occupations, {"A": Station(station="A", gravity_mgal=981000.0)}, {"A": 4.0})
    assert places[:2] == [Place("A", None, None, 4.0, True), Place("B", None, None, None, False)]


def test_text_from_the_field_stays_text():
    for plot in (
        station_map([Place(HOSTILE, 50.0, 4.0)]),
        drift_plot(loop([HOSTILE, "B", HOSTILE])),
        series_plot(
            [Series(HOSTILE, [1], [2], tips=[HOSTILE])], title=HOSTILE, y_label=HOSTILE, x_label=HOSTILE
        ),
    ):
        assert "<b" not in plot
        assert any(text.startswith('<b a="&\\x1b') for text in texts(plot))


def test_the_drift_plot_finds_the_drift_even_across_a_tare():
    assert "+120 µGal/day" in texts(drift_plot(loop("ABCBA", drift_ugal_per_h=5)))
    assert "+120 µGal/day" in texts(drift_plot(loop("ABACDCA", drift_ugal_per_h=5, tare_at=3)))


def test_a_loop_without_a_repeat_has_no_drift():
    for occupations in (loop("ABC"), []):
        assert texts(drift_plot(occupations)) == ["No station was read twice, so the drift is unknown."]


def test_many_repeated_stations_share_one_entry_of_the_legend():
    assert "5 more stations" in texts(drift_plot(loop("ABCDEFGHIJ" * 2)))


@pytest.mark.parametrize(
    ("hours", "tick"), [(6, "12:00"), (72, "02 Mar"), (20_000, "2025-01"), (90_000, "2030")]
)
def test_times_are_labelled_in_utc_at_any_span(hours, tick):
    plot = series_plot([Series("", [START, START + timedelta(hours=hours)], [1, 2])], title="", y_label="")
    assert tick in texts(plot)


def test_a_long_line_is_thinned_but_keeps_its_spike():
    values = [100.0 if n == 12_345 else 0.0 for n in range(30_000)]
    plot = series_plot([Series("", range(30_000), values, points=False, line=True)], title="", y_label="")
    heights = set(re.findall(r"L\S+ ([\d.]+)", max(re.findall(r'd="([^"]*)"', plot), key=len)))
    assert len(plot) < 20_000
    assert len(heights) == 2


@given(st.lists(st.tuples(st.floats(), st.floats(), st.none() | st.floats()), max_size=5), st.booleans())
def test_any_numbers_give_a_well_formed_plot(rows, points):
    x, y, sd = zip(*rows, strict=True) if rows else ((), (), ())
    plot = series_plot([Series("a", x, y, sd, points=points, line=True)], title="", y_label="")
    paths = [path.get("d") for path in ElementTree.fromstring(plot).iter(f"{SVG}path")]
    assert paths and not re.search("nan|inf", "".join(paths))


@given(st.lists(st.tuples(st.floats(-90, 90), st.floats(-180, 360), st.floats()), min_size=1, max_size=5))
def test_any_positions_fall_inside_the_map(rows):
    plot = station_map([Place(str(n), *row) for n, row in enumerate(rows)])
    _, _, width, height = map(float, ElementTree.fromstring(plot).get("viewBox").split())
    assert len(markers(plot)) == len(rows)
    assert all(0 < x < width and 0 < y < height and math.isfinite(x) for x, y, _ in markers(plot).values())
