"""Warnings of places that share a name or have two."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import lru_cache

from msgspec.structs import replace

from gravloop.advice.about_results import KEY_BY_LINE
from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.geometry import distance_m
from gravloop.model import Reading, Station
from gravloop.survey.identity.evidence import DRIFT_MGAL_PER_DAY
from gravloop.survey.results import Occupation

APART_M = 200.0
SAME_LINE_APART_M = 1000.0
"""A meter's first fixes, or positions keyed in for one mark, can be some hundred metres apart."""
SAME_MGAL = 0.2
"""Two occupations of one mark differ by less than this and the drift, even without heights."""
_REMEDY = f"If stations are numbered afresh on each line, {KEY_BY_LINE} Otherwise rename one."
_ON_LINES = "it is on the lines"
_BY_LINE = {"verb": "reduction", "options": {"station_key": "line-station"}}
_SEPARATORS = re.compile(r"[\W_]+")


def merged_lines(lists: Iterable[Sequence[Station]]) -> Iterator[Finding]:
    """Warn of a station list that has one name on several lines, at different places."""
    names: dict[str, None] = {}
    for stations in lists:
        first: dict[str, Station] = {}
        for row in stations:
            other = first.setdefault(row.station, row) if row.line else row
            if other.line != row.line and replace(row, line=other.line) != other:
                names[row.station] = None
    if names:
        message = (
            f"The station list has {listing(names)} on several lines, and each is taken as one. {_REMEDY}"
        )
        yield Finding(
            code="merged_stations",
            message=message,
            level="warning",
            size=len(names),
            unit="stations",
            remedies=(_BY_LINE,),
        )


def merged_places(meters: Iterable[Sequence[Occupation]]) -> Iterator[Finding]:
    """Warn where one name stands for places that differ in position, or in both line and gravity."""
    found: dict[str, tuple[Occupation, str]] = {}
    of_anybody: dict[str, Occupation] = {}
    for occupations in meters:
        last: dict[str, Occupation] = {}
        for each in occupations:
            other = last.get(each.station) or of_anybody.get(each.station)
            if other and each.observations and other.observations and (cause := _told_apart(other, each)):
                found.setdefault(each.station, (each, cause))
            last[each.station] = each
        of_anybody |= last
    if found:
        occupation, cause = next(iter(found.values()))
        on_two_lines = any(cause.startswith(_ON_LINES) for _, cause in found.values())
        more = f" The same holds for {listing(list(found)[1:])}." if len(found) > 1 else ""
        yield Finding(
            code="merged_stations",
            message=f"Two places seem to share the name {occupation.station}: {cause}.{more} {_REMEDY}",
            level="warning",
            size=len(found),
            unit="stations",
            station=occupation.station,
            time=max(each.time for each, _ in found.values()),
            remedies=(*([_BY_LINE] if on_two_lines else []), _renaming(occupation)),
        )


def _renaming(occupation: Occupation) -> dict[str, str]:
    return {"verb": "rename", "meter": occupation.meter, "occupation": occupation.id}


def _told_apart(one: Occupation, other: Occupation) -> str | None:
    first, second = one.observations[0].reading, other.observations[0].reading
    other_line = bool(first.line and second.line and first.line != second.line)
    if not other_line and (first.latitude, first.longitude) == (second.latitude, second.longitude):
        return None
    causes = [f"{_ON_LINES} {first.line} and {second.line}"] if other_line else []
    # The daemon's own GPS has the alarm `gps`.
    apart_m = _apart_m(first, second) if other_line or second.occupation is None else 0.0
    if apart_m > (APART_M if other_line else SAME_LINE_APART_M):
        return ", and ".join([*causes, f"its positions are {apart_m:.0f} m apart"])
    # Many crews change the line while they revisit a station, so the line alone tells nothing.
    step_mgal = abs(one.gravity_mgal - other.gravity_mgal)
    allowed_mgal = SAME_MGAL + DRIFT_MGAL_PER_DAY * abs(one.time - other.time) / timedelta(days=1)
    if other_line and one.meter == other.meter and step_mgal > allowed_mgal and not other.after_tare:
        return f"{causes[0]}, and its gravity differs by {step_mgal:.3f} mGal"
    return None


def _apart_m(one: Reading, other: Reading) -> float:
    """Measure between positions that are the rows' own. Those from a header come without an elevation."""
    if any(each.instrument in ("cg5", "cg3") and each.elevation_m is None for each in (one, other)):
        return 0.0
    if one.latitude is None or one.longitude is None or other.latitude is None or other.longitude is None:
        return 0.0
    return distance_m(one.latitude, one.longitude, other.latitude, other.longitude)


@lru_cache(maxsize=65_536)
def plain_name(name: str) -> str:
    """Drop case, blanks and punctuation. `1.1` and `11` stay apart, and so do `-5` and `5`."""
    name = unicodedata.normalize("NFKC", name).casefold()

    def kept(match: re.Match[str]) -> str:
        before, after = name[: match.start()], name[match.end() :]
        if not after[:1].isdigit():
            return ""
        return "." if before[-1:].isdigit() else "-" if not before and match[0].endswith("-") else ""

    return _SEPARATORS.sub(kept, name) or name


def by_plain_name(names: Iterable[str]) -> dict[str, set[str]]:
    groups = defaultdict(set)
    for name in names:
        groups[plain_name(name)].add(name)
    return dict(groups)


def look_alikes(occupations: Iterable[Occupation], listed: dict[str, set[str]]) -> Iterator[Finding]:
    """Warn of each occupied station whose name is nearly another's. `listed` is from `by_plain_name`."""
    latest = {each.station: each for each in sorted(occupations, key=lambda each: each.time)}
    for plain, occupied in by_plain_name(latest).items():
        in_list = listed.get(plain, set())
        if len(names := occupied | in_list) > 1 and not occupied <= in_list:
            last = max((latest[name] for name in occupied), key=lambda each: each.time)
            quoted = [f'"{name}"' + ("" if name in occupied else " (in the list)") for name in sorted(names)]
            message = (
                f"The names {' and '.join(quoted)} differ only in case, blanks or punctuation, and count as "
                "different stations. If they are one, rename it or correct the list."
            )
            remedies = (
                {"verb": "rename", "old": old, "new": new}
                for old in sorted(occupied - in_list, key=lambda name: latest[name].time, reverse=True)
                for new in sorted(in_list or occupied - {old})
            )
            yield Finding(
                code="look_alike",
                message=message,
                level="warning",
                station=last.station,
                time=last.time,
                remedies=tuple(remedies),
            )
