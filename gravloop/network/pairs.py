"""Statistics of the ties between each pair of stations."""

from __future__ import annotations

import math
from collections import defaultdict

from msgspec import Struct, field

from gravloop.network.results import Adjustment


class Pair(Struct, frozen=True, kw_only=True, gc=False):
    """The ties between two stations, each free of drift, scaled, and taken in the same direction."""

    from_station: str = field(name="from")
    station: str = field(name="to")
    ties: int
    """Those that were kept. The figures below are of these."""
    rejected: int
    meters: tuple[str, ...]
    adjusted_mgal: float
    mean_mgal: float | None
    sd_ugal: float | None
    """The scatter of one tie."""
    range_ugal: float | None


def pair_statistics(adjustment: Adjustment) -> list[Pair]:
    """Summarise the ties of each pair, by the stations' names. An adjustment of readings has no ties."""
    gravity_mgal = {each.station: each.gravity_mgal for each in adjustment.stations}
    by_pair = defaultdict(list)
    for tie in adjustment.residuals:
        if tie.from_station is not None and tie.from_station != tie.station:
            by_pair[min(tie.from_station, tie.station), max(tie.from_station, tie.station)].append(tie)
    pairs = []
    for (start, end), ties in sorted(by_pair.items()):
        adjusted_mgal = round(gravity_mgal[end] - gravity_mgal[start], 9)
        excess_ugal = [(-1 if t.station == end else 1) * t.residual_ugal for t in ties if not t.rejected]
        count = len(excess_ugal)
        mean_ugal = sum(excess_ugal) / max(count, 1)
        squares = sum((each - mean_ugal) ** 2 for each in excess_ugal)
        pairs.append(
            Pair(
                from_station=start,
                station=end,
                ties=count,
                rejected=len(ties) - count,
                meters=tuple(sorted({tie.meter for tie in ties})),
                adjusted_mgal=adjusted_mgal,
                mean_mgal=round(adjusted_mgal + mean_ugal / 1000, 9) if count else None,
                sd_ugal=math.sqrt(squares / (count - 1)) if count > 1 else None,
                range_ugal=max(excess_ugal) - min(excess_ugal) if count > 1 else None,
            )
        )
    return pairs
