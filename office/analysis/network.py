"""The running adjustment, of whatever part of the survey can be adjusted."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from statistics import fmean, median

from msgspec import structs

from gravloop.analysis import NetworkData, adjust_network
from gravloop.network.results import AdjustedMeter, AdjustedStation, Adjustment, Residual, StationValues
from gravloop.survey.results import Occupation
from office.analysis.results import NetworkBrief

Listener = Callable[[str | StationValues], None]
"""It is told of each stage of an adjustment, and may end it by raising."""


@dataclass(frozen=True, eq=False)
class Network:
    time: datetime = field(default_factory=lambda: datetime.now(UTC))
    adjustment: Adjustment | None = None
    left_out: tuple[str, ...] = ()
    offsets_ugal: dict[tuple[str, str], float] = field(default_factory=dict)
    """By meter and id: how far an occupation lies above its station's value, by the ties to and from it."""
    loop_counts: dict[str, int] = field(default_factory=dict)
    """How many of the adjusted loops occupied each station."""
    scaled: tuple[AdjustedMeter, ...] = ()
    """From a second adjustment, in which the scales are unknowns."""
    unscaled_because: str | None = None

    @cached_property
    def stations(self) -> dict[str, AdjustedStation]:
        return {each.station: each for each in self.adjustment.stations} if self.adjustment else {}

    @cached_property
    def arrivals(self) -> dict[tuple[str, str], Residual]:
        """The residual of the tie that ends at each occupation."""
        return {(r.meter, r.occupation): r for r in self.adjustment.residuals} if self.adjustment else {}

    @cached_property
    def residuals(self) -> list[Residual]:
        """The rejected ones, then the least likely first."""
        return sorted(self.arrivals.values(), key=lambda r: (not r.rejected, -abs(r.studentised or 0)))

    @cached_property
    def brief(self) -> NetworkBrief | None:
        if not (adjustment := self.adjustment):
            return None
        sds_ugal = [each.sd_ugal for each in adjustment.stations]
        return NetworkBrief(
            time=self.time,
            stations=len(sds_ugal),
            relative_to=adjustment.relative_to,
            median_sd_ugal=median(sds_ugal),
            largest_sd_ugal=max(sds_ugal),
            rejected=len(adjustment.rejected),
            statistics=adjustment.statistics,
        )

    def with_values(self, values: StationValues) -> Network:
        """Put a newer adjustment's values in place of these, if both have the same datum."""
        if not self.adjustment or self.adjustment.relative_to != values.relative_to:
            return self
        stations = tuple(
            structs.replace(each, gravity_mgal=values.gravity_mgal[each.station])
            for each in self.adjustment.stations
            if each.station in values.gravity_mgal
        )
        return replace(
            self, adjustment=structs.replace(self.adjustment, stations=stations or self.adjustment.stations)
        )

    @property
    def absolute(self) -> dict[str, tuple[float, float]]:
        if not self.adjustment or self.adjustment.relative_to is not None:
            return {}
        return {name: (each.gravity_mgal, each.sd_ugal) for name, each in self.stations.items()}


def network_of(data: NetworkData, tell: Listener | None = None) -> Network:
    """Return the adjustment that `gravloop adjust --partial` gives."""
    adjustment, occupations, left_out, failure = adjust_network(data, partial=True, progress=tell, early=tell)
    network = Network(adjustment=adjustment, left_out=(*left_out, *filter(None, [failure])))
    if not adjustment:
        return network
    counts = Counter(station for station, _ in {(each.station, each.loop) for each in occupations})
    network = replace(network, offsets_ugal=_offsets(occupations, network.arrivals), loop_counts=dict(counts))
    if len(adjustment.references) < 2:
        return replace(network, unscaled_because="Scales can be estimated once two references are tied in.")
    return network


def scales_of(data: NetworkData, tell: Listener) -> tuple[tuple[AdjustedMeter, ...], str | None]:
    """Return the meters with estimated scales, or else why there are none."""
    scaled = adjust_network(data, {"scale": True}, partial=True, progress=tell)
    if scaled.adjustment:
        return scaled.adjustment.meters, None
    return (), (scaled.failure or "").partition(" Tie each meter")[0]


def _offsets(
    occupations: list[Occupation], arrivals: dict[tuple[str, str], Residual]
) -> dict[tuple[str, str], float]:
    by_ties_ugal = defaultdict(list)
    previous: dict[str, tuple[str, str]] = {}
    for occupation in occupations:
        key = occupation.meter, occupation.id
        tie = arrivals.get(key)
        if tie and tie.studentised is not None and occupation.loop in previous:
            by_ties_ugal[key].append(-tie.residual_ugal)
            by_ties_ugal[previous[occupation.loop]].append(tie.residual_ugal)
        previous[occupation.loop] = key
    return {key: fmean(values) for key, values in by_ties_ugal.items()}
