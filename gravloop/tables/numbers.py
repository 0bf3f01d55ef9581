"""Numbers and angles as people write them. Each function raises `ValueError` with the cause and remedy."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from gravloop.tables.columns import Units, key_of
from gravloop.tables.grid import Typed

MISSING = frozenset(("", "-", "--", "---", "–", "—", ".", "na", "n/a", "n.a.", "nan", "null", "none"))
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "’": "'", "′": "'", "″": '"', "”": '"', "º": "°", "˚": "°"})
_NUMBER = re.compile(r"([-+]?) ?([.,]?\d[\d.,' ]*+)([eE][-+]?\d{1,3})? *([^\d.,+-].*)?", re.ASCII)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*", re.ASCII)
# A lone mark that cannot part thousands.
_DECIMAL = {
    mark: re.compile(
        rf"(?<![\d.,])(?:(?:0|\d{{4,}}|)[{mark}]\d++|\d++[{mark}](?:\d{{4,}}+|\d{{1,2}}+))(?![\d.,])"
    )
    for mark in ".,"
}
_PART = r"(\d{1,3}(?:\.\d+)?)"
_ANGLE = re.compile(rf"""([-+]?){_PART}(?:[°d: ]+{_PART}(?:[': m]+{_PART})?)?[°'" m]*""", re.ASCII)


def plain(cell: str) -> str:
    """Replace typographic signs, full-width digits and no-break spaces with ASCII."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell.translate(_SPELLINGS))


@dataclass
class Notation:
    """What a table's numbers show of its decimal mark. Only `1,234` and `1.234` need it."""

    columns: Sequence[Sequence[str]]
    separator: str | None

    @cached_property
    def _texts(self) -> list[str]:
        return [self._joined(cells) for cells in self.columns]

    @cached_property
    def thousands(self) -> set[str]:
        """The marks that surely part thousands, as the point does in `5.326,919`."""
        found = re.findall(
            r"\d(?:([.,])\d{3}[.,]|([ '])\d{3}(?:[.,]|$))", plain("\n".join(self._texts)), re.M
        )
        return {"".join(marks) for marks in found}

    def meaning(self, mark: str, cells: Sequence[str]) -> str | None:
        """Whether a doubtful mark in a column is `decimal` or `thousands`; None if nothing tells."""
        other, own = ".,".replace(mark, ""), self._joined(cells)
        alone = not any(other in text for text in self._texts)
        if _DECIMAL[mark].search(own):
            return "decimal"
        if alone and not any(re.search(rf"\d[{mark}]\d{{3}}[{mark}]", text) for text in self._texts):
            return "decimal"
        if mark in self.thousands:
            return "thousands"
        if _DECIMAL[other].search(own):
            return None
        if any(map(_DECIMAL[mark].search, self._texts)) or other in self.thousands:
            return "decimal"
        usual = "," if self.separator == ";" else "."
        if mark == usual and not any(map(_DECIMAL[other].search, self._texts)):
            return "decimal"
        return "thousands" if mark == self.separator else None

    def _joined(self, cells: Iterable[str]) -> str:
        return "\n".join(cells if self.separator else (cell for cell in cells if type(cell) is not Typed))


def _signed(cell: str) -> str:
    """Rewrite `(5)` and `5-` as `-5`."""
    text = plain(cell)
    if text[0] + text[-1] == "()":
        return f"-{text[1:-1]}"
    return f"-{text[:-1]}" if text[-1] == "-" else text


def number(cell: str, meanings: dict[str, str | None], units: Units) -> tuple[float, float | None]:
    """Return a cell's value, and the factor of any unit that was typed beside it."""
    if isinstance(cell, Typed):
        if cell.shown is None:
            raise ValueError(
                "the spreadsheet has made a date of it. Format the column as numbers and retype it"
            )
        return float(cell), None
    match = _NUMBER.fullmatch(_signed(cell))
    if not match:
        raise ValueError("it is not a number. Correct it")
    sign, digits, exponent, unit = match.groups("")
    if unit and unit != "°" and key_of(unit) not in units:
        raise ValueError("it is not a number in a known unit. Write the number alone")
    value = float(f"{sign}{_with_point(digits.rstrip(), meanings, bool(exponent))}{exponent}")
    return value, units.get(key_of(unit)) if unit else None


def _with_point(digits: str, meanings: dict[str, str | None], scientific: bool) -> str:
    if digits.isdecimal():
        return digits
    if (grouped := _GROUPED.fullmatch(digits)) and not scientific:
        mark = grouped[1]
        meaning = meanings[mark] if mark in ".," and digits.count(mark) == 1 else "thousands"
        if meaning is None:
            raise ValueError(
                f'"{mark}" may part decimals or thousands. Use one decimal mark, and none for thousands'
            )
        return digits.replace(mark, "." if meaning == "decimal" else "")
    cut = max(digits.rfind("."), digits.rfind(","))
    whole, fraction = digits[:cut], digits[cut + 1 :]
    if cut >= 0 and (fraction.isdecimal() or not fraction):
        if whole.isdecimal() or not whole:
            return f"{whole}.{fraction}"
        if (grouped := _GROUPED.fullmatch(whole)) and grouped[1] != digits[cut]:
            return f"{whole.replace(grouped[1], '')}.{fraction}"
    raise ValueError("it is not a number. Correct it")


def degrees(cell: str, sides: str, heading_side: str = "") -> float:
    """Parse decimal degrees, or degrees, minutes and seconds. `sides` is `NS` or `EW`."""
    if isinstance(cell, Typed) and cell.shown is None:
        raise ValueError("the spreadsheet has made a time of it. Format the column as text and retype it")
    text = _signed(cell).replace(",", ".").upper()
    side = next((end for end in (text[0], text[-1]) if end in "NSEW"), "")
    if side and side not in sides:
        raise ValueError(f"it needs {sides[0]} or {sides[1]}. Are latitude and longitude swapped?")
    text = (text[1:] if text[0] == side else text.removesuffix(side)).strip().lower()
    if re.fullmatch(r"[-+]?\d*\.?\d+(e[-+]?\d+)?", text, re.ASCII):
        negative, value = text[0] == "-", abs(float(text))
    else:
        match = _ANGLE.fullmatch(text)
        parts = [part for part in match.groups()[1:] if part] if match else []
        # In 12d30m15s, the last letter may as well be seconds as south.
        lettered = "m" in text and side == "S" and cell.rstrip()[-1] == "s" and cell[-2].isdigit()
        if not match or lettered or "." in "".join(parts[:-1]) or any(float(p) >= 60 for p in parts[1:]):
            raise ValueError("it is not an angle. Write it like -34.9231 or 34°55'23.2\"S")
        negative, value = match[1] == "-", round(sum(float(p) / 60**i for i, p in enumerate(parts)), 10)
    if negative and side in ("N", "E"):
        raise ValueError(f"it has both a minus and {side}. Keep one")
    if negative and not side and heading_side in ("S", "W"):
        raise ValueError(f"it has a minus, and its heading says {heading_side}. Keep one")
    return -value if negative or (side or heading_side) in ("S", "W") else value
