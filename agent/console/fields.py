"""The fields of a form.

They take each key as it arrives, with no focus to move first: over a slow link a whole word comes at once,
and a dial that lost its first digit would still be a number.
"""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Generic, TypeVar

from rich.cells import cell_len

from agent.console.lines import Line, fit, spread, wrap
from agent.console.panes import rows_moved
from gravloop.errors import InputError
from gravloop.text import printable

Value = TypeVar("Value")
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)")
_TIME = re.compile(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")
_MATCH_ROWS = 5


class Field:
    """A line of text. A value that is offered is replaced by typing, or edited after an arrow key."""

    def __init__(
        self, label: str, text: str = "", *, hint: str = "", needed: bool = True, longest: int = 64
    ) -> None:
        self.label, self.hint, self._needed, self._longest = label, hint, needed, longest
        self.offer(text)

    def offer(self, text: str) -> None:
        self.text, self._cursor, self._offered = text, len(text), bool(text)

    def check(self) -> None:
        """Raise `InputError` unless the field can be left."""
        if self._needed and not self.text.strip():
            raise InputError(f"{self.label} is needed. Type it, or press Esc.")

    def type(self, text: str) -> None:
        before, after = ("", "") if self._offered else (self.text[: self._cursor], self.text[self._cursor :])
        if len(before + text + after) > self._longest:
            raise InputError(f"{self.label} holds at most {self._longest} characters.")
        self.text, self._cursor, self._offered = before + text + after, len(before + text), False

    def press(self, key: str) -> None:
        at, end = self._cursor, len(self.text)
        moves = {"left": at - 1, "right": at + 1, "home": 0, "ctrl+a": 0, "end": end, "ctrl+e": end}
        word = self.text[:at].rstrip().rfind(" ") + 1
        cuts = {
            "backspace": (max(at - 1, 0), at),
            "delete": (at, at + 1),
            "ctrl+u": (0, end),
            "ctrl+w": (word, at),
        }
        if key in moves:
            self._cursor, self._offered = min(max(moves[key], 0), end), False
        elif key in cuts:
            start, stop = cuts[key]
            self.text, self._cursor, self._offered = self.text[:start] + self.text[stop:], start, False

    def draw(self, width: int, *, active: bool) -> Line:
        if not active:
            return [(fit(self.text, width), "plain")]
        if self._offered:
            return [(self.text, "chosen")]
        before, after = printable(self.text[: self._cursor])[-width:], self.text[self._cursor :] + " "
        while before and cell_len(before) > width - 2:
            before = before[1:]
        return [(before, "strong"), (after[0], "chosen"), (after[1:width], "strong")]

    def below(self, width: int) -> list[Line]:
        """Draw what is shown under the form while this field is active."""
        return wrap(self.hint, width, most=2)


class NumberField(Field):
    def check(self) -> None:
        super().check()
        if self.text.strip() and not _NUMBER.fullmatch(self.text.strip()):
            raise InputError(f"{self.text.strip()} is not a number. Type digits with one point or comma.")

    @property
    def number(self) -> float:
        return float(self.text.replace(",", "."))

    @property
    def optional(self) -> float | None:
        return self.number if self.text.strip() else None


class NumbersField(Field):
    """Numbers with blanks between them."""

    def check(self) -> None:
        for word in self._words():
            NumberField(self.label, word).check()

    @property
    def numbers(self) -> list[float]:
        return [NumberField(self.label, word).number for word in self._words()]

    def _words(self) -> list[str]:
        return [word.rstrip(",;") for word in self.text.split() if word.strip(",;")]


class FileField(Field):
    def __init__(self, label: str, *, hint: str, needed: bool = True) -> None:
        super().__init__(label, hint=hint, needed=needed, longest=1000)

    def check(self) -> None:
        super().check()
        _ = self.optional

    @property
    def optional(self) -> Path | None:
        if not (text := self.text.strip()):
            return None
        with contextlib.suppress(OSError, RuntimeError):
            # A pipe or a serial port would be waited on for ever.
            if (path := Path(text).expanduser()).is_file():
                return path
        raise InputError(f"There is no file {text}. Type its whole path.")


class TimeField(Field):
    def check(self) -> None:
        if self.text.strip() and not _TIME.fullmatch(self.text.strip()):
            raise InputError(f"{self.text.strip()} is not a time of day. Type it like 09:41 or 09:41:30.")

    def nearest(self, now: datetime) -> datetime | None:
        """Return the time that was typed, on the day that puts it nearest to now."""
        if not (match := _TIME.fullmatch(self.text.strip())):
            return None
        hour, minute, second = (int(part or 0) for part in match.groups())
        today = now.astimezone(UTC).replace(hour=hour, minute=minute, second=second, microsecond=0)
        return min((today + timedelta(days=days) for days in (-1, 0, 1)), key=lambda time: abs(time - now))


class DateField(Field):
    def check(self) -> None:
        super().check()
        _ = self.optional

    @property
    def optional(self) -> date | None:
        try:
            return date.fromisoformat(self.text.strip()) if self.text.strip() else None
        except ValueError:
            raise InputError(f"{self.text.strip()} is not a date. Type it like 2026-05-18.") from None


class DateAndTimeField(Field):
    def check(self) -> None:
        super().check()
        _ = self.time

    @property
    def time(self) -> datetime:
        for layout in ("%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M"):
            with contextlib.suppress(ValueError):
                return datetime.strptime(" ".join(self.text.split()), layout).replace(tzinfo=UTC)
        raise InputError(f"{self.text.strip()} is not a date and time. Type it like 2026-05-18 09:41.")


class ChoiceField(Field, Generic[Value]):
    """One of a few, chosen by arrow or first letter."""

    def __init__(self, label: str, choices: Mapping[str, Value], *, hint: str = "") -> None:
        super().__init__(label, next(iter(choices)), hint=hint)
        self._choices = choices

    @property
    def value(self) -> Value:
        return self._choices[self.text]

    def type(self, text: str) -> None:
        if text == " ":
            self.press("down")
        else:
            self.text = next((name for name in self._choices if name.startswith(text.lower())), self.text)

    def press(self, key: str) -> None:
        names = list(self._choices)
        step = {"left": -1, "up": -1, "right": 1, "down": 1}.get(key, 0)
        self.text = names[(names.index(self.text) + step) % len(names)]

    def draw(self, width: int, *, active: bool) -> Line:
        if not active:
            return super().draw(width, active=False)
        return [(f"[{n}]", "chosen") if n == self.text else (f" {n} ", "plain") for n in self._choices]


class StationField(Field):
    """A station, picked by a few letters of its id or name. Any other text is a new station."""

    def __init__(
        self, label: str, stations: Sequence[tuple[str, str, str]], *, first_is_likely: bool = True
    ) -> None:
        """Each station comes with its name and a remark. Enter alone takes the first only if it is likely."""
        super().__init__(label)
        self._stations = [(each, _folded(each[0]), _folded(each[1])) for each in stations]
        self._index = 0 if first_is_likely else -1
        self._matches = list(stations)

    @property
    def station(self) -> str:
        return self._matches[self._index][0]

    def check(self) -> None:
        if not self._matches or self._index < 0:
            raise InputError(f"{self.label} is needed. Type it, choose one with ↓, or press Esc.")

    def type(self, text: str) -> None:
        super().type(text)
        self._match()

    def press(self, key: str) -> None:
        before = self.text
        super().press(key)
        if self.text != before:
            self._match()
        elif key not in ("home", "end"):
            self._index = max(min(self._index + rows_moved(key, _MATCH_ROWS), len(self._matches) - 1), 0)

    def _match(self) -> None:
        typed = self.text.strip()
        wanted = _folded(typed)
        found = [each for each in self._stations if wanted in each[1] or wanted in each[2]]
        if typed:
            found.sort(
                key=lambda each: (
                    each[0][0] != typed,
                    wanted not in each[1:],
                    not (each[1].startswith(wanted) or each[2].startswith(wanted)),
                )
            )
        self._matches, self._index = [each[0] for each in found], 0
        if typed and not (found and found[0][0][0] == typed):
            self._matches.insert(min(len(found), _MATCH_ROWS - 1), (typed, "", "NEW: not in the list"))

    def draw(self, width: int, *, active: bool) -> Line:
        if active or not self._matches or self._index < 0:
            return super().draw(width, active=active)
        return [(fit("  ".join(filter(None, self._matches[self._index])), width), "strong")]

    def below(self, width: int) -> list[Line]:
        top = max(self._index - _MATCH_ROWS + 1, 0)
        lines: list[Line] = []
        for at, (station, name, remark) in enumerate(self._matches[top : top + _MATCH_ROWS], top):
            chosen = at == self._index
            text = f"{'►' if chosen else ' '} {station}  {name}"
            lines.append(spread(text, remark, min(width, 80), "chosen" if chosen else "plain"))
        lines = lines or wrap("Type the station's name.", width)
        return lines + [[]] * (_MATCH_ROWS - len(lines))


def _folded(text: str) -> str:
    """Drop case and accents, so that `liege` finds Liège."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
