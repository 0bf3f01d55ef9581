"""Replays a whole journal in a process of its own, so that the daemon stays small and keeps logging."""

from __future__ import annotations

import asyncio
import os
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from gravloop.errors import InputError, QuestionError
from gravloop.survey.replay import Survey

_Result = TypeVar("_Result")


async def on_whole_journal(journal: Path, function: Callable[[Survey], _Result]) -> _Result:
    """Call a function, which must be picklable, on the survey of all the journal's records."""
    child = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", __name__),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
    )
    try:
        output, _ = await child.communicate(pickle.dumps((journal, function)))
    finally:
        if child.returncode is None:
            child.kill()
            await child.wait()
    if child.returncode:
        raise InputError(
            "This needs the whole journal, and replaying it failed, perhaps for lack of memory. Nothing was "
            "changed. Ask the office to make the correction."
        )
    result: _Result
    result, refusal, is_question = pickle.loads(output)
    if refusal:
        raise (QuestionError if is_question else InputError)(refusal)
    return result


def _answer() -> None:
    from gravloop.sources import read_sources

    os.nice(10)
    journal, function = pickle.load(sys.stdin.buffer)
    answer: tuple[object, str | None, bool]
    try:
        answer = function(read_sources(journal)), None, False
    except InputError as error:
        answer = None, str(error), isinstance(error, QuestionError)
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    _answer()
