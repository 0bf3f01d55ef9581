"""The latest results of the replay, the alarms and the adjustment, which each come at their own pace."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from itertools import islice

from gravloop.findings import Finding
from office.analysis.index import SurveyIndex
from office.analysis.network import Network
from office.analysis.results import Summary, Totals
from office.plots import Place

_LOOPS_SHOWN, _ALARMS_SHOWN = 6, 4


def age(finding: Finding) -> float:
    """Return a key that sorts the latest finding first."""
    return -finding.time.timestamp() if finding.time else math.inf


@dataclass(frozen=True, eq=False)
class State:
    index: SurveyIndex = field(default_factory=SurveyIndex)
    findings: tuple[Finding, ...] = ()
    """Errors, warnings and then notes, of each the latest first."""
    remedy_places: dict[str, str] = field(default_factory=dict)
    network: Network = field(default_factory=Network)
    adjusting: bool = False
    """The survey has changed since `network` was adjusted."""
    replay_trouble: str | None = None
    network_trouble: str | None = None

    def places(self) -> list[Place]:
        adjusted = self.network.stations
        return [
            place._replace(sd_ugal=round(adjusted[name].sd_ugal, 1)) if name in adjusted else place
            for name, place in self.index.places.items()
        ]

    def summary(self) -> Summary:
        index, places = self.index, self.places()
        alarms = [finding for finding in self.findings if finding.level != "note"]
        return Summary(
            replayed=bool(index.edition),
            position=index.position,
            totals=Totals(
                readings=sum(len(visit.readings) for each in index.reductions for visit in each.visits),
                occupations=len(index.occupations),
                stations=len(places),
                unplaced_stations=sum(place.latitude is None for place in places),
                loops=len(index.loops),
                failed_loops=sum(loop.row.state == "failed" for loop in index.loops.values()),
                alarms=len(alarms),
            ),
            loops=tuple(loop.row for loop in islice(index.loops.values(), _LOOPS_SHOWN)),
            alarms=tuple(sorted(alarms, key=age)[:_ALARMS_SHOWN]),
            remedy_places=self.remedy_places,
            network=self.network.brief,
            left_out=self.network.left_out,
            adjusting=self.adjusting,
            map_version=f"{abs(hash((*places, *index.ties))):x}",
            trouble=self.replay_trouble or self.network_trouble,
        )
