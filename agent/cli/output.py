"""What commands print: a table or one JSON object on standard output, and the rest on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import click
import msgspec

from gravloop.text import printable

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object instead of a table."
)


def print_json(result: object) -> None:
    """Print dicts, lists, structs and times as JSON. A number that is not finite becomes null."""
    click.echo(msgspec.json.encode(result))


def print_table(columns: Sequence[tuple[str, str]], rows: Iterable[Sequence[object]]) -> None:
    """Print rows under `(title, format)` columns. A column with a format is aligned to the right."""
    cells = [[title for title, _ in columns]]
    cells += [[_cell(value, spec) for value, (_, spec) in zip(row, columns, strict=True)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    layout = "  ".join(
        f"{{:{'>' if spec else '<'}{width}}}" for (_, spec), width in zip(columns, widths, strict=True)
    )
    click.echo("\n".join(layout.format(*row).rstrip() for row in cells))


def say(text: str = "") -> None:
    """Print a line of the result."""
    click.echo(printable(text))


def warn(text: str) -> None:
    click.echo(f"Warning: {printable(text)}", err=True)


def progress(text: str) -> None:
    """Tell a person who is waiting what is being done."""
    print(printable(text), file=sys.stderr, flush=True)


def _cell(value: object, spec: str) -> str:
    if value is None:
        return ""
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(" ", "seconds")[:19]
    if isinstance(value, str):
        return printable(value)
    return format(value, spec)
