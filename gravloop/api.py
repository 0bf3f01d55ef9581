"""Reading for notebooks. Unlike the daemon, a campaign never gives a result that lacks a correction."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec

from gravloop.findings import Finding, refuse_errors
from gravloop.model import Reading, Station
from gravloop.sources import File, read_sources
from gravloop.survey.replay import Survey
from gravloop.survey.results import Closure, Occupation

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
        """Every reading, with the operator's corrections."""
        return self._survey.readings()

    def occupations(self) -> list[Occupation]:
        """Raises `InputError` if a correction cannot be made, as the tide cannot without a position."""
        refuse_errors(self._survey.problems(), _warn)
        return self._survey.occupations()

    def closures(self) -> list[Closure]:
        """Every return to a station. Raises like `occupations`."""
        refuse_errors(self._survey.problems(), _warn)
        return self._survey.closures()

    def findings(self) -> list[Finding]:
        """The alarms of `gravloop check --all`."""
        from gravloop.quality.check import check_survey

        return check_survey(self._survey, most=None)

    def export(self, format: str, *, table: str | None = None, meter: str | None = None) -> bytes:
        """The file that `gravloop export` would write."""
        from gravloop.export.formats import export

        return export(self._survey, format=format, table=table, meter=meter, warn=_warn)


def _as_campaign(reader: Callable[_Arguments, Survey]) -> Callable[_Arguments, Campaign]:
    @functools.wraps(reader, assigned=["__doc__"])
    def read(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> Campaign:
        return Campaign(reader(*args, **kwargs))

    return read


read = _as_campaign(read_sources)


def read_stations(path: File) -> list[Station]:
    """A station list, or a file of BGI land records."""
    from gravloop.formats import stations

    listed, messages = stations.read_stations(Path(path))
    for message in messages:
        _warn(message)
    return listed
