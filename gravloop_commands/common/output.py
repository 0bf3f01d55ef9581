"""What commands print: a table or one JSON object on standard output, and the rest on standard error."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import click
import msgspec

from gravloop.errors import InputError
from gravloop.text import printable

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object instead of a table."
)


def print_json(result: object) -> None:
    """Print dicts, lists, structs and times as JSON. A number that is not finite becomes null."""
    try:
        data = msgspec.json.encode(result)
    except UnicodeEncodeError:  # a file's name that is not in the locale's encoding
        data = msgspec.json.encode(_encodable(msgspec.to_builtins(result)))
    write(data + b"\n")


def print_table(columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[object]]) -> None:
    """Print rows under `(title, format)` columns. A column with a format is aligned to the right."""
    cells = [[title for title, _ in columns]]
    cells += [[_cell(value, spec) for value, (_, spec) in zip(row, columns, strict=True)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    layout = "  ".join(
        f"{{:{'>' if spec else '<'}{width}}}" for (_, spec), width in zip(columns, widths, strict=True)
    )
    write("".join(layout.format(*row).rstrip() + "\n" for row in cells))


def say(text: str = "") -> None:
    """Print a line of the result."""
    write(printable(text) + "\n")


def write(output: str | bytes) -> None:
    """Put text or bytes on standard output, which may be a file on a full disk."""
    try:
        click.echo(output, nl=False)
    except BrokenPipeError:
        raise  # click ends quietly
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        raise InputError(f"The output cannot be written ({error.strerror}). Send it elsewhere.") from None


def warn(text: str) -> None:
    click.echo(f"Warning: {printable(text)}", err=True)


def progress(text: str) -> None:
    """Tell a person who is waiting what is being done."""
    print(printable(text), file=sys.stderr, flush=True)


def _encodable(value: object) -> object:
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="backslashreplace")
    if isinstance(value, dict):
        return {_encodable(key): _encodable(each) for key, each in value.items()}
    return list(map(_encodable, value)) if isinstance(value, list | tuple) else value


def _cell(value: object, spec: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(" ", "seconds")[:19]
    if isinstance(value, str):
        return printable(value)
    return format(value, spec)
