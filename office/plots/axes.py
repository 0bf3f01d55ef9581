"""Scales, ticks and the frame round a plot."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from typing import NamedTuple

from office.plots.svg import CHARACTER_PX, INK, label, lines

Tick = tuple[float, str]
_DAY_S = 86400
_TIME_STEPS_S = (
    *(1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200),
    *(days * _DAY_S for days in (1, 2, 4, 7, 14)),
)
_MONTH_S = 30.44 * _DAY_S


class Scale(NamedTuple):
    """Takes the values from `low` to `high` to the pixels from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        return self.start + (value - self.low) / (self.high - self.low) * (self.end - self.start)


def padded(low: float, high: float, *, least: float) -> tuple[float, float]:
    """Widen a range by a margin, or to `least` if the values are all the same."""
    span = high - low
    margin = span * 0.05 if span > max(abs(high), 1) * 1e-13 else max(least / 2, abs(high) * 1e-9)
    return low - margin, high + margin


def round_up(value: float) -> float:
    """Round up to the next of 1, 2, 5, 10, 20 and so on."""
    power = 10.0 ** math.floor(math.log10(value))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value * (1 - 1e-9))


def number_ticks(low: float, high: float, most: float) -> list[Tick]:
    step = round_up((high - low) / max(most, 2.5))
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    spec = f"z.{decimals}f" if decimals < 8 and max(-low, high) < 1e10 else "z.3g"
    return [(value, format(value, spec).replace("-", "−")) for value in _multiples(step, low, high)]


def time_ticks(low_s: float, high_s: float, most: float) -> list[Tick]:
    """Choose ticks between two POSIX times."""
    wanted_s = (high_s - low_s) / max(most, 2.5)
    first, last = _time(low_s), _time(high_s)
    if wanted_s > _TIME_STEPS_S[-1]:
        months = wanted_s / _MONTH_S
        every = next((n for n in (1, 2, 3, 6) if n >= months), 0) or 12 * round_up(max(1, months / 12))
        counts = _multiples(every, first.year * 12 + first.month, last.year * 12 + last.month - 1)
        times = [datetime(int(count // 12), int(count % 12) + 1, 1, tzinfo=UTC) for count in counts]
        return [(t.timestamp(), f"{t:%Y}" if every >= 12 else f"{t:%Y-%m}") for t in times]
    step_s = next(step for step in _TIME_STEPS_S if step >= wanted_s)
    ticks = []
    for value in _multiples(step_s, low_s, high_s):
        spec = "%d %b" if value % _DAY_S == 0 else "%H:%M" if step_s >= 60 else "%H:%M:%S"
        ticks.append((value, format(_time(value), spec)))
    return ticks


def time_caption(first_s: float, last_s: float) -> str:
    """Name the time zone and the days, which the ticks' labels leave out."""
    days = dict.fromkeys(f"{_time(seconds):%Y-%m-%d}" for seconds in (first_s, last_s))
    return f"UTC, {' to '.join(days)}"


def margin_for(ticks: list[Tick]) -> float:
    """Return the room that labels need to the left of a frame."""
    return 8 + CHARACTER_PX * max((len(text) for _, text in ticks), default=0)


def frame(x: Scale, y: Scale, x_ticks: list[Tick], y_ticks: list[Tick]) -> list[str]:
    """Draw a box with a faint grid, and labels to its left and under it."""
    grid = [[(x(value), y.start), (x(value), y.end)] for value, _ in x_ticks]
    grid += [[(x.start, y(value)), (x.end, y(value))] for value, _ in y_ticks]
    box = [(x.start, y.start), (x.end, y.start), (x.end, y.end), (x.start, y.end), (x.start, y.start)]
    fitting = [(v, text) for v, text in x_ticks if len(text) * CHARACTER_PX / 2 < min(x(v), x.end + 8 - x(v))]
    return [
        lines(grid, INK, opacity=0.12),
        lines([box], INK, opacity=0.5),
        *(label(x(value), y.start + 15, text, anchor="middle") for value, text in fitting),
        *(label(x.start - 5, y(value) + 4, text, anchor="end") for value, text in y_ticks),
    ]


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _time(seconds: float) -> datetime:
    earliest_s, latest_s = -62e9, 253e9  # a meter's clock may show any year, and the margins go past it
    return datetime.fromtimestamp(min(max(seconds, earliest_s), latest_s), UTC)
