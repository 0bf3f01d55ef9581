"""Writing a command's output file, never over its data and never in part."""

from __future__ import annotations

import os
from collections.abc import Iterator
from pathlib import Path

import click

from gravloop.errors import InputError
from gravloop.journal.database import is_sqlite


def input_files() -> list[Path]:
    """Every path on the running command's line, its `output` aside."""
    given = click.get_current_context().params
    return list(_paths([value for name, value in given.items() if name != "output"]))


def check_target(output: Path) -> None:
    if output.is_file() and (
        is_sqlite(output) or any(p.exists() and output.samefile(p) for p in input_files())
    ):
        raise InputError("this is a journal or one of the inputs. Give --output another name.", file=output)


def write_whole(output: Path, data: bytes) -> None:
    """Write through a temporary file, so that an earlier file is replaced only by a complete one."""
    try:
        if output.exists() and not output.is_file():  # a pipe or a device
            output.write_bytes(data)
            return
        target = output.resolve()
        partial = target.with_name(f".gravloop-{os.getpid()}.part")
        try:
            partial.write_bytes(data)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        message = f"the file cannot be written ({error.strerror}). Check its folder, and close it elsewhere."
        raise InputError(message, file=output) from None


def _paths(value: object) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _paths(each)
