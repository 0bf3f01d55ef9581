"""Columns, and the headings that people give them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

Units = Mapping[str, float]
"""The factor from each spelling of a unit to the column's own unit, which comes first."""

MGAL: Units = {
    "mgal": 1, "mgals": 1, "milligal": 1, "ugal": 1e-3, "microgal": 1e-3, "gal": 1e3, "ms2": 1e5,
    "ums2": 0.1, "gu": 0.1, "nms2": 1e-4,
}  # fmt: skip
METRES: Units = {
    "m": 1, "metres": 1, "meters": 1, "masl": 1, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "feet": 0.3048,
}  # fmt: skip
DEGREES: Units = dict.fromkeys(("deg", "degrees", "dd", "decimal", "decimaldegrees", "dms", "wgs84"), 1)
_BRACKETS = re.compile(r"[(\[].*")
_LONGEST_HEADING = 80
MAX_NAME_CHARACTERS = 200


def key_of(text: str) -> str:
    """Keep only letters and digits, so that `Height [µm]`, `height_um` and `HeightUm` are equal."""
    folded = unicodedata.normalize("NFKD", text[:_LONGEST_HEADING]).casefold().replace("μ", "u")
    return "".join(filter(str.isalnum, folded))


def heading_key(heading: str) -> str:
    """Normalise a heading for comparison with one that a person typed. One of signs alone stays as it is."""
    return key_of(heading) or heading.strip()


@dataclass(frozen=True)
class Column:
    """A column holds numbers if it has `units`, even none; else it holds text."""

    name: str
    synonyms: str = ""
    """Other headings, without a unit and separated by blanks. Each ? after one ranks it lower."""
    units: Units | None = None
    dispensable: bool = False
    """Whether two equally good headings leave the column unread, where otherwise the file is refused."""


STATION = Column(
    "station",
    "stationid stationno stationnumber stationcode stn sta site siteid siteno sitecode point "
    "pointid pointno punkt estacion stazione пункт 点号 测点 benchmark? mark? code? location? "
    "statid?? stnid?? bm?? stat??",
)


class Match(NamedTuple):
    """A heading that was recognised."""

    column: Column
    rank: int
    """Of two headings for one column, that with the lower rank is taken."""
    unit: str = ""
    remark: str = ""
    """What stood in brackets and is no unit."""


@dataclass(frozen=True)
class Layout:
    """A kind of table."""

    title: str
    columns: Sequence[Column]
    lacks: Callable[[Set[str]], list[str]]
    """Which of the columns that it needs are not among those given."""
    example: str
    headless: Sequence[str] = field(default=(), kw_only=True)
    """The columns of a table of bare numbers, where their order is customary."""
    takes_columns: bool = field(default=False, kw_only=True)
    """Whether --column applies to it."""
    stated: Mapping[str, str] = field(default_factory=dict, kw_only=True)
    """The heading of each field, as a person gave it with --column."""

    def with_columns(self, stated: Mapping[str, str]) -> Layout:
        return replace(self, stated=stated, takes_columns=True)

    def field_named(self, name: str) -> Match | None:
        """Look up the FIELD of --column, which may be any known heading and may carry a unit."""
        return self._matches.get(key_of(name))

    @cached_property
    def _stated_matches(self) -> dict[str, Match]:
        """The column of each stated heading. A heading stated for another kind of table is left as it is."""
        found = ((heading, self.field_named(name)) for name, heading in self.stated.items())
        return {heading_key(heading): match._replace(rank=-1) for heading, match in found if match}

    @cached_property
    def _switched_off(self) -> set[str]:
        found = (self.field_named(name) for name, heading in self.stated.items() if not heading)
        return {match.column.name for match in found if match}

    @cached_property
    def _matches(self) -> dict[str, Match]:
        matches = []
        for column in self.columns:
            for synonym in column.synonyms.split():
                rank = 2 + 2 * synonym.count("?")
                matches.append((key_of(synonym), Match(column, rank)))
                for unit in column.units or ():
                    match = Match(column, rank - 1, unit)
                    matches += [(key_of(synonym) + joint + unit, match) for joint in ("", "in")]
            key = key_of(column.name)
            unit = next(iter(column.units or ()), "")
            matches.append((key, Match(column, 0, unit if key.endswith(unit) else "")))
        return dict(sorted(matches, key=lambda item: -item[1].rank))

    @cached_property
    def unit_keys(self) -> set[str]:
        return {unit for column in self.columns for unit in column.units or ()}

    def match(self, heading: str) -> Match | None:
        found = self._known(heading)
        if self.stated and heading.strip() and (stated := self._stated_matches.get(heading_key(heading))):
            return self._with_unit(stated, heading)
        return None if found and found.column.name in self._switched_off else found

    def _with_unit(self, stated: Match, heading: str) -> Match:
        """Let a unit in the heading's brackets count, as it does in a known heading."""
        unit = key_of(brackets[0]) if (brackets := _BRACKETS.search(heading)) else ""
        return stated._replace(unit=unit) if unit in (stated.column.units or ()) else stated

    def _known(self, heading: str) -> Match | None:
        if found := self._matches.get(key_of(heading)):
            return found
        brackets = _BRACKETS.search(heading)
        if brackets and (found := self._matches.get(key_of(heading[: brackets.start()]))):
            return found._replace(rank=found.rank + 5, remark=brackets[0])
        return None

    def resembled(self, heading: str) -> str | None:
        """Name the column whose headings are spelt most like an unknown one."""
        import difflib

        key = key_of(heading)
        close = difflib.get_close_matches(key, self._matches, n=1, cutoff=0.82)
        close += [
            known
            for known, match in self._matches.items()
            if len(known) > 5 and match.rank < 3 and key.startswith(known)
        ]
        return self._matches[close[0]].column.name if close else None


def needing(*names: str) -> Callable[[Set[str]], list[str]]:
    return lambda found: [name for name in names if name not in found]
