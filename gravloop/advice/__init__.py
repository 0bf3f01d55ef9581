"""Advice that works where it is read.

A message is written for the command line. Wherever it names a flag, a command or a key of the settings, it
takes those words from a constant in this package, which also has them for the office's page and the console.
"""

from __future__ import annotations

from functools import lru_cache

from gravloop.advice import about_corrections, about_files, about_results
from gravloop.advice.phrase import Advice, Place

# The longest come first, since one piece of advice may hold the words of another.
_ALL = sorted(
    (
        value
        for module in (about_corrections, about_files, about_results)
        for value in vars(module).values()
        if isinstance(value, Advice)
    ),
    key=len,
    reverse=True,
)


@lru_cache(maxsize=512)
def reword(message: str, place: Place) -> str:
    """Put a message's advice into the words of a place. A report takes no advice. Other text stays."""
    for advice in _ALL:
        message = advice.replaced_in(message, place)
    return message
