"""Reads one meter's records from a journal by their corrected times, without replaying all of it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from agent.procedures.current import Arrived, current_reading, latest_plausible
from agent.storage.index import COPY_KINDS, Span, TimeIndex, fetch
from gravloop.journal.records import Header, Record, Shift, key_of
from gravloop.journal.store import Journal
from gravloop.model import Reading
from gravloop.parameters import Meter
from gravloop.survey.edits import MOMENT
from gravloop.survey.grouping import Visit
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import LoopRecord
from gravloop.survey.verdict.meter_model import REMEMBERED_LOOPS

PAGE = 600
"""Readings that are reduced at once, which bounds the memory. A page grows fivefold to hold a long loop."""
_MOST_PAGES = 25
_OCCUPIED_BEFORE = timedelta(hours=36)
"""How long before a reading its `occupy` is looked for."""


def replayed(records: Iterable[Record], home: str) -> Survey:
    """Replay records of the journal whose own origin is `home`."""
    survey = Survey()
    survey.homes.add(home)
    for record in records:
        survey.apply(record)
    return survey


def latest_instrument(survey: Survey, meter: str) -> Reduction:
    """Return a meter's reduction; where several instruments have had its name, that of the last to read."""
    reductions = survey.reductions(meter)
    if len(reductions) == 1:
        return reductions[0]
    return max(reductions, key=lambda each: max(reading.time for reading in each.taken))


def readings_in(visits: Iterable[Visit]) -> list[Reading]:
    return [reading for visit in visits for reading in visit.readings]


class Stretch(NamedTuple):
    """A meter's readings up to some time, with none missing between them."""

    visits: list[Visit]
    from_start: bool
    """The journal has no earlier reading of the meter."""
    survey: Survey
    """It also has stray readings from outside the stretch."""
    records: dict[int, Record]
    """Those of the survey's readings, by their position in the journal."""


