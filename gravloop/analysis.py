"""The one way from a survey to its adjustment, for the commands, the exports, the page and the report."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from gravloop.errors import InputError, listing
from gravloop.findings import refuse_errors
from gravloop.network.adjust import adjust, adjustable_part
from gravloop.network.method import Method
from gravloop.network.results import Adjustment
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation


class Adjusted(NamedTuple):
    adjustment: Adjustment | None
    occupations: list[Occupation]
    """Those that went into it."""
    left_out: list[str]
    """Messages that name what did not, and why."""
    failure: str | None = None
    """Why the rest could not be adjusted either."""


def adjust_survey(
    survey: Survey,
    options: Mapping[str, Any] | None = None,
    *,
    partial: bool = False,
    occupations: Sequence[Occupation] | None = None,
    warn: Callable[[str], None] = lambda _: None,
    progress: Callable[[str], None] | None = None,
) -> Adjusted:
    """Adjust a survey, or some of its occupations. `options` go over those that its journal chooses.

    With `partial`, what lacks a correction or cannot be determined is left out and named. Without it, that
    raises `InputError`, and `warn` is told the reduction's lesser problems.
    """
    known = {
        name: value for name, value in survey.adjustment_options.items() if name in Method.__struct_fields__
    }
    options = known | dict(options or {})
    given = list(survey.occupations() if occupations is None else occupations)
    if not partial:
        refuse_errors(survey.problems(), warn)
        return Adjusted(adjust(given, survey.stations, progress=progress, **options), given, [])
    part, left_out = [each for each in given if not each.missing_corrections], _incomplete(given)
    model = {name: options[name] for name in ("basis", "drift", "drift_per") if name in options}
    try:
        part, unsolvable = adjustable_part(part, survey.stations, **model) if part else ([], [])
        left_out += unsolvable
        adjustment = adjust(part, survey.stations, progress=progress, **options) if part else None
    except InputError as error:
        return Adjusted(None, [], left_out, error.message)
    return Adjusted(adjustment, part, left_out)


def _incomplete(occupations: Sequence[Occupation]) -> list[str]:
    stations: dict[str, dict[str, None]] = defaultdict(dict)
    for occupation in occupations:
        if occupation.missing_corrections:
            stations[occupation.meter][occupation.station] = None
    return [
        f"{meter} lacks a correction at {listing(names)}. The alarms say which, and what to do."
        for meter, names in stations.items()
    ]
