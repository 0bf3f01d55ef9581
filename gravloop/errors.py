"""The one error that bad input raises."""

from __future__ import annotations

import difflib
import importlib
import re
from collections.abc import Iterable
from os import PathLike
from types import ModuleType

_BOUND = re.compile(r"Expected `(?:float|int)` ([<>]=?) (\S+)")
_LENGTH = re.compile(r"Expected `str` of length <= (\d+)")
_BOUND_WORDS = {"<=": "at most", "<": "less than", ">=": "at least", ">": "more than"}


class InputError(ValueError):
    """Input that cannot be used. The message gives the cause and the remedy."""

    def __init__(
        self, message: str, *, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = [str(file)] if file is not None else []
        if line is not None:
            place.append(f"line {line}")
        super().__init__(f"{', '.join(place)}: {message}" if place else message)
        self.message, self.file, self.line = message, file, line


class QuestionError(InputError):
    """The request looks like a mistake. With `force` it goes through."""


class NotFoundError(InputError):
    """The reading, occupation, closure or action that was named is not in the survey."""


def validation_error(error: Exception, noun: str = "") -> InputError:
    """Put msgspec's refusal of a value into words. `noun` goes before the field's name."""
    cause, _, place = str(error).partition(" - at `$.")
    subject = f"{noun} {place.strip('`')}".strip() or "request"
    if bound := _BOUND.fullmatch(cause):
        cause = f"it must be {_BOUND_WORDS[bound[1]]} {float(bound[2]):.10g}"
    elif length := _LENGTH.fullmatch(cause):
        cause = f"it must have at most {length[1]} characters"
    elif cause.startswith("Invalid RFC3339 encoded date") and "datetime" not in cause:
        cause = "it must be a date, such as 2026-10-01"
    return InputError(f"The {subject} is wrong: {cause.replace('`', '').rstrip('.')}.")


def needs_extra(module: str, purpose: str) -> ModuleType:
    """Import a library of the extra `maps`, or say how to install it. `purpose` begins that sentence."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which cannot be loaded ({error}). Install gravloop with its extra: "
            "pip install '.[maps]' in its folder."
        ) from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or lists them."""
    names = sorted(known)
    if close := difflib.get_close_matches(word, names, n=1):
        return f"Did you mean {close[0]}?"
    return f"Known: {listing(names, limit=30)}." if names else "None is known."


def listing(names: Iterable[str], *, limit: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    names = list(names)
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest
