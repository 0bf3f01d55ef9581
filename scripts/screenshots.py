"""Photograph the console during the demo's day. Run as `python -m scripts.screenshots [FOLDER]`.

The pictures need no font for blocks and braille, which are drawn as shapes, and they load nothing.
"""

from __future__ import annotations

import asyncio
import re
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

from rich.cells import cell_len
from rich.style import Style

from agent.console.app import Console
from agent.control import requests
from agent.daemon import service as daemon
from gravloop.runtime.tasks import background
from gravloop_commands.field.demo.operator import Operator
from gravloop_commands.field.demo.van import CG5, Hands, Van
from office import service

WIDTH, HEIGHT, MARGIN = 10, 20, 8
"""Of a cell and round the screen, in pixels."""
SPEED = 200
SMALL, LARGE = (80, 24), (160, 40)
_PIECES = re.compile("█+|▀+|▄+|─+|[│┤\u2800-\u28ff]|[^ █▀▄─│┤\u2800-\u28ff]+")
_BRAILLE_DOTS = ((0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3))


def picture(console: Console, title: str) -> str:
    grounds, words = [], []
    shapes: dict[str, list[str]] = defaultdict(list)
    for row, strip in enumerate(console.screen._compositor.render_strips()):
        left, y = 0, row * HEIGHT
        for segment in strip.simplify():
            ink, paper = _colours(segment.style or Style())
            grounds.append((paper, _box(left, y, segment.cell_length * WIDTH, HEIGHT)))
            for piece in _PIECES.finditer(segment.text):
                x = left + cell_len(segment.text[: piece.start()]) * WIDTH
                if drawn := list(_shapes(piece[0], x, y)):
                    shapes[ink] += drawn
                else:
                    weight = ' font-weight="bold"' if segment.style and segment.style.bold else ""
                    words.append(
                        f'<text x="{x}" y="{y + 15}" textLength="{cell_len(piece[0]) * WIDTH}" '
                        f'fill="{ink}"{weight}>{escape(piece[0])}</text>'
                    )
            left += segment.cell_length * WIDTH
    width, height = console.size.width * WIDTH + 2 * MARGIN, console.size.height * HEIGHT + 2 * MARGIN
    papers = {paper: [box for colour, box in grounds if colour == paper] for paper, _ in grounds}
    paths = [f'<path fill="{colour}" d="{"".join(d)}"/>' for colour, d in (*papers.items(), *shapes.items())]
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img" '
            f'viewBox="{-MARGIN} {-MARGIN} {width} {height}" font-size="16.6" '
            'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace">',
            f"<title>{escape(title)}</title>",
            f'<rect x="{-MARGIN}" y="{-MARGIN}" width="{width}" height="{height}" rx="6" fill="#555"/>',
            *paths,
            *words,
            "</svg>\n",
        ]
    )


def _colours(style: Style) -> tuple[str, str]:
    ink, paper = (colour.get_truecolor().hex if colour else "none" for colour in (style.color, style.bgcolor))
    return (paper, ink) if style.reverse else (ink, paper)


def _box(x: float, y: float, width: float, height: float) -> str:
    return f"M{x:g} {y:g}h{width:g}v{height:g}h{-width:g}z"


def _shapes(text: str, x: int, y: int) -> Iterator[str]:
    mark, width, half = text[0], len(text) * WIDTH, HEIGHT / 2
    if mark in "█▀▄":
        yield _box(x, y + half * (mark == "▄"), width, HEIGHT if mark == "█" else half)
    if mark in "─┤":
        yield _box(x, y + half, width / (2 if mark == "┤" else 1), 1)
    if mark in "│┤":
        yield _box(x + WIDTH / 2, y, 1, HEIGHT)
    if 0 <= (dots := ord(mark) - 0x2800) < 256:
        for bit, (across, down) in enumerate(_BRAILLE_DOTS):
            if dots >> bit & 1:
                yield _box(x + 1 + 5 * across, y + 1 + 5 * down, 3, 3)


class Photographer(Hands):
    """Stops the day at the first return to Mons, and again during the next station's sequence."""

    def __init__(self, van: Van, folder: Path) -> None:
        super().__init__(van)
        self._clock, self._folder = van.clock, folder
        self._finished = self._dials = 0
        self.done = False

    async def ask(self, verb: requests.BaseRequest) -> dict[str, Any]:
        if isinstance(verb, requests.Finish) and verb.meter == CG5:
            self._finished += 1
            if self._finished == 5:
                await self._take("station", "A CG-5's station is good, and its loop closes", SMALL)
                await self._take("route", "The route and its sketch map", SMALL, "f6")
        if isinstance(verb, requests.Dial) and self._finished == 7:
            self._dials += 1
            if self._dials == 6:
                await self._take("wide", "Two meters side by side, in the dark theme", LARGE, "i", "tab")
                await self._take("closures", "Two closures, and the ties of one", SMALL, "f4")
                self.done = True
        return await super().ask(verb)

    async def _take(self, name: str, title: str, size: tuple[int, int], *keys: str) -> None:
        self._clock.speed = 0
        console = Console(self)
        async with console.run_test(size=size) as pilot:
            while not console.state.status.agent or console.state.status.unacknowledged:
                await pilot.pause(0.1)
            await pilot.press(*keys)
            await pilot.pause(0.2)
            (path := self._folder / f"console-{name}.svg").write_text(picture(console, title), "utf-8")
        print(path)
        self._clock.speed = SPEED


async def _day(van: Van, folder: Path) -> None:
    hands = Photographer(van, folder)
    operator = Operator(van, hands, pause_s=0, tell=lambda _: None)
    async with (
        service.running(van.office),
        daemon.running(van.field, van.clock),
        background(hands.press_buttons()),
    ):
        await operator.work()
    if not hands.done:
        sys.exit("The day ended before every picture was taken.")


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as place:
        van = Van(Path(place), seed=1, speed=SPEED)
        with van.plugged_in():
            asyncio.run(_day(van, folder))


if __name__ == "__main__":
    main()
