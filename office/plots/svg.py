"""The pieces that plots are drawn from. All text passes through `_text` and is escaped there."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from markupsafe import Markup, escape

from gravloop.text import printable

WIDTH = 420
CHARACTER_PX = 7.0
"""A generous mean width of a character, for layout."""
INK = "currentColor"
SHAPES = {
    "circle": "m-{r} 0a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0-{d} 0z",
    "square": "m-{s}-{s}h{t}v{t}h-{t}z",
    "diamond": "m0-{q}l{q} {q}l-{q} {q}l-{q}-{q}z",
    "wedge": "m-{q}-{s}l{q} {d}l{q}-{d}z",
    "triangle": "m-{q} {s}l{q}-{d}l{q} {d}z",
    "cross": "m-{s}-{s}l{t} {t}m0-{t}l-{t} {t}",
}
_MOST_TOOLTIPS = 300
_LEGEND_ROW_PX = 19

Point = tuple[float, float]


class Key(NamedTuple):
    """A line of a legend. Its shape is one of `SHAPES`, or a line with the given dashes."""

    text: str
    colour: str
    shape: str = ""
    dashes: str = ""


def shorten(text: str, length: int) -> str:
    text = printable(text)
    return text if len(text) <= length else text[: length - 1] + "…"


def label(x: float, y: float, text: str, *, anchor: str = "start", bold: bool = False) -> str:
    weight = ' font-weight="bold"' if bold else ""
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"{weight}>{_text(text)}</text>'


def lines(
    runs: Iterable[Iterable[Point]], colour: str, *, width: float = 1, dashes: str = "", opacity: float = 1
) -> str:
    path = "".join(_path(run) for run in runs)
    dashed = f' stroke-dasharray="{dashes}"' if dashes else ""
    style = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-opacity="{opacity}"{dashed}'
    return f'<path d="{path}" {style}/>' if path else ""


def area(outline: Iterable[Point], colour: str) -> str:
    return f'<path d="{_path(outline)}z" fill="{colour}" fill-opacity="0.2"/>'


def markers(points: Sequence[Point], key: Key, *, radius: float = 3.5, tips: Sequence[str] = ()) -> str:
    """Draw markers. Many become one path, with no tooltips and none that would hide another."""
    sizes = {"r": 1, "d": 2, "s": 0.9, "t": 1.8, "q": 1.25}
    shape = SHAPES[key.shape].format(**{name: f"{size * radius:.3g}" for name, size in sizes.items()})
    if tips and len(points) <= _MOST_TOOLTIPS:
        body = "".join(
            f'<path d="M{x:.1f} {y:.1f}{shape}"><title>{_text(tip)}</title></path>'
            for (x, y), tip in zip(points, tips, strict=True)
        )
    else:
        apart = {(round(x / radius * 1.5), round(y / radius * 1.5)): (x, y) for x, y in points}
        body = '<path d="' + "".join(f"M{x:.1f} {y:.1f}{shape}" for x, y in apart.values()) + '"/>'
    stroke, width = (key.colour, 1.6) if key.shape == "cross" else (INK, 0.5 if radius >= 3 else 0.2)
    return f'<g fill="{key.colour}" stroke="{stroke}" stroke-width="{width}">{body}</g>' if points else ""


def pick(address: str, name: str, drawing: str, *, current: bool = False) -> str:
    """Make a drawing a link that the page's script follows without leaving the page."""
    mark = ' aria-current="true"' if current else ""
    return f'<a class="pick" href="{_text(address)}"{mark}><title>{_text(name)}</title>{drawing}</a>'


def figure(
    title: str,
    width: float,
    height: float,
    parts: Iterable[str],
    keys: Sequence[Key] = (),
    *,
    interactive: bool = False,
) -> Markup:
    """Assemble the SVG, with a legend that flows under it. One with links in it keeps its size."""
    drawn, x, y = list(parts), 6.0, height + 10
    for key in keys:
        text = shorten(key.text, int((width - 40) / CHARACTER_PX))
        length = (20 if key.shape else 32) + len(text) * CHARACTER_PX
        if x > 6 and x + length > width:
            x, y = 6.0, y + _LEGEND_ROW_PX
        if key.shape:
            drawn += [markers([(x + 5, y)], key, radius=4), label(x + 14, y + 4, text)]
        else:
            sample = lines([[(x, y), (x + 22, y)]], key.colour, width=1.5, dashes=key.dashes)
            drawn += [sample, label(x + 26, y + 4, text)]
        x += length + 4
    total = y + 10 if keys else height
    role, shown_width = ("group", f"{width:.0f}") if interactive else ("img", "100%")
    return Markup(
        f'<svg xmlns="http://www.w3.org/2000/svg" class="plot" role="{role}" aria-label="{_text(title)}" '
        f'width="{shown_width}" viewBox="0 0 {width:.0f} {total:.0f}" fill="{INK}" font-size="12" '
        f'font-family="sans-serif">{"".join(drawn)}</svg>'
    )


def notice(title: str, text: str, width: float) -> Markup:
    """Draw a box of text in place of a plot that has nothing to show."""
    box = lines([[(1, 1), (width - 1, 1), (width - 1, 59), (1, 59), (1, 1)]], INK, dashes="3 3", opacity=0.4)
    return figure(f"{title}: {text}", width, 60, [box, label(width / 2, 34, text, anchor="middle")])


def _path(points: Iterable[Point]) -> str:
    steps = "L".join(f"{x:.1f} {y:.1f}" for x, y in points)
    return f"M{steps}" if steps else ""


def _text(text: str) -> str:
    return str(escape(printable(text)))
