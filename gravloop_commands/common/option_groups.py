"""Flags that several commands share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

Command = Callable[..., None]


def with_group(
    function: Command,
    name: str,
    options: Mapping[str, Callable[[Command], Command]],
    *,
    check: Callable[..., object] | None = None,
) -> Command:
    """Give a command the flags, and pass it their values as one dict under `name`, once checked."""

    @functools.wraps(function)
    def command(**arguments: Any) -> None:
        values = {key: arguments.pop(key) for key in options}
        if check:
            check(**values)
        function(**{name: values}, **arguments)

    decorated: Command = command
    for option in reversed(list(options.values())):
        decorated = option(decorated)
    return decorated
