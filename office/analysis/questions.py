"""What the page and the API ask of the analysis. Every answer is small, however large the survey."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from msgspec.structs import asdict

from gravloop.findings import Finding
from gravloop.network.results import Residual
from gravloop.network.wording import fit_verdict
from gravloop.survey.history import Change
from gravloop.survey.results import Observation, Occupation
from gravloop.survey.rows import Row, closure_row, occupation_row, reading_row
from office.analysis.index import Loop, SurveyIndex
from office.analysis.results import LoopRow, Missing, Page, StationRow, Window
from office.analysis.state import State


def loops(
    state: State, window: Window, *, meter: str | None = None, status: str | None = None
) -> Page[LoopRow]:
    rows = (loop.row for loop in state.index.loops.values())
    return window.plain([row for row in rows if meter in (None, row.meter) and status in (None, row.state)])


def closures(state: State, window: Window, *, loop: str | None = None) -> Page[Row]:
    return window.of(state.index.closures if loop is None else loop_of(state, loop).closures, closure_row)


def occupations(
    state: State, window: Window, *, loop: str | None = None, station: str | None = None
) -> Page[Row]:
    return window.of(_chosen(state, loop, station), lambda each: occupation_with_offset(state, each))


def readings(
    state: State, window: Window, *, loop: str | None = None, station: str | None = None
) -> Page[Row]:
    if loop is None and station is None:
        return window.of(state.index.observations, observation_row)
    chosen = _chosen(state, loop, station)
    return window.of([o for each in chosen for o in each.observations], observation_row)


def stations(state: State, window: Window, *, search: str | None = None) -> Page[StationRow]:
    names, listed = _station_names(state.index), state.index.listed
    if word := (search or "").strip().casefold():
        names = [n for n in names if word in f"{n}\n{getattr(listed.get(n), 'name', '') or ''}".casefold()]
    return window.of(names, lambda name: station_row(state, name))


def findings(state: State, window: Window) -> Page[Finding]:
    return window.plain(state.findings)


def changes(state: State, window: Window) -> Page[Change]:
    return window.plain(state.index.changes)


def residuals(state: State, window: Window) -> Page[Residual]:
    return window.plain(state.network.residuals)


def adjustment(state: State) -> dict[str, Any]:
    """Return the adjustment without its stations and residuals, which have routes with pages."""
    network = state.network
    result: dict[str, Any] = {"left_out": network.left_out, "adjustment": None}
    if full := network.adjustment:
        scaled = {each.meter: each for each in network.scaled}
        result["adjustment"] = {
            "time": network.time,
            "method": full.method,
            "relative_to": full.relative_to,
            "statistics": full.statistics,
            "fit": fit_verdict(full.statistics)._asdict(),
            "meters": [
                asdict(each)
                | {
                    "estimated_scale": scaled[each.meter].scale if each.meter in scaled else None,
                    "estimated_scale_sd": scaled[each.meter].scale_sd if each.meter in scaled else None,
                }
                for each in full.meters
            ],
            "references": full.references,
            "new_ties": full.advice.new_ties,
            "warnings": full.warnings,
        }
    return result


def loop_of(state: State, name: str) -> Loop:
    if name not in state.index.loops:
        raise Missing(f"There is no loop {name}.")
    return state.index.loops[name]


def occupations_at(state: State, station: str) -> list[Occupation]:
    if station not in state.index.by_station:
        raise Missing(f"The station {station} has not been occupied, or none of its readings gives a value.")
    return state.index.by_station[station]


def station_row(state: State, name: str) -> StationRow:
    occupations = occupations_at(state, name)
    place, listed = state.index.places[name], state.index.listed.get(name)
    adjusted = state.network.stations.get(name)
    return StationRow(
        station=name,
        name=listed.name if listed else None,
        latitude=place.latitude,
        longitude=place.longitude,
        elevation_m=next((o.elevation_m for o in reversed(occupations) if o.elevation_m is not None), None),
        occupations=len(occupations),
        last_occupied=occupations[-1].time,
        reference=place.reference,
        gravity_mgal=adjusted.gravity_mgal if adjusted else None,
        sd_ugal=adjusted.sd_ugal if adjusted else None,
    )


def occupation_with_offset(state: State, occupation: Occupation) -> Row:
    offset_ugal = state.network.offsets_ugal.get((occupation.meter, occupation.id))
    return occupation_row(occupation) | {"offset_ugal": offset_ugal}


def observation_row(observation: Observation) -> Row:
    row = asdict(observation)
    return reading_row(row.pop("reading")) | row


def _chosen(state: State, loop: str | None, station: str | None) -> Sequence[Occupation]:
    if loop is not None:
        return [each for each in loop_of(state, loop).occupations if station in (None, each.station)]
    return state.index.occupations if station is None else occupations_at(state, station)


@lru_cache(maxsize=1)
def _station_names(index: SurveyIndex) -> list[str]:
    """Sort the names so that P9 comes before P10."""
    return sorted(index.by_station, key=lambda n: re.sub(r"\d+", lambda m: m[0].zfill(12), n.casefold()))
