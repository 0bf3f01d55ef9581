"""Runs one function in a new background process, whose memory is free again when it has answered."""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from gravloop.errors import InputError, QuestionError
from office.process import Ended, Parent, child

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")


async def run_job(
    function: Callable[_Arguments, _Value], *arguments: _Arguments.args, **keywords: _Arguments.kwargs
) -> _Value:
    """Return what a module's function returns, or raise its InputError. Cancelling ends the process."""
    try:
        async with child(__name__) as process:
            process.send((function, arguments, keywords))
            answer: tuple[InputError | None, _Value] = await process.receive()
    except (Ended, OSError) as error:
        raise InputError(
            f"The process that does this work stopped ({error}). See the office's log."
        ) from None
    refusal, value = answer
    if refusal is not None:
        raise refusal
    return value


def main() -> None:
    parent = Parent()
    gc.set_threshold(100_000, 20, 100)
    function, arguments, keywords = parent.receive()
    try:
        parent.send((None, function(*arguments, **keywords)))
    except InputError as error:
        kind = QuestionError if isinstance(error, QuestionError) else InputError
        parent.send((kind(str(error)), None))
    parent.receive()  # until the office ends this process
