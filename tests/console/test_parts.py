"""The console's parts, without a screen."""

import os
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, strategies as st

from agent.console import bars, charts
from agent.console.fields import NumberField, StationField, TimeField
from agent.console.lines import length, spread, wrap
from agent.console.plot import Chart, draw_chart
from agent.console.routes import read_route, split_stations
from agent.console.state import State
from agent.console.theme import PALETTES
from agent.control.views import Status, Update
from gravloop.errors import InputError

NOW = datetime(2026, 5, 18, 0, 5, tzinfo=UTC)


def texts(lines):
    return ["".join(text for text, _ in line) for line in lines]


def test_every_style_has_a_contrast_of_seven_to_one():
    def luminance(colour):  # WCAG 2
        linear = [
            c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in colour.triplet.normalized
        ]
        return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2] + 0.05

    for style in (style for palette in PALETTES.values() for style in palette.values()):
        dark, light = sorted(map(luminance, (style.color, style.bgcolor)))
        assert light / dark >= 7, style


@given(st.text(st.sampled_from("ab [/]重é\x1b\n\u202e\udc80"), max_size=200), st.integers(10, 100))
def test_any_text_fills_its_lines_exactly(text, width):
    for line in [*wrap(text, width), *wrap(text, width, most=2), spread(text, "next", width)]:
        assert length(line) == width
        assert texts([line])[0].isprintable()


@given(
    st.lists(st.tuples(st.floats(0, 2e9), st.floats(-1e12, 1e12) | st.just(float("nan"))), max_size=30),
    st.integers(30, 120),
    st.integers(1, 30),
)
def test_any_series_stays_within_its_plot(points, width, height):
    marks = [(x, y, "●") for x, y in points[::3]]
    lines = draw_chart(Chart("Title", points, marks, ("06:00", "07:00"), now=1e9), width, height)
    assert len(lines) <= max(height, 2)
    assert all(length(line) <= width for line in lines)


def test_a_spike_among_thousands_of_points_is_drawn():
    trace = [(x, 100.0 if x == 2500 else 0.0) for x in range(5000)]
    top = texts(draw_chart(Chart("Residuals", trace), 46, 9))[1]
    label, _, dots = top.partition("┤")
    assert label.strip() == "100"
    assert dots.index(dots.strip()) in (19, 20)


def test_the_linux_console_gets_blocks_for_braille(monkeypatch):
    monkeypatch.setenv("TERM", "linux")
    rows = texts(draw_chart(Chart("Drift", [(0, 0), (1, 10)]), 30, 6))[1:]
    assert {letter for row in rows for letter in row[4:]} == set(" ▀▄█")


@pytest.mark.parametrize(
    ("typed", "picked"),
    [("", "120"), ("12", "12"), ("liege", "L"), ("LIÈ", "L"), ("gate", "G"), ("120", "120"), ("012", "012")],
)
def test_a_few_letters_pick_a_station(typed, picked):
    field = StationField(
        "Station", [("120", "", ""), ("12", "North gate", ""), ("L", "Liège", ""), ("G", "Gatehouse", "")]
    )
    field.type(typed)
    assert field.station == picked


@pytest.mark.parametrize("typed", ["nan", "1e5", "1.2.3", "1,234.5", "12 3", "-", "١٢", "1_0"])
def test_what_is_not_plainly_a_number_is_refused(typed):
    with pytest.raises(InputError, match="not a number"):
        NumberField("Dial", typed).check()


def test_a_time_typed_just_after_midnight_is_yesterdays():
    assert TimeField("Time", "23:58").nearest(NOW) == NOW - timedelta(minutes=7)


def test_the_backlog_and_an_unsaved_record_are_told():
    state = State()
    for minute, waiting in enumerate([0, 40, 120]):
        time = NOW + timedelta(minutes=minute)
        status = Status(
            agent="v", time=time, meters=[], readings=9, unacknowledged=waiting, link="offline", held=2
        )
        state.take(Update(status=status))
    header, warning = texts(bars.header(state, 80))
    assert "OFFLINE · 120 to send" in header and "NOT ON DISK: 2" in warning
    assert [waiting for _, waiting in charts.backlog(state).trace] == [0, 40, 120]


def test_a_typed_route_splits_at_commas_or_else_at_blanks():
    assert split_stations("1 2  007") == ["1", "2", "007"]
    assert split_stations("La Louvière, Mons;") == ["La Louvière", "Mons"]
    assert split_stations("La Louvière", {"La Louvière"}) == ["La Louvière"]


@pytest.mark.parametrize(
    "data",
    [
        "# Monday\nLiège\n\n007\nLiège".encode(),
        "Station\r\nLiège\r\n007\r\nLiège\r\n".encode("utf-16"),
        'time;station\n8:00;"Liège"\n9:00;007\n10:00; Liège \n;\n'.encode("cp1252"),
        "Liège, 007, Liège\n".encode("utf-8-sig"),
    ],
)
def test_a_route_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "route").write_bytes(data)
    assert read_route(tmp_path / "route") == ["Liège", "007", "Liège"]


def test_a_route_file_that_cannot_be_one_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "huge").write_text("1\n" * 60_000)
    (tmp_path / "empty").write_text("station\n")
    (tmp_path / "binary").write_bytes(b"PK\3\4" + bytes(range(256)))
    for name, cause in [
        ("pipe", "text file"),
        ("huge", "100 kB"),
        ("empty", "no station"),
        ("binary", "text file"),
        ("missing", "no such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_route(tmp_path / name)
