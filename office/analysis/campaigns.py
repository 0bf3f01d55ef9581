"""Work that spans campaigns. Each function runs as a job, and reads one campaign at a time."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

if TYPE_CHECKING:
    from gravloop.network.compare import Comparison


class ComparisonView(NamedTuple):
    comparison: Comparison
    map: Markup
    left_out: list[str]


class StationValue(NamedTuple):
    """A station in one campaign."""

    campaign: str
    time: datetime
    """Of its last occupation there."""
    gravity_mgal: float
    sd_ugal: float
    relative_to: str | None


def compare(journal: Path, before: str, after: str) -> ComparisonView:
    from gravloop.analysis import compare_surveys
    from gravloop.sources import read_sources
    from office.plots.map import Change, change_map, places_of

    surveys = [read_sources(journal, campaign=name) for name in (before, after)]
    comparison, first, second = compare_surveys(surveys[0], surveys[1], partial=True)
    occupations = [*first.occupations, *second.occupations]
    at = {each.station: (each.latitude, each.longitude) for each in places_of(occupations, {}, {})}
    changes = [
        Change(
            each.station,
            *at.get(each.station, (None, None)),
            each.change_ugal,
            each.sd_ugal,
            each.significant,
        )
        for each in comparison.changes
    ]
    left_out = [
        f"{name}: {text}" for name, each in ((before, first), (after, second)) for text in each.left_out
    ]
    return ComparisonView(comparison, change_map(changes), left_out)


def station_values(journal: Path, campaigns: list[str]) -> dict[str, list[StationValue]]:
    """Adjust each campaign alone, and return every station's values in the campaigns' order."""
    values: dict[str, list[StationValue]] = {}
    for name in campaigns:
        for station, value in _values(journal, name).items():
            values.setdefault(station, []).append(value)
    return values


def _values(journal: Path, campaign: str) -> dict[str, StationValue]:
    from gravloop.analysis import adjust_survey
    from gravloop.sources import read_sources

    result = adjust_survey(read_sources(journal, campaign=campaign), partial=True)
    if not (adjustment := result.adjustment):
        return {}
    times = {each.station: each.time for each in result.occupations}
    return {
        each.station: StationValue(
            campaign, times[each.station], each.gravity_mgal, each.sd_ugal, adjustment.relative_to
        )
        for each in adjustment.stations
        if each.station in times
    }
