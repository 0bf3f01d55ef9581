"""An alarm's remedies, which are requests as plain values, in the console's words."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from msgspec.structs import replace

from agent.console.lines import clock, day_and_clock, exact
from agent.console.state import State
from gravloop.findings import Finding
from gravloop.quality.wording import counted
from gravloop.survey.action_text import describe
from gravloop.survey.chosen_options import choosing

Remedy = Mapping[str, Any]
ASKED_CODES = ("moved", "early_readings")
"""These alarms are put as a question on every page."""


def asked_alarm(state: State) -> Finding | None:
    """Find the question about where a meter stands now, if there is one."""
    here = {each.occupation for each in state.status.meters if each.occupation}
    asked = (each for each in state.status.alarms if each.code in ASKED_CODES and each.level == "warning")
    return next((each for each in asked if each.remedies and each.occupation in here), None)


def question(state: State, alarm: Finding) -> str:
    whose = f"{alarm.meter}: " if len(state.status.meters) > 1 else ""
    if alarm.code != "moved":
        return f"{whose}Take in the {counted(int(alarm.size or 0), 'reading')} from just before?"
    station = alarm.remedies[0].get("station")
    return f"{whose}Have you moved to {state.label(station)}?" if station else f"{whose}Have you moved?"


def in_words(state: State, remedy: Remedy) -> str:
    place, time = _place(state, remedy), _time(remedy.get("time"))
    station = state.label(remedy.get("station") or remedy.get("new") or "")
    match remedy["verb"]:
        case "tare" if remedy.get("remove"):
            return f"remove the tare before {place}"
        case "tare":
            return f"mark a tare at {time}" if time else f"mark a tare just before {place}"
        case "exclude" | "restore" as verb:
            count = len(remedy.get("readings", ()))
            which = "that reading" if count == 1 else f"those {count} readings" if count else place
            return f"{verb} {which}" + (f": {remedy['reason']}" if remedy.get("reason") else "")
        case "redial":
            readings = (each for work in state.survey_view.meters for each in work.readings)
            first = next((each for each in readings if each.id in remedy.get("readings", ())), None)
            return "correct the dial" + (f" {exact(first.dial)} of {clock(first.time)}" if first else "")
        case "height":
            height_m = remedy.get("height_m")
            return f"set the height at {place}" + ("" if height_m is None else f" to {height_m:g} m")
        case "rename":
            return f"rename {remedy.get('old') or place}" + (f" to {station}" if station else "")
        case "move":
            return f"move the readings{f' from {time} on' if time else ''} to {station or 'another station'}"
        case "start":
            return f"take in the readings from {time} on"
        case "shift" if remedy.get("hours"):
            return f"shift the meter's times by {remedy['hours']:+g} h"
        case "station" if remedy.get("latitude") is not None:
            return f"put {station} at {remedy['latitude']:.5f}, {remedy['longitude']:.5f}"
        case "station":
            return f"give {station} a position" if len(remedy) == 2 else f"correct the station {station}"
        case "scale" if remedy.get("scale"):
            return f"set the scale of {remedy.get('meter')} to {remedy['scale']:.10g}"
        case "scale":
            return f"set the scale of {remedy.get('meter')} for those days"
        case "constants" if "table" in remedy:
            return f"give {remedy.get('meter')} a dial table"
        case "constants" if remedy.get("factor"):
            return f"set the factor of {remedy.get('meter')} to {remedy['factor']:.10g}"
        case "constants":
            return f"set the constants of {remedy.get('meter')}"
        case "reduction":
            return describe(replace(choosing(remedy["options"]), meter=remedy.get("meter")))
        case "loop":
            return f"start a new loop with {place}"
        case "settle":
            return f"settle it {remedy.get('reason') or remedy.get('choice') or ''}"
        case "acknowledge":
            return "accept it"
        case "undo":
            undone = (each for each in state.survey_view.changes if each.id == remedy.get("action"))
            return "undo " + next((each.description for each in undone), "that correction")
    return " ".join(str(value) for value in remedy.values() if value is not None)


def _place(state: State, remedy: Remedy) -> str:
    occupations = (each for work in state.survey_view.meters for each in work.occupations)
    found = next((each for each in occupations if each.id == remedy.get("occupation")), None)
    return f"{state.label(found.station)} ({day_and_clock(found.time)})" if found else "that occupation"


def _time(value: object) -> str:
    return clock(datetime.fromisoformat(value), seconds=True) if isinstance(value, str) else ""
