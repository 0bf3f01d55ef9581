"""Forms and questions. They open at the foot of the screen, so the verdict stays in view."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from rich.cells import cell_len

from agent.console.fields import Field, NumberField
from agent.console.lines import Line, advised, fit, spread, wrap
from agent.console.panes import rows_moved
from gravloop.errors import InputError


class Dialog:
    keys = ""
    """Hints for the key bar."""
    closed = False

    def press(self, key: str, character: str | None) -> None:
        raise NotImplementedError

    def paste(self, text: str) -> None:
        """Only a form takes pasted text."""

    def draw(self, width: int) -> list[Line]:
        raise NotImplementedError


class Question(Dialog):
    """Only y and n answer it, so that pressing Enter once too often confirms nothing."""

    keys = "y yes  n no"

    def __init__(self, text: str, *, yes: Callable[[], None], no: Callable[[], None] = lambda: None) -> None:
        self._text, self._yes, self._no = text, yes, no

    def press(self, key: str, character: str | None) -> None:
        if answer := {"y": self._yes, "n": self._no, "escape": self._no}.get(key.lower()):
            self.closed = True
            answer()

    def draw(self, width: int) -> list[Line]:
        blank: Line = [(" " * width, "wait")]
        return [
            spread("QUESTION", "", width, "chosen"),
            blank,
            *wrap(self._text, width, "wait", most=8),
            blank,
        ]


class ListQuestion(Question):
    """A question about a list, which scrolls if it is long. The `warnings` stand out at its head."""

    _ROWS = 12

    def __init__(
        self, text: str, warnings: Sequence[str], items: Sequence[str], *, yes: Callable[[], None]
    ) -> None:
        super().__init__(text, yes=yes)
        self._warnings, self._items, self._top = warnings, items, 0

    def press(self, key: str, character: str | None) -> None:
        self._top += rows_moved(key, self._ROWS)
        super().press(key, character)

    def draw(self, width: int) -> list[Line]:
        rows = [line for each in self._warnings for line in wrap(each, width, "wait")]
        rows += [line for each in self._items for line in wrap(f"- {each}", width)]
        self._top = max(min(self._top, len(rows) - self._ROWS), 0)
        below = len(rows[self._top + self._ROWS :])
        self.keys = Question.keys + ("  ↑↓ scroll" if len(rows) > self._ROWS else "")
        title = spread(self._text, f"↓ {below} more" if below else "", width, "chosen")
        return [title, *rows[self._top : self._top + self._ROWS]]


class Menu(Dialog):
    """Up to twelve things to do, each on its digit or letter."""

    def __init__(self, title: str, choices: Sequence[tuple[str, Callable[[], None]]]) -> None:
        self._title, self._choices = title, dict(zip("123456789abc", choices, strict=False))
        self.keys = f"1-{[*self._choices][-1]} choose  Esc back"

    def press(self, key: str, character: str | None) -> None:
        self.closed = key == "escape" or key in self._choices
        if key in self._choices:
            self._choices[key][1]()

    def draw(self, width: int) -> list[Line]:
        rows: list[Line] = [
            [(f" {digit}  ", "strong"), (fit(text, width - 4), "plain")]
            for digit, (text, _) in self._choices.items()
        ]
        return [spread(self._title, "", width, "chosen"), *rows]


class Form(Dialog):
    def __init__(
        self,
        title: str,
        fields: Sequence[Field],
        submit: Callable[[Form], None],
        *,
        asked: int | None = None,
        text: str = "",
    ) -> None:
        """Enter goes through the first `asked` fields and then submits; Tab reaches the others."""
        self._title, self._fields, self._submit = title, fields, submit
        self._asked, self._at = asked or len(fields), 0
        self._text = text
        self._error: str | None = None
        self.keys = "Enter go on  Esc back" + ("  Tab other field" if len(fields) > 1 else "")

    def press(self, key: str, character: str | None) -> None:
        self._error = None
        field = self._fields[self._at]
        try:
            if key == "escape":
                self.closed = True
            elif key == "enter":
                self._enter()
            elif key in ("tab", "shift+tab"):
                self._at = (self._at + (1 if key == "tab" else -1)) % len(self._fields)
            elif character:
                field.type(character)
            else:
                field.press(key)
        except InputError as error:
            self._error = str(error)

    def reopen(self, error: str | None) -> None:
        """Show the form again as it was typed, with its first number selected."""
        self.closed, self._error = False, error
        self._at = next((at for at, field in enumerate(self._fields) if isinstance(field, NumberField)), 0)
        if isinstance(field := self._fields[self._at], NumberField):
            field.offer(field.text)

    def paste(self, text: str) -> None:
        self.press("paste", ", ".join(filter(None, map(str.strip, text.splitlines()))))

    def _enter(self) -> None:
        self._fields[self._at].check()
        if self._at < self._asked - 1:
            self._at += 1
            return
        here = self._at
        for at, field in enumerate(self._fields):
            self._at = at  # the cursor stops at a field that is wrong
            field.check()
        self._at = here
        self._submit(self)
        self.closed = True

    def draw(self, width: int) -> list[Line]:
        margin = max(cell_len(field.label) for field in self._fields) + 2
        lines = [spread(self._title, "", width, "chosen"), *wrap(self._text, width, "wait", most=5)]
        for at, field in enumerate(self._fields):
            active = at == self._at
            label = ("►" if active else " ") + " " + fit(field.label, margin)
            value = field.draw(max(width - margin - 3, 4), active=active)
            lines.append([(label, "strong" if active else "plain"), *value])
        lines += self._fields[self._at].below(width)
        return lines + (
            wrap(f"NOT DONE: {advised(self._error)}", width, "alarm", most=4) if self._error else []
        )


class Help(Dialog):
    keys = "Esc back"

    def __init__(self, entries: Sequence[tuple[str, str]]) -> None:
        self._entries = entries

    def press(self, key: str, character: str | None) -> None:
        self.closed = True

    def draw(self, width: int) -> list[Line]:
        half, room = (len(self._entries) + 1) // 2, min(width // 2, 50) - 8
        cells: list[Line] = [
            [(f" {key:>5}  ", "strong"), (fit(text, room), "plain")] for key, text in self._entries
        ]
        rows = [[span for cell in cells[at::half] for span in cell] for at in range(half)]
        return [spread("Keys", "Leaving the console never stops a measurement", width, "chosen"), *rows]
