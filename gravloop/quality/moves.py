"""Notices readings that jump as they would if the meter had been carried to another station."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta
from itertools import pairwise
from statistics import median

from msgspec.structs import replace

from gravloop.findings import Finding
from gravloop.model import Station, label
from gravloop.quality.wording import alarm, exclusion, request
from gravloop.survey.results import Observation, Occupation
from gravloop.survey.verdict_text import signed_amount
from gravloop.text import iso_time

MOVE_UGAL = 1000.0
"""A jump this large is taken for a move whatever else is known. Few tares reach it."""
LEAST_MOVE_UGAL = 100.0
"""A smaller jump than `MOVE_UGAL` counts if it comes after a pause, or leads to a known station."""
PAUSE = timedelta(minutes=3)
ALIKE_UGAL = 120.0
"""How near a station's value the readings must be. It allows for another height."""
DRIFT_UGAL_PER_DAY = 1500.0
_EARLIER = 20


def check_moved(
    occupation: Occupation,
    earlier: Sequence[Occupation],
    stations: Mapping[str, Station],
    expected: Mapping[str, tuple[float, float]],
    *,
    left: bool,
) -> Finding | None:
    """Ask whether the meter was moved, if its readings jump and the newest is still on the far side."""
    kept = [each for each in occupation.observations if each.used or each.outlier]
    previous = earlier[-1] if earlier and earlier[-1].meter == occupation.meter else None
    own = len(kept)
    if previous and _continues(previous, occupation):
        kept = [each for each in previous.observations if each.used][-3:] + kept
    if not (index := _lasting_jump(kept)) or index < len(kept) - own:
        return None
    before, after = kept[:index], kept[index:]
    before_mgal, after_mgal = (
        median(each.gravity_mgal for each in side) for side in (before[-5:], after[:5])
    )
    jump_ugal, time = 1000 * (after_mgal - before_mgal), after[0].reading.time
    reach_mgal = min(ALIKE_UGAL, abs(jump_ugal) / 4) / 1000
    if (
        previous
        and previous.station != occupation.station
        and abs(before_mgal - previous.gravity_mgal) < reach_mgal
    ):
        return None  # the first readings were taken before the meter was brought here
    station = _likely_station(occupation, after[0], jump_ugal, earlier[-_EARLIER:], stations, expected)
    steps = [b.reading.time - a.reading.time for a, b in pairwise(before[-5:])]
    paused = time - before[-1].reading.time > PAUSE + min(steps, default=timedelta())
    if (
        not station
        and not paused
        and (abs(jump_ugal) < MOVE_UGAL or (left and len(after) == 1 and after[0].outlier))
    ):
        return None

    move = request("move", occupation, time=iso_time(time), **({"station": station} if station else {}))
    question = "Was the meter moved" if left else "Have you moved"
    where = f"to {label(station, stations)}" if station else "to another station"
    message = (
        f"{question} {where}? The readings jump by {signed_amount(jump_ugal)} at {time:%H:%M:%S} UTC. "
        "If not, exclude them, or mark a tare if the meter was knocked."
    )
    tare = {"verb": "tare", "meter": occupation.meter, "time": iso_time(time)}
    return replace(
        alarm(occupation, "moved", jump_ugal, "µGal", message, move, exclusion(after), tare), time=time
    )


def _continues(previous: Occupation, occupation: Occupation) -> bool:
    """Return whether only a long pause parts two occupations, so that a jump may lie between them."""
    same = (previous.station, previous.loop, previous.height_m)
    return not occupation.after_tare and same == (occupation.station, occupation.loop, occupation.height_m)


def _lasting_jump(kept: Sequence[Observation]) -> int | None:
    """Return the index at which the readings first leave their level for good, if they do."""
    values = [1000 * each.gravity_mgal for each in kept]
    if max(values) - min(values) < LEAST_MOVE_UGAL:
        return None
    for index in range(1, len(values)):
        if abs(values[index] - values[index - 1]) >= LEAST_MOVE_UGAL:
            level = median(values[max(index - 5, 0) : index])
            if index == 1 and kept[0].outlier and kept[1].reading.time - kept[0].reading.time < 2 * PAUSE:
                continue  # one bad first reading, which is left out
            if all(abs(value - level) >= LEAST_MOVE_UGAL for value in values[index:]):
                return index
    return None


def _likely_station(
    occupation: Occupation,
    first: Observation,
    jump_ugal: float,
    earlier: Sequence[Occupation],
    stations: Mapping[str, Station],
    expected: Mapping[str, tuple[float, float]],
) -> str | None:
    """Return the one station that reads like the far side of a jump, by its gravity or by earlier ties."""
    known = {name: each.gravity_mgal for name, each in stations.items() if each.gravity_mgal is not None}
    known = {name: gravity_mgal for name, (gravity_mgal, _) in expected.items()} | known
    reach_ugal = min(ALIKE_UGAL, abs(jump_ugal) / 4)
    alike = set()
    if (here_mgal := known.get(occupation.station)) is not None:
        alike = {
            name for name, mgal in known.items() if abs(1000 * (mgal - here_mgal) - jump_ugal) <= reach_ugal
        }
    own = [each for each in earlier if each.meter == occupation.meter]
    for start, end in pairwise(own):
        for here, there, sign in ((start, end, 1), (end, start, -1)):
            tie_ugal = 1000 * sign * (end.gravity_mgal - start.gravity_mgal)
            if here.station == occupation.station and abs(tie_ugal - jump_ugal) <= reach_ugal:
                alike.add(there.station)
    for each in own:
        days = abs(first.reading.time - each.time) / timedelta(days=1)
        reach_with_drift = min(ALIKE_UGAL + DRIFT_UGAL_PER_DAY * days, abs(jump_ugal) / 4)
        if days < 1 and 1000 * abs(first.gravity_mgal - each.gravity_mgal) <= reach_with_drift:
            alike.add(each.station)
    alike.discard(occupation.station)
    return alike.pop() if len(alike) == 1 else None
