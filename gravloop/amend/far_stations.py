"""Questions a rename or a move onto a station that is known to lie far from the readings."""

from __future__ import annotations

from collections.abc import Container, Sequence
from statistics import median

from gravloop.amend.lookup import Lookup, Target
from gravloop.amend.requests import BaseRequest
from gravloop.quality.levels import Gap, Level, StationLevels
from gravloop.survey.identity.evidence import DRIFT_MGAL_PER_DAY
from gravloop.survey.results import Observation

FAR_MGAL = 2.0
"""More than a wrong height, a missing tide and nearly any tare that nobody marked."""
_SCALE_ERROR = 0.01


class FarStations:
    def __init__(self, lookup: Lookup, request: BaseRequest, changes: Sequence[tuple[Target, str]]) -> None:
        """`changes` has each occupation that is to get another station. None of them is evidence."""
        self._lookup, self._request = lookup, request
        listed = {name: each.gravity_mgal for name, each in lookup.survey.stations.items()}
        # Where a single loop has visited the station of such an occupation, its value comes from that one.
        left = {target.station for target, _ in changes}
        known = {
            **{name: mgal for name, mgal in lookup.author.from_one_loop.items() if name not in left},
            **lookup.author.expected,
            **{name: mgal for name, mgal in listed.items() if mgal is not None},
        }
        # Reducing a meter takes time, so only those that can tell are reduced.
        stations = {station for _, station in changes}
        meters = {
            name
            for name, each in lookup.reductions.items()
            if any(v.station in stations for v in each.visits)
        }
        if meters or stations & known.keys():
            meters |= {target.meter for target, _ in changes}
        self._occupations = {
            (name, each.id): each for name in sorted(meters) for each in lookup.reductions[name].occupations
        }
        doubted = {(lookup.reductions[target.meter].name, target.id) for target, _ in changes}
        self._levels = StationLevels(self._occupations.values(), known, doubted)

    def question(self, target: Target, station: str, readings: Container[str] | None = None) -> None:
        """Ask or warn, unless these readings, by default all, may have been taken at the station."""
        if station == target.station or not (occupation := self._occupations.get((target.meter, target.id))):
            return
        # A few readings at a new station count as outliers of the old one.
        valued = [each for each in occupation.observations if each.used or each.outlier]
        moved = _level([each for each in valued if readings is None or each.reading.id in readings])
        rest = _level([each for each in valued if readings is not None and each.reading.id not in readings])
        gap = moved and self._levels.least_gap(moved, occupation, station, _excess_mgal, rest=rest)
        if gap and _excess_mgal(gap) > 0:
            label = self._lookup.label(station)
            doubt = (
                f"The readings at {target.place} are {abs(gap.mgal):,.1f} mGal "
                f"{'higher' if gap.mgal > 0 else 'lower'} than {label} is known to be."
            )
            self._lookup.doubt(
                self._request,
                doubt,
                f"Were they taken at {label}?",
                "Undo this if they were not taken there.",
            )


def _level(observations: Sequence[Observation]) -> Level | None:
    if not observations:
        return None
    return Level(median(each.gravity_mgal for each in observations), observations[0].reading.time)


def _excess_mgal(gap: Gap) -> float:
    return abs(gap.mgal) - FAR_MGAL - DRIFT_MGAL_PER_DAY * gap.days - _SCALE_ERROR * gap.span_mgal
