"""Exports and the report. Each is made from the journal by a new process, just as the commands make it."""

from __future__ import annotations

import gc
from pathlib import Path
from typing import NamedTuple

from gravloop.errors import InputError
from office.analysis.process import Ended, Parent, child

REPORT = "report"
_CHUNK_BYTES = 2**18


class Order(NamedTuple):
    format: str
    """One of the export formats, or `REPORT`."""
    table: str | None = None
    meter: str | None = None
    station: str | None = None


class Made(NamedTuple):
    chunks: list[bytes]
    warnings: list[str]


async def make(journal: Path, order: Order) -> Made:
    """Make a file in a new process. Raise InputError with the reason if there is none."""
    try:
        async with child(__name__) as maker:
            maker.send((journal, order))
            refusal, warnings = await maker.receive()
            if refusal:
                raise InputError(refusal)
            chunks = []
            while chunk := await maker.receive():
                chunks.append(chunk)
    except (Ended, OSError) as error:
        raise InputError(
            f"The process that makes the file stopped ({error}). See the office's log."
        ) from None
    return Made(chunks, warnings)


def main() -> None:
    parent = Parent()
    gc.disable()
    warnings: list[str] = []
    try:
        journal, order = parent.receive()
        data = _content(journal, order, warnings)
    except InputError as error:
        parent.send((str(error), warnings))
    else:
        parent.send((None, warnings))
        for start in range(0, len(data), _CHUNK_BYTES):
            parent.send(data[start : start + _CHUNK_BYTES])
        parent.send(b"")
    parent.receive()  # until the office ends this process


def _content(journal: Path, order: Order, warnings: list[str]) -> bytes:
    from gravloop.export.formats import export
    from gravloop.sources import read_sources

    survey = read_sources(journal)
    warnings += survey.warnings
    if order.format == REPORT:
        from office.report.render import render_report

        return render_report(survey, arguments=[journal.name], warn=warnings.append).encode()
    return export(survey, **order._asdict(), warn=warnings.append)