class MeterHistory:
    def __init__(self, journal: Journal, index: TimeIndex, meter: str, common: Sequence[Record]) -> None:
        """`common` has the settings and the corrections, which every replay needs."""
        self._journal, self._meter, self._common = journal, meter, common
        self._home = journal.own_origins()[0]
        survey = replayed(common, self._home)
        names = _names_of(meter, survey, common)
        shifts = [each for each in survey.actions() if isinstance(each, Shift) and each.meter in names]
        steps_s = survey.clock_steps()
        spans = [_corrected(span, steps_s, shifts) for span in index.spans if span.meter in (None, *names)]
        self._readings = [span for span in spans if span.kind in COPY_KINDS]
        self._others = [span for span in spans if span.kind not in COPY_KINDS]

    def stretch(
        self,
        until: datetime | None,
        count: int,
        *,
        since: datetime | None = None,
        also: Sequence[Record] = (),
    ) -> Stretch:
        """Replay back from `until` over at least `count` readings, and at least as far as `since`."""
        until_s = until.timestamp() if until else math.inf
        since_s = since.timestamp() if since else math.inf
        unread = sorted((s for s in self._readings if s.earliest_s <= until_s), key=lambda s: s.latest_s)
        records: dict[int, Record] = {}
        wanted = count
        while True:
            while unread and (len(records) < wanted + count // 8 or unread[-1].latest_s > since_s):
                records |= fetch(self._journal, [unread.pop()])
            complete_after_s = unread[-1].latest_s if unread else -math.inf
            others = self._others_between(complete_after_s, until_s)
            survey = replayed([*self._common, *_in_order(records | others), *also], self._home)
            visits = [
                visit
                for visit in latest_instrument(survey, self._meter).visits
                if visit.end.timestamp() > complete_after_s and visit.start.timestamp() <= until_s
            ]
            times_s = (reading.time.timestamp() for reading in readings_in(visits))
            if not unread or sum(complete_after_s < time_s <= until_s for time_s in times_s) >= count:
                return Stretch(visits, not unread, survey, records)
            wanted = len(records) * 5 // 4 + 1

    def current_reading(self, last_two: Sequence[Record], arrived: Sequence[Arrived]) -> Reading | None:
        survey = self.stretch(latest_plausible(arrived), 1, also=last_two).survey
        return current_reading(readings_in(latest_instrument(survey, self._meter).visits), arrived)

    def records(self, stretch: Stretch, start: datetime, end: datetime) -> list[Record]:
        """Gather every copy of the readings between two times, with their occupations and sensors' data."""
        ids = {
            reading.id
            for reduction in stretch.survey.reductions(self._meter)
            for reading in readings_in(reduction.visits)
            if start <= reading.time <= end
        }
        copies = {at: r for at, r in stretch.records.items() if key_of(r.decode()) in ids}
        return _in_order(copies | self._others_between(start.timestamp(), end.timestamp()))

    def loops_before(self, time: datetime, known: Sequence[LoopRecord]) -> list[LoopRecord]:
        """Summarise as many loops before a time as the meter's model uses, a page of readings at a time.

        `known` has summaries from the last call that are still true. A loop too long for a page is left out.
        """
        found: list[LoopRecord] = []
        within_loop = False
        for _ in range(_MOST_PAGES):
            for count in (PAGE, 5 * PAGE):
                page = self.stretch(time - MOMENT, count)
                visits = [visit for visit in page.visits if visit.start < time]
                names = list(dict.fromkeys(visit.loop for visit in visits))
                if page.from_start or len(names) > 1:
                    break
            whole = set(names[0 if page.from_start else 1 : -1 if within_loop else None])
            if whole:
                records = latest_instrument(page.survey, self._meter).loop_records
                found[:0] = [record for record in records if record.loop in whole]
            if page.from_start or len(found) >= REMEMBERED_LOOPS:
                return found[-REMEMBERED_LOOPS:]
            within_loop = len(names) == 1
            time = next(visit.start for visit in visits if within_loop or visit.loop != names[0])
            if known and not within_loop and known[-1].end >= time:
                break
        return [*(record for record in known if record.end < time), *found][-REMEMBERED_LOOPS:]

    def has_all(self, stretch: Stretch) -> bool:
        return all(span.first in stretch.records for span in self._readings)

    def _others_between(self, start_s: float, end_s: float) -> dict[int, Record]:
        reach_s = _OCCUPIED_BEFORE.total_seconds()
        spans = (
            s for s in self._others if s.latest_s >= start_s - reach_s and s.earliest_s <= end_s + reach_s
        )
        return fetch(self._journal, spans)


def _names_of(meter: str, survey: Survey, common: Sequence[Record]) -> set[str]:
    """List the names under which a meter's records may stand: its own, its former ones and its serial."""
    headers = [body for r in common if r.kind == "header" and isinstance(body := r.decode(), Header)]
    serials = {each.meter: each.fields.get("serial") for each in headers}
    known = survey.meters.get(meter, Meter())
    own = {serials.get(meter), known.serial} - {None}
    renamed = (name for name, serial in serials.items() if serial in own)
    return set(filter(None, (meter, *own, *known.formerly, *renamed)))


def _corrected(span: Span, steps_s: Mapping[str, float], shifts: Sequence[Shift]) -> Span:
    """Bound the times that a span's records have once clock steps and shifts are applied."""
    step_s = steps_s.get(span.epoch or "", 0.0)
    earliest_s, latest_s = span.earliest_s + min(step_s, 0), span.latest_s + 1 + max(step_s, 0)
    for shift in shifts:
        start_s = shift.start.timestamp() if shift.start else -math.inf
        end_s = shift.end.timestamp() if shift.end else math.inf
        if span.kind not in COPY_KINDS and not shift.host:
            continue
        if start_s <= earliest_s and latest_s <= end_s and span.meter and not step_s:
            earliest_s, latest_s = earliest_s + shift.seconds, latest_s + shift.seconds
        elif start_s <= latest_s and earliest_s <= end_s:
            earliest_s, latest_s = earliest_s + min(shift.seconds, 0), latest_s + max(shift.seconds, 0)
    return span._replace(earliest_s=earliest_s, latest_s=latest_s)


def _in_order(records: Mapping[int, Record]) -> list[Record]:
    return [records[position] for position in sorted(records)]
