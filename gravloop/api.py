"""Reads and corrects surveys from Python. Unlike the daemon, it gives no result that lacks a correction."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, ParamSpec

from msgspec.structs import asdict

from gravloop.findings import Finding, refuse_errors
from gravloop.model import Reading, Station
from gravloop.network.results import Adjustment
from gravloop.sources import File, read_sources
from gravloop.survey.replay import Survey
from gravloop.survey.results import Closure, Occupation
from gravloop.tables.options import DateOrder, read_options

_Arguments = ParamSpec("_Arguments")


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=4)


class Campaign:
    """What `read` returns. Each list is in time order."""

    def __init__(self, _survey: Survey) -> None:
        self._survey = _survey
        for message in _survey.warnings:
            _warn(message)

    @property
    def stations(self) -> dict[str, Station]:
        """The station list in force."""
        return dict(self._survey.stations)

    def readings(self) -> list[Reading]:
        """Return every reading, with the operator's corrections."""
        return self._survey.readings()

    def occupations(self) -> list[Occupation]:
        """Return the occupations. Raises `InputError` if a correction, such as the tide, cannot be made."""
        refuse_errors(self._survey.problems(), _warn)
        return self._survey.occupations()

    def closures(self) -> list[Closure]:
        """List every return to a station. Raises like `occupations`."""
        refuse_errors(self._survey.problems(), _warn)
        return self._survey.closures()

    def findings(self) -> list[Finding]:
        """Return the alarms of `gravloop check --all`."""
        from gravloop.quality.check import check_survey

        return check_survey(self._survey, most=None)

    def adjust(self, **options: Any) -> Adjustment:
        """Adjust as `gravloop adjust` does: these options go over the journal's own."""
        from gravloop.analysis import adjust_survey

        return adjust_survey(self._survey, options, warn=_warn).required()

    def history(self) -> list[dict[str, Any]]:
        """List the corrections and imports, as `gravloop amend JOURNAL list` does."""
        return [asdict(change) for change in self._survey.history()]

    def export(self, format: str, *, table: str | None = None, meter: str | None = None) -> bytes:
        """Return the file that `gravloop export` would write."""
        from gravloop.export.formats import export

        return export(self._survey, format=format, table=table, meter=meter, warn=_warn)


def _as_campaign(reader: Callable[_Arguments, Survey]) -> Callable[_Arguments, Campaign]:
    @functools.wraps(reader, assigned=["__doc__"])
    def read(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Campaign:
        return Campaign(reader(*args, **kwargs))

    return read


read = _as_campaign(read_sources)


def read_stations(
    path: File,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    epsg: int | str | None = None,
    date_order: DateOrder | None = None,
) -> list[Station]:
    """Read a station list, or a file of BGI records. The options are those of `read`."""
    from gravloop.formats import stations

    options = read_options(columns=columns, encoding=encoding, epsg=epsg, date_order=date_order)
    listed, messages = stations.read_stations(Path(path), options)
    for message in messages:
        _warn(message)
    return listed


def amend_journal(journal: File, verb: str, *, author: str | None = None, **fields: Any) -> str | None:
    """Add a correction to a journal, as `gravloop amend JOURNAL VERB` does, and return its id.

    `docs/api.md` lists each verb's fields. Each takes `reason`, and `force` for a value that is questioned.
    """
    from gravloop.amend.journal import amend
    from gravloop.amend.requests import parse_request
    from gravloop.amend.table import read_edits
    from gravloop.formats.dial_table import read_dial_table

    if verb == "table" and "file" in fields:
        fields |= {"file": str(fields["file"]), "rows": read_edits(Path(fields["file"]), _warn).rows}
    if verb == "constants" and fields.get("table"):
        fields["table"] = read_dial_table(Path(fields["table"]))
    decision = amend(Path(journal), parse_request({"verb": verb, "scripted": True, **fields}), author=author)
    for warning in decision.warnings:
        _warn(warning)
    return decision.id
