"""Two themes for sunlight. Every pair of colours has a contrast of 7:1 or more, and nothing is dimmed."""

from __future__ import annotations

from rich.style import Style
from textual.theme import Theme

from agent.console.lines import Role

_BLACK, _WHITE = "#000000", "#ffffff"


def _palette(*, ink: str, paper: str, trace: str, bad: str) -> dict[Role, Style]:
    def bold(colour: str, on: str) -> Style:
        return Style(color=colour, bgcolor=on, bold=True)

    return {
        "plain": Style(color=ink, bgcolor=paper),
        "strong": bold(ink, paper),
        # Reversed, not recoloured, so that it also shows on a terminal without colour.
        "chosen": bold(ink, paper) + Style(reverse=True),
        "trace": bold(trace, paper),
        "bad": bold(bad, paper),
        "idle": bold(ink, paper),
        "wait": bold(_BLACK, "#ffd700"),
        "again": bold(_WHITE, "#0000af"),
        "good": bold(_BLACK, "#00ff5f"),
        "alarm": bold(_WHITE, "#af0000"),
    }


PALETTES = {
    "light": _palette(ink=_BLACK, paper=_WHITE, trace="#0000af", bad="#af0000"),
    "dark": _palette(ink=_WHITE, paper=_BLACK, trace="#5fffff", bad="#ff8787"),
}
THEMES = (
    Theme("light", primary=_BLACK, foreground=_BLACK, background=_WHITE, dark=False),
    Theme("dark", primary=_WHITE, foreground=_WHITE, background=_BLACK, dark=True),
)
