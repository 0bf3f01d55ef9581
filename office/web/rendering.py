"""Templates. Every value is escaped, and shown on one line without control characters."""

from __future__ import annotations

import math
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from urllib.parse import urlencode

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup

from gravloop.advice import reword
from gravloop.errors import listing
from gravloop.text import in_words, printable
from gravloop.version import VERSION
from office.web.buttons import button, can_ask, remedies
from office.web.query import campaign_path

NOTHING = "–"
_VERDICTS = {"idle": "", "wait": "reading", "again": "read again", "good": "good"}


def _shown(value: object) -> object:
    if value is None:
        return NOTHING
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _fixed(value: float | None, decimals: int = 0, sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return NOTHING
    return format(value, f"{sign}z.{decimals}f" if abs(value) < 1e12 else ".3g").replace("-", "−")


def _utc(time: datetime | None, pattern: str = "%Y-%m-%d %H:%M") -> str:
    try:
        return format(time.astimezone(UTC), pattern) if time else NOTHING
    except OverflowError:  # a crew's clock can show anything
        return NOTHING


def _when(time: datetime | None, clock: str = "%H:%M") -> str:
    """Format a time, without the date if that is today's."""
    today = _utc(time, "%F") == _utc(datetime.now(UTC), "%F")
    return _utc(time, clock if today else f"%Y-%m-%d {clock}")


def _ago(time: datetime) -> str:
    seconds = (datetime.now(UTC) - time).total_seconds()
    return "just now" if seconds < 10 else f"{in_words(seconds)} ago"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def _link(page: str, **parameters: object) -> str:
    """Make a relative link, so that a proxy may add a path. In the query, `..` and `/` are just text."""
    query = urlencode({name: value for name, value in parameters.items() if value is not None})
    return f"{page}?{query}" if query else page


def template(name: str) -> Template:
    return _environment().get_template(f"{name}.html")


@cache
def _environment() -> Environment:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_shown,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters |= {
        "fixed": _fixed,
        "signed": lambda value, decimals=0: _fixed(value, decimals, "+"),
        "thousands": "{:,}".format,
        "utc": _utc,
        "when": _when,
        "ago": _ago,
        "tone": lambda verdict: {"pass": "good", "fail": "error"}.get(verdict, "note"),
        "counted": _counted,
        "advice": lambda message: reword(message, "page"),
        "sentence": lambda text: text[:1].upper() + text[1:],
        "verdict": lambda word: _VERDICTS.get(word, word[:20]),
    }
    templates.globals |= {
        "link": _link,
        "version": VERSION,
        "listing": listing,
        "campaign_path": campaign_path,
    }
    templates.globals |= {"button": button, "can_ask": can_ask, "remedies": remedies}
    return templates
