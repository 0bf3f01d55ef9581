"""Exports and the report. Each is made from the journal by a new process, just as the commands make it."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from office.report.about import About


class Made(NamedTuple):
    content: bytes
    warnings: list[str]


def make_export(journal: Path, campaign: str | None, **choices: Any) -> Made:
    """Export one campaign, or the whole journal, as `export` does with `partial` and these choices."""
    from gravloop.export.formats import export
    from gravloop.sources import read_sources

    survey = read_sources(journal, campaign=campaign)
    warnings = list(survey.warnings)
    return Made(export(survey, **choices, partial=True, warn=warnings.append), warnings)


def make_report(journal: Path, campaign: str | None, *, about: About) -> Made:
    """Make the report of one campaign, or of the whole journal."""
    from gravloop.sources import read_sources
    from office.report.render import render_report

    survey = read_sources(journal, campaign=campaign)
    warnings = list(survey.warnings)
    arguments = [journal.name, *(["--campaign", campaign] if campaign else [])]
    text = render_report(survey, about=about, arguments=arguments, from_page=True, warn=warnings.append)
    return Made(text.encode(), warnings)
