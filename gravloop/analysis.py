"""The one way from a survey to its adjustment, for the commands, the exports, the page and the report."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from gravloop.errors import InputError, listing
from gravloop.findings import refuse_errors
from gravloop.model import GivenTie, Station
from gravloop.network.adjust import adjust_by
from gravloop.network.compare import Comparison, compare
from gravloop.network.method import UNSCALED, Method, method_from
from gravloop.network.results import Adjustment, StationValues
from gravloop.parameters import Meter
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation

if TYPE_CHECKING:
    from gravloop.network.sensitivity import Sensitivity


class NetworkData(NamedTuple):
    """All that a survey's adjustment depends on."""

    occupations: Sequence[Occupation]
    given_ties: Sequence[GivenTie]
    stations: Mapping[str, Station]
    meters: Mapping[str, Meter]
    options: Mapping[str, Any]
    """Those that the journal chooses."""

    @classmethod
    def of(cls, survey: Survey, occupations: Sequence[Occupation] | None = None) -> NetworkData:
        return cls(
            survey.occupations() if occupations is None else occupations,
            survey.given_ties,
            survey.stations,
            {each.name: each.meter for each in survey.reductions()},
            survey.adjustment_options,
        )

    def observed(self) -> list[Occupation]:
        """List the occupations, and the ends of the ties that were given as such."""
        from gravloop.network.occupations import ends_of_ties  # the office's web server needs no numpy

        return [*self.occupations, *ends_of_ties(self.given_ties)]


class Adjusted(NamedTuple):
    adjustment: Adjustment | None
    occupations: list[Occupation]
    """Those that went into it."""
    left_out: list[str]
    """Messages that name what did not, and why."""
    failure: str | None = None
    """Why the rest could not be adjusted either."""

    def required(self) -> Adjustment:
        """Return the adjustment, or raise an `InputError` that says why there is none."""
        if self.adjustment is None:
            raise InputError(self.failure or " ".join(["Nothing can be adjusted.", *self.left_out]))
        return self.adjustment


class Compared(NamedTuple):
    comparison: Comparison
    before: Adjusted
    after: Adjusted


def adjust_survey(
    survey: Survey,
    options: Mapping[str, Any] | None = None,
    *,
    partial: bool = False,
    occupations: Sequence[Occupation] | None = None,
    origin: str | None = None,
    warn: Callable[[str], None] = lambda _: None,
    progress: Callable[[str], None] | None = None,
) -> Adjusted:
    """Adjust a survey, or some of its occupations. `options` go over those that its journal chooses.

    With `partial`, what lacks a correction or cannot be determined is left out and named. Without it, that
    raises `InputError`, and `warn` is told the reduction's lesser problems. If there is no reference station,
    `origin` is given the value 0.
    """
    if not partial:
        refuse_errors(survey.problems(), warn)
    data = NetworkData.of(survey, occupations)
    return adjust_network(data, options, partial=partial, origin=origin, progress=progress)


def adjust_network(
    data: NetworkData,
    options: Mapping[str, Any] | None = None,
    *,
    partial: bool,
    origin: str | None = None,
    progress: Callable[[str], None] | None = None,
    early: Callable[[StationValues], None] | None = None,
) -> Adjusted:
    """Do the work of `adjust_survey`. It needs no readings, so it can run in another process."""
    from gravloop.network.solvable import solvable_part

    options = dict(options or {})
    differences = options.pop("differences", ())
    part, left_out, design = data.observed(), list[str](), None
    try:
        method = _method(data.options, options)
        if partial:
            left_out += _incomplete(part)
            part = [each for each in part if not each.missing_corrections]
            part, unsolvable, design = solvable_part(
                part, data.stations, method, meters=data.meters, origin=origin
            )
            left_out += unsolvable
            if not part:
                return Adjusted(None, [], left_out)
        adjustment, _ = adjust_by(
            method,
            part,
            data.stations,
            meters=data.meters,
            origin=origin,
            differences=differences,
            progress=progress,
            design=design,
            early=early,
        )
    except InputError as error:
        if not partial:
            raise
        return Adjusted(None, [], left_out, error.message)
    return Adjusted(adjustment, [each for each in part if each.count], left_out)


def method_for(survey: Survey, options: Mapping[str, Any]) -> Method:
    """Put these options over the journal's."""
    return _method(survey.adjustment_options, options)


def _method(journalled: Mapping[str, Any], options: Mapping[str, Any]) -> Method:
    chosen = {key: value for key, value in journalled.items() if key in Method.__struct_fields__}
    if options.get("scale") is False:
        chosen |= UNSCALED
    return method_from(**chosen | dict(options))


def compare_surveys(
    before: Survey,
    after: Survey,
    options: Mapping[str, Any] | None = None,
    *,
    partial: bool = False,
    confidence: float = 0.95,
    warn: Callable[[str], None] = lambda _: None,
) -> Compared:
    """Adjust two campaigns alike and compare them. Raises `InputError` if either cannot be adjusted.

    With no reference station, both are relative to the shared station that they occupied most often.
    """
    first, second = (Counter(o.station for o in NetworkData.of(each).observed()) for each in (before, after))
    origin = max(first, key=lambda name: min(first[name], second[name]), default=None)
    results, adjustments = [], []
    for name, survey in (("first", before), ("second", after)):
        try:
            results.append(adjust_survey(survey, options, partial=partial, origin=origin, warn=warn))
            adjustments.append(results[-1].required())
        except InputError as error:
            raise InputError(f"The {name} campaign cannot be adjusted. {error}") from None
    return Compared(compare(adjustments[0], adjustments[1], confidence=confidence), results[0], results[1])


def survey_sensitivity(
    survey: Survey,
    options: Mapping[str, Any] | None = None,
    *,
    percent: float = 10.0,
    warn: Callable[[str], None] = lambda _: None,
) -> Sensitivity:
    """Adjust a survey, and find how it depends on the tidal factor and the pressure admittance."""
    from gravloop.network.sensitivity import sensitivity

    refuse_errors(survey.problems(), warn)
    method, data = method_for(survey, options or {}), NetworkData.of(survey)
    adjustment, solution = adjust_by(method, data.observed(), data.stations, meters=data.meters)
    for warning in adjustment.warnings:
        warn(warning)
    admittances = {each.name: each.options.admittance_ugal_per_hpa for each in survey.reductions()}
    return sensitivity(solution, [each.sd_ugal for each in adjustment.stations], admittances, percent=percent)


def _incomplete(occupations: Sequence[Occupation]) -> list[str]:
    stations: dict[str, dict[str, None]] = defaultdict(dict)
    for occupation in occupations:
        if occupation.missing_corrections:
            stations[occupation.meter][occupation.station] = None
    return [
        f"{meter} lacks a correction at {listing(names)}. The alarms say which, and what to do."
        for meter, names in stations.items()
    ]
