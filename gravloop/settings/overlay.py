"""Puts one author's options or meter constants over another's. It needs no pydantic."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from gravloop.parameters import Meter, Options

_Settings = TypeVar("_Settings", Meter, Options)
_ALTERNATIVES = ({"factor", "table"}, {"scale", "scales"})


def stating(kind: type[_Settings], values: Mapping[str, Any]) -> _Settings:
    """Make settings that remember which keys a person wrote."""
    default = kind()
    return kind(**values, stated=tuple(sorted(key for key in values if values[key] == getattr(default, key))))


def stated_keys(settings: _Settings) -> set[str]:
    """Return the keys that a person wrote. Release 0.1 recorded only those that differ from the default."""
    default = type(settings)()
    return {
        key
        for key in settings.__struct_fields__
        if key != "stated" and (key in settings.stated or getattr(settings, key) != getattr(default, key))
    }


def overlay(base: _Settings, top: _Settings) -> _Settings:
    """Return `base` with each key that `top` states, even where that is the default.

    Stating one of two alternatives, such as a scale or dated scales, clears the other.
    """
    if not (given := stated_keys(top)):
        return base
    cleared = {key for pair in _ALTERNATIVES if pair & given for key in pair}
    values = {key: getattr(base, key) for key in stated_keys(base) - cleared}
    return stating(type(base), values | {key: getattr(top, key) for key in given})
