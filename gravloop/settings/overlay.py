"""Puts one author's options or meter constants over another's. It needs no pydantic."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeVar

import msgspec

from gravloop.errors import InputError, validation_error
from gravloop.parameters import Meter, Options

_Settings = TypeVar("_Settings", Meter, Options)
_ALTERNATIVES = ({"factor", "table"}, {"scale", "scales"})
PLAIN_OPTIONS = tuple(
    name
    for name in Options.__struct_fields__
    if name not in ("groups", "station_groups", "loading", "stated")
)
"""The options of a reduction that do not come from a file."""


def checked_options(values: Mapping[str, Any]) -> Options:
    """Make options that state these plain values, or raise an InputError that names the wrong one."""
    for name, value in values.items():
        numbers = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(each, Real) and not math.isfinite(each) for each in numbers):
            raise InputError(f"The option {name} is wrong: it is not a finite number.")
    try:
        options = msgspec.json.decode(msgspec.json.encode(values, enc_hook=float), type=Options)
    except msgspec.ValidationError as error:
        raise validation_error(error, "option") from None
    return stating(Options, {name: getattr(options, name) for name in values})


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


def stated_values(settings: _Settings) -> dict[str, Any]:
    """Return what a person wrote, in the order of the fields."""
    keys = stated_keys(settings)
    return {key: getattr(settings, key) for key in settings.__struct_fields__ if key in keys}


def overlay(base: _Settings, top: _Settings) -> _Settings:
    """Return `base` with each key that `top` states, even where that is the default.

    Stating one of two alternatives, such as a scale or dated scales, clears the other.
    """
    if not (given := stated_keys(top)):
        return base
    cleared = {key for pair in _ALTERNATIVES if pair & given for key in pair}
    values = {key: getattr(base, key) for key in stated_keys(base) - cleared}
    return stating(type(base), values | {key: getattr(top, key) for key in given})
