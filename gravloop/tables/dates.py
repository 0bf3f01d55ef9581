"""Dates as people write them, and the order of day and month that a whole column shows."""

from __future__ import annotations

import re
import unicodedata
from datetime import date, timedelta

from gravloop.advice.about_files import GIVE_DATE_ORDER, OR_DATE_ORDER

YEARS = range(1930, 2200)
_EXCEL_EPOCH = date(1899, 12, 30)
# How the months begin in English, French, German, Spanish, Italian and Dutch.
_MONTHS = (
    "jan ene gen", "feb fev", "mar maa mrt mrz", "apr avr abr", "may mai mag mei", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott", "nov", "dec dez dic",
)  # fmt: skip
_FILLERS = re.compile(r"st|nd|rd|th|t|at|of|de|er|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")


def possible_dates(text: str) -> dict[str, date]:
    """Read the text in each order that fits (`dmy`, `mdy`, `ymd`), or as `any` if it is unambiguous."""
    folded = unicodedata.normalize("NFKD", text).encode("ascii", "replace").decode().lower()
    folded = re.sub(r"(?<=[a-z])\?", "", folded)  # what is left of an accent
    parts = re.findall(r"\d+", folded)
    words = [word for word in re.findall(r"[a-z]+", folded) if not _FILLERS.fullmatch(word)]
    found: dict[str, date | None] = {}
    if len(text) > 60:
        return {}
    if len(words) == 1 and len(parts) == 2:
        month = next(
            (n for n, names in enumerate(_MONTHS, 1) if words[0].startswith(tuple(names.split()))), 0
        )
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        found["any"] = _date(year, str(month), day)
    elif words:
        return {}
    elif len(parts) == 1 and len(parts[0]) == 8:
        found["any"] = _date(parts[0][:4], parts[0][4:6], parts[0][6:])
    elif len(parts) == 1 and len(parts[0]) == 5 and 20_000 < int(parts[0]) < 80_000:
        found["any"] = _EXCEL_EPOCH + timedelta(int(parts[0]))
    elif len(parts) == 3 and len(parts[0]) == 4:
        found["any"] = _date(*parts)
    elif len(parts) == 3:
        one, two, three = parts
        found = {"dmy": _date(three, two, one), "mdy": _date(three, one, two), "ymd": _date(one, two, three)}
    return {order: day for order, day in found.items() if day}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    number = int(year) if len(year) == 4 else 1970 + (int(year) - 70) % 100
    try:
        return date(number, int(month), int(day)) if number in YEARS else None
    except ValueError:
        return None


class DateError(ValueError):
    def __init__(self, text: str, cause: str) -> None:
        super().__init__(cause)
        self.text = text


def resolve_dates(texts: list[str], order: str | None) -> dict[str, date]:
    """Read all the dates in one order. Raise if none fits, or if two fit and give different dates."""
    candidates = {text: possible_dates(text) for text in texts}
    orders, deciding = [order] if order else ["dmy", "mdy", "ymd"], ""
    for text, found in candidates.items():
        if not found:
            raise DateError(text, f'"{text[:60]}" is not a date. Write it like 2021-04-03.')
        fitting = [each for each in orders if each in found or "any" in found]
        if not fitting:
            reason = f"the order {order}" if order else f"the order of {deciding}"
            raise DateError(text, f"the date {text} does not fit {reason}. Correct one of them.")
        deciding = text if fitting != orders else deciding
        orders = fitting
    doubtful = [text for text, found in candidates.items() if len({found.get(each) for each in orders}) > 1]
    # Where dates are written with points, the day comes first.
    if doubtful and not ("dmy" in orders and all(text.count(".") >= 2 for text in doubtful)):
        text = doubtful[0]
        choices = " or ".join(
            dict.fromkeys(f"{candidates[text][each]:%d %B %Y}".lstrip("0") for each in orders)
        )
        options = OR_DATE_ORDER.join(each for each in orders if each != "ymd")
        raise DateError(
            text, f"the date {text} may be {choices}. {GIVE_DATE_ORDER.format(options)} it like 2021-04-03."
        )
    return {text: found.get("any") or found[orders[0]] for text, found in candidates.items()}
