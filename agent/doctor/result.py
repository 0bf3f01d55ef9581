"""The result of one of doctor's tests."""

from __future__ import annotations

from typing import Literal

from msgspec import Struct


class Result(Struct, frozen=True):
    subject: str
    outcome: Literal["ok", "warning", "failed"]
    message: str
    settings: str | None = None
    """The table, or the keys of it, that would read what was heard."""
