"""Two meters under one name, and one meter under two."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations

from gravloop.errors import listing
from gravloop.findings import Finding
from gravloop.model import Reading
from gravloop.survey.reduction import Reduction


def serials_of(readings: list[Reading], declared: str | None) -> list[str | None]:
    """The serial numbers among readings, first the one that keeps the meter's name."""
    serials: set[str | None] = {reading.serial for reading in readings if reading.serial}
    if len(serials) < 2:
        return list(serials) or [None]
    first = {r.serial: r.time for r in sorted(readings, key=lambda reading: reading.time, reverse=True)}
    return sorted(serials, key=lambda serial: (serial != declared, first[serial], serial))


def shared_name(name: str, serials: list[str | None], rivals: list[str]) -> str | None:
    if len(serials) > 1:
        return (
            f"The name {name} was used for meters with the serial numbers {listing(map(str, serials))}. "
            "All but the first go by their number. Give each meter its own name and serial in the settings."
        )
    if rivals:
        return (
            f"The crews {listing(rivals)} read a meter called {name} at the same time, so its loops "
            "are mixed. Give each meter its own name, and reduce these crews' journals apart."
        )
    return None


def doubled(reductions: Iterable[Reduction]) -> Iterator[Finding]:
    """A meter that is renamed dumps its old readings again under the new name."""
    by_serial = defaultdict(list)
    for reduction in reductions:
        if serial := next((reading.serial for reading in reduction.taken if reading.serial), None):
            by_serial[serial].append(reduction)
    for serial, named in by_serial.items():
        for one, other in combinations(named, 2):
            if count := len({reading.id for reading in one.taken} & {reading.id for reading in other.taken}):
                message = (
                    f"{one.name} and {other.name} are both the meter {serial}, and {count} readings count "
                    f'twice. Keep one name: add formerly = ["{one.name}"] to [meters.{other.name}], '
                    "or the reverse."
                )
                yield Finding(code="doubled", message=message, level="warning", size=count, unit="readings")
