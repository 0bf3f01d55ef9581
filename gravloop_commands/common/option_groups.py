"""Flags that several commands share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import click
from click.core import ParameterSource

Command = Callable[..., None]


def with_group(
    function: Command,
    name: str,
    options: Mapping[str, Callable[[Command], Command]],
    *,
    check: Callable[..., object] | None = None,
    only_given: bool = False,
) -> Command:
    """Give a command the flags, and pass it their values as one dict under `name`, once checked.

    With `only_given`, flags that were not typed are left out, so that the journal's choices can stand.
    """

    @functools.wraps(function)
    def command(**arguments: Any) -> None:
        values = {key: arguments.pop(key) for key in options}
        if only_given:
            source = click.get_current_context().get_parameter_source
            values = {key: value for key, value in values.items() if source(key) != ParameterSource.DEFAULT}
        if check:
            check(**values)
        function(**{name: values}, **arguments)

    decorated: Command = command
    for option in reversed(list(options.values())):
        decorated = option(decorated)
    return decorated
