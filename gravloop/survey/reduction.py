"""Everything that follows from one meter's readings, computed stage by stage as it is asked for."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.findings import Finding
from gravloop.journal.records import Action, Position, Pressure, Select
from gravloop.model import Reading, Samples, Station
from gravloop.parameters import Meter, Options
from gravloop.settings.overlay import stated_keys
from gravloop.survey import lcr, remedies
from gravloop.survey.campaigns import Span, within
from gravloop.survey.edits import edited, nearest
from gravloop.survey.grouping import Visit, visits_of
from gravloop.survey.means import (
    REMEMBERED_OCCUPATIONS,
    REMEMBERED_READINGS,
    Inputs,
    Terms,
    reduce_occupation,
    reduce_once,
)
from gravloop.survey.positions import FarPositions
from gravloop.survey.results import Closure, LoopRecord, LoopVerdict, MeterModel, Observation, Occupation
from gravloop.survey.stuck import find_stuck, stuck_findings

if TYPE_CHECKING:
    from gravloop.survey.verdict.loops import Judged

_NO_STATION = Station(station="")


@dataclass
class Reduction:
    """One meter's results. It never changes, so a new record makes a new Reduction."""

    name: str
    taken: Sequence[Reading]
    meter: Meter
    options: Options
    stations: Mapping[str, Station]
    actions: Sequence[Action] = ()
    fixes: Sequence[Position] = ()
    pressures: Sequence[Pressure] = ()
    samples: Mapping[str, Samples] = field(default_factory=dict)
    span: Span | None = None
    findings: list[Finding] = field(default_factory=list)
    """Each stage adds its own when it is first computed, so ask for `occupations` before reading this."""
    earlier_loops: Sequence[LoopRecord] = ()
    """What is remembered of loops whose readings are not in `taken`, oldest first."""
    campaigns: Sequence[Span] = ()
    replaced: Reduction | None = field(default=None, init=False, compare=False, repr=False)
    """The meter's previous reduction, until this one is done. They share what is equal, to spare memory."""

    @cached_property
    def visits(self) -> list[Visit]:
        """The readings of each occupation, with the operator's corrections, positions, and dials in mGal."""
        return [visit for visit, _ in self._converted]

    @property
    def observations(self) -> list[Observation]:
        """Every reading that has a value, also those of a sequence that is still under way."""
        return self._reduced[0]

    @property
    def occupations(self) -> list[Occupation]:
        return self._reduced[1]

    @property
    def closures(self) -> list[Closure]:
        return self._judged.closures

    @property
    def verdicts(self) -> list[LoopVerdict]:
        """One for each loop, in time order. Their models are the meter's history."""
        return self._judged.verdicts

    @property
    def model(self) -> MeterModel:
        """What all the loops so far say of the meter."""
        return self._judged.model

    @property
    def loop_records(self) -> list[LoopRecord]:
        """The `earlier_loops`, and then one for each loop here that the model can learn from."""
        return self._judged.records

    @cached_property
    def stated_tolerance_ugal(self) -> float | None:
        stated = "tolerance_ugal" in stated_keys(self.options)
        return self.meter.tolerance_ugal or (self.options.tolerance_ugal if stated else None)

    @cached_property
    def _judged(self) -> Judged:
        from gravloop.survey.verdict.loops import Stated, judge_loops  # listing readings needs no numpy

        stated = Stated(
            self.stated_tolerance_ugal,
            self.meter.drift_ugal_per_day if "drift_ugal_per_day" in stated_keys(self.meter) else None,
            tuple(action.closure for action in self.actions if isinstance(action, Select)),
        )
        return judge_loops(self.occupations, self.stations, stated, self._records_before(), self.campaigns)

    @property
    def looks_back_from(self) -> date | None:
        """The first day of `span`, if the loops before it count. Before a campaign they do not."""
        first = self.span and self.span.first
        is_start = first == date.min or any(campaign.first == first for campaign in self.campaigns)
        return None if is_start else first or None

    def _records_before(self) -> Sequence[LoopRecord]:
        """Return the records of the loops before `span`, so that choosing days changes no verdict."""
        if not (first := self.looks_back_from):
            return self.earlier_loops
        return dataclasses.replace(self, span=Span(last=first - timedelta(days=1)), findings=[]).loop_records

    @cached_property
    def _converted(self) -> list[tuple[Visit, lcr.Converted]]:
        visits = within(visits_of(edited(self.taken, self.actions), self.actions), self.span)
        own = [self._own_conversion(visit) for visit in visits]
        usual = next(filter(None, own), None)
        far = FarPositions([reading for visit in visits for reading in visit.readings], self.fixes)
        earlier = self.replaced
        known = {visit.id: visit.readings for visit in earlier.visits} if earlier else {}
        result = []
        for visit, conversion in zip(visits, own, strict=True):
            usual = conversion or usual
            self._check_twins(visit)
            converted = self._convert(visit, usual)
            station = self.stations.get(visit.station, _NO_STATION)
            visit.readings = [
                self._completed(reading, value, station, far)
                for reading, value in zip(visit.readings, converted.values_mgal, strict=True)
            ]
            if (same := known.get(visit.id)) and same == visit.readings:
                visit.readings = same
            result.append((visit, converted))
        self.findings += far.findings(self.name)
        return result

    @cached_property
    def _reduced(self) -> tuple[list[Observation], list[Occupation]]:
        valued = [r for visit in self.visits for r in visit.readings if r.reading_mgal is not None]
        # What an excluded reading lacks is nobody's problem, so it is corrected apart and in silence.
        missing: dict[str, set[str]] = {}
        kept = iter(self._terms([r for r in valued if not r.excluded], self.findings, missing))
        excluded = iter(self._terms([r for r in valued if r.excluded], [], {}))
        observations: list[Observation] = []
        occupations: list[Occupation] = []
        earlier = self.replaced
        known = {each.id: each for each in earlier.occupations} if earlier else {}
        tare_pending = False
        stuck = find_stuck(self.visits)
        few = len(self._converted) <= REMEMBERED_OCCUPATIONS
        for visit, converted in self._converted:
            readings, counts = tuple(visit.readings), tuple(converted.counts)
            if hung := frozenset(stuck.get(visit.id, ())):
                self.findings += stuck_findings(visit, hung)
                counts = tuple(c and r.id not in hung for r, c in zip(readings, counts, strict=True))
            terms = [
                None if r.reading_mgal is None else next(excluded if r.excluded else kept) for r in readings
            ]
            lacking = (
                [missing.get(r.id, ()) for r, c in zip(readings, counts, strict=True) if c] if missing else ()
            )
            visit.after_tare |= tare_pending
            same_loop = occupations and occupations[-1].loop == visit.loop
            inputs = Inputs(
                id=visit.id,
                loop=visit.loop,
                run=occupations[-1].run + visit.after_tare if same_loop else 0,
                after_tare=visit.after_tare,
                lcr=converted.reduction,
                dial=converted.dial,
                missing=frozenset().union(*lacking),
                stuck=hung,
                readings=readings,
                counts=counts,
                terms=tuple(terms),
            )
            repeated = few and len(readings) <= REMEMBERED_READINGS and visit is not self._converted[-1][0]
            observed, occupation = (reduce_once if repeated else reduce_occupation)(inputs)
            if (same := known.get(visit.id)) and same == occupation:
                observed, occupation = same.observations, same
            observations += observed
            if occupation:
                occupations.append(occupation)
            tare_pending = visit.after_tare and not occupation
        self.replaced = None
        return observations, occupations

    def _terms(
        self, readings: list[Reading], findings: list[Finding], missing: dict[str, set[str]]
    ) -> list[Terms]:
        """Compute the corrections. Add to `findings`, and note in `missing` what each reading id lacks."""
        if not readings:
            return []
        from gravloop.corrections.apply import corrections_for  # listing readings needs no numpy

        found = corrections_for(readings, stations=self.stations, meter=self.meter, options=self.options)
        findings += [
            replace(each, remedies=remedies.for_missing_heights(self.name, self.visits))
            if each.code == "height_missing"
            else each
            for each in found.findings
        ]
        missing |= {readings[row].id: names for row, names in found.missing.items()}
        return list(
            map(Terms._make, zip(*(getattr(found, name).tolist() for name in Terms._fields), strict=True))
        )

    def _check_twins(self, visit: Visit) -> None:
        """Report two readings with one time, which a digit changed on the cable and a second dump give."""
        if visit.readings[0].instrument in ("cg5", "cg3"):
            for one, other in pairwise(reading for reading in visit.readings if not reading.excluded):
                if one.time == other.time:
                    message = (
                        f"{self.name} has two readings at {one.time:%Y-%m-%d %H:%M:%S}, "
                        f"{one.reading_mgal} and {other.reading_mgal} mGal. One was garbled: see the meter's "
                        "memory, and exclude it."
                    )
                    mending = remedies.for_twins(self.name, visit, (one, other))
                    self._report("same_time", message, "warning", visit, mending)

    def _own_conversion(self, visit: Visit) -> float | None:
        if visit.readings[0].dial is None:
            return None
        try:
            calibration = lcr.calibrate(visit.readings, lcr.signals(visit.readings, self.meter))
        except InputError:
            return None  # _convert reports it
        return calibration.conversion if calibration else None

    def _convert(self, visit: Visit, usual_conversion: float | None) -> lcr.Converted:
        readings = visit.readings
        if readings[0].dial is None:
            return lcr.Converted([self._integrated(r) for r in readings], [not r.excluded for r in readings])
        try:
            converted = lcr.convert(
                readings, self.meter, method=self.options.lcr_method, usual_conversion=usual_conversion
            )
        except InputError as error:
            self._report(
                "dial", error.message, "error", visit, remedies.for_dial(self.name, self.meter, visit)
            )
            return lcr.Converted([None] * len(readings), [False] * len(readings))
        place = f"{self.name} at {visit.station}, {visit.start:%Y-%m-%d %H:%M}"
        counted = [i for i, counts in enumerate(converted.counts) if counts]
        if any(converted.values_mgal[i] is None for i in counted):
            message = f"{place}: no displacements of the dial tell what the signal is worth. Add them."
            self._report("uncalibrated", message, "error", visit)
        elif not converted.reduction and any(readings[i].signal_mv or readings[i].signal_hz for i in counted):
            message = (
                f"{place}: no displacements of the dial, so another station's conversion factor is used."
            )
            self._report("uncalibrated", message, "note", visit)
        elif not counted and not all(reading.excluded for reading in readings):
            message = f"{place}: the sequence has no reading at the null yet, so it gives no value."
            self._report("unfinished", message, "note", visit)
        return converted

    def _integrated(self, reading: Reading) -> float | None:
        method = self.options.cg5_samples
        if method == "meter" or reading.instrument != "cg5":
            return reading.reading_mgal
        from gravloop.corrections.samples import integrate_samples

        cause = "have no 6 Hz samples"
        try:
            if samples := self.samples.get(reading.id):
                return integrate_samples(samples, reading, method=method)
        except InputError:
            cause = "have 6 Hz samples that are damaged or far from the meter's value"
        message = f"Some readings of {self.name} {cause}, and keep the meter's own value."
        self._report("samples", message, "warning")
        return reading.reading_mgal

    def _completed(
        self, reading: Reading, value_mgal: float | None, station: Station, far: FarPositions
    ) -> Reading:
        """Fill in value, pressure and position: from the station list, else from GPS, else from the meter."""
        latitude, longitude, elevation_m = reading.latitude, reading.longitude, reading.elevation_m
        listed = station.latitude is not None and station.longitude is not None
        if self.fixes and (fix := nearest(self.fixes, reading.time)):
            latitude, longitude = fix.latitude, fix.longitude
            elevation_m = elevation_m if fix.elevation_m is None else fix.elevation_m
        elif far.fixes and not listed:
            latitude, longitude = far.borrow(reading) or (latitude, longitude)
        if listed:
            latitude, longitude = station.latitude, station.longitude
        pressure_hpa = reading.pressure_hpa
        if pressure_hpa is None and self.pressures and (sensed := nearest(self.pressures, reading.time)):
            pressure_hpa = sensed.pressure_hpa
        return replace(
            reading,
            reading_mgal=value_mgal,
            latitude=latitude,
            longitude=longitude,
            elevation_m=elevation_m if station.elevation_m is None else station.elevation_m,
            pressure_hpa=pressure_hpa,
        )

    def _report(
        self,
        code: str,
        message: str,
        level: Literal["note", "warning", "error"],
        visit: Visit | None = None,
        mending: remedies.Remedies = (),
    ) -> None:
        if not any(finding.message == message for finding in self.findings[-20:]):
            finding = Finding(code=code, message=message, level=level, meter=self.name, remedies=mending)
            if visit:
                finding = replace(finding, station=visit.station, time=visit.start, occupation=visit.id)
            self.findings.append(finding)
