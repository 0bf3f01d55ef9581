"""Exports and the report. Each is made from the journal by a new process, just as the commands make it."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

REPORT = "report"


class Order(NamedTuple):
    format: str
    """One of the export formats, or `REPORT`."""
    table: str | None = None
    meter: str | None = None
    station: str | None = None


class Made(NamedTuple):
    content: bytes
    warnings: list[str]


def make(journal: Path, order: Order, campaign: str | None) -> Made:
    """Make a file of one campaign, or of the whole journal. What cannot be adjusted is left out and named."""
    from gravloop.export.formats import export
    from gravloop.sources import read_sources

    survey = read_sources(journal, campaign=campaign)
    warnings = list(survey.warnings)
    if order.format == REPORT:
        from office.report.render import render_report

        arguments = [journal.name, *(["--campaign", campaign] if campaign else [])]
        text = render_report(survey, arguments=arguments, warn=warnings.append)
        return Made(text.encode(), warnings)
    return Made(export(survey, **order._asdict(), partial=True, warn=warnings.append), warnings)
