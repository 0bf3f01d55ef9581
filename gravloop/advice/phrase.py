"""One piece of advice, in the words of each place where it can be read."""

from __future__ import annotations

import re
from typing import Literal, Self

Place = Literal["page", "console", "ctl", "report"]

_SENTENCE_END = re.compile(r"[.?](?:\s+|$)")
_NOT_IN_CTL = re.compile(r"--(?!(?:meter|time|reading|occupation|clock-step)(?![\w-]))|gravloop amend")
_NAMES_A_KEY = re.compile(r"\([a-z]\)|[Pp]ress [a-z]\b")


class Advice(str):
    """As text it is the wording for a command. Each `{}` stands for a value, which `format` fills in.

    A place that is given no wording has no control for it, and loses the whole sentence. A report has a
    wording only where the sentence also states a fact. `ctl` is a command with few flags: unless it is given
    a wording, it has the command's if that works there, and else the console's unless that names a key.
    """

    _wordings: dict[str, str | None]

    def __new__(
        cls,
        command: str,
        page: str | None = None,
        console: str | None = None,
        report: str | None = None,
        ctl: str | None = None,
    ) -> Self:
        advice = super().__new__(cls, command)
        if ctl is None and not _NOT_IN_CTL.search(command):
            ctl = command
        elif ctl is None and console is not None and not _NAMES_A_KEY.search(console):
            ctl = console
        advice._wordings = {"page": page, "console": console, "report": report, "ctl": ctl}
        return advice

    def replaced_in(self, message: str, place: Place) -> str:
        parts = self.split("{}")
        if parts[0] not in message:
            return message
        pattern = re.compile("(.{1,500}?)".join(map(re.escape, parts)))
        if (wording := self._wordings.get(place)) is not None:
            return pattern.sub(lambda match: wording.format(*match.groups()), message)
        while match := pattern.search(message):
            message = _without_sentence(message, *match.span())
        return message


def _without_sentence(message: str, start: int, end: int) -> str:
    """Remove the sentence that holds these characters."""
    if not message[start].isupper():
        start = max((each.end() for each in _SENTENCE_END.finditer(message, 0, start + 1)), default=0)
    close = _SENTENCE_END.search(message, end - 1)
    return (message[:start] + (message[close.end() :] if close else "")).rstrip()
