"""The corrections that concern a whole survey: stations, scales, campaigns and notes."""

from __future__ import annotations

from typing import Any

from msgspec.structs import replace

from gravloop.amend import requests
from gravloop.amend.lookup import Decision, Lookup
from gravloop.errors import InputError, QuestionError, listing, suggestion
from gravloop.journal.actions import AddStation, NameCampaign, Note, SetConstants, SetScale
from gravloop.model import Station
from gravloop.parameters import Meter
from gravloop.quality.wording import counted
from gravloop.survey.action_text import describe
from gravloop.survey.campaigns import campaigns_of, check_order, within

_STATION_FIELDS = [name for name in requests.Station.__struct_fields__ if name in Station.__struct_fields__]
_EARTH_MGAL = (975_000, 985_000)
_USUAL_SCALE_ERROR = 0.01
_DOUBTED_SD_MGAL = 1.0
"""Even the references of old networks are known to a tenth of this, and an SD in µGal is seldom below it."""


def station(lookup: Lookup, request: requests.Station) -> Decision:
    name = lookup.station(request.station)
    if (request.latitude is None) != (request.longitude is None):
        raise InputError("Give both the latitude and the longitude, or neither.")
    given: dict[str, Any] = {key: getattr(request, key) for key in _STATION_FIELDS if key != "station"}
    given = {key: value for key, value in given.items() if value is not None}
    if request.no_reference and request.gravity_mgal is not None:
        raise InputError("Give a gravity value or take it away, not both.")
    if request.no_reference:
        given |= {"gravity_mgal": None, "gravity_sd_mgal": None}
    if not request.force:
        _question_station(lookup, name, request.gravity_mgal)
        _question_sd(lookup, request, given.get("gravity_sd_mgal"))
    old = lookup.survey.stations.get(name, Station(station=name))
    if "gravity_sd_mgal" in given and old.gravity_values and old.gravity_mgal is not None:
        given.setdefault("gravity_mgal", old.gravity_mgal)  # else each measurement would keep its own SD
    if "gravity_mgal" in given and old.gravity_values:
        given["gravity_values"] = ()
    new = replace(old, **given)
    body = AddStation(station=new, fields=tuple(given))
    values = describe(body).removeprefix(f"station {name}").removeprefix(": ")
    message = f"{name} is in the station list" + (f", now with {values}." if values else ".")
    if new.latitude is None:
        message += " The list has no position for it."
    if new.gravity_mgal is None and given.get("gravity_sd_mgal") is not None:
        message += " It is no reference until it has a value too."
    return Decision([body], message)


def _question_sd(lookup: Lookup, request: requests.Station, sd_mgal: float | None) -> None:
    if sd_mgal is not None and sd_mgal >= _DOUBTED_SD_MGAL:
        fact = f"An SD of {sd_mgal:g} mGal leaves a reference almost no weight."
        advice = f"If you meant {sd_mgal:g} µGal, give {sd_mgal / 1000:g}."
        lookup.doubt(request, fact, f"{advice} Is {sd_mgal:g} mGal right?", advice)


def _question_station(lookup: Lookup, name: str, gravity_mgal: float | None) -> None:
    if gravity_mgal is None:
        return
    if gravity_mgal and not _EARTH_MGAL[0] < gravity_mgal < _EARTH_MGAL[1]:
        raise QuestionError(f"Gravity on Earth is about 980,000 mGal. Is {gravity_mgal:.10g} mGal right?")
    occupied = {visit.station for each in lookup.reductions.values() for visit in each.visits}
    if name not in occupied | lookup.survey.stations.keys() and (hint := suggestion(name, occupied)).endswith(
        "?"
    ):
        raise QuestionError(f"No station {name} is known. {hint} Or is {name} a new station?")


def scale(lookup: Lookup, request: requests.Scale) -> Decision:
    meter = lookup.meter(request.meter)
    check_order(request.valid_from, request.valid_until)
    if abs(request.scale - 1) > _USUAL_SCALE_ERROR and not request.force:
        raise QuestionError(f"A scale is seldom more than 1% from 1. Is {request.scale:.10g} right?")
    body = SetScale(
        meter=meter, scale=request.scale, valid_from=request.valid_from, valid_until=request.valid_until
    )
    days = "" if request.valid_from or request.valid_until else ", for all its readings"
    return Decision([body], f"Set: {describe(body)}{days}.")


def constants(lookup: Lookup, request: requests.Constants) -> Decision:
    given = {
        name: getattr(request, name) for name in ("factor", "table", "null_signal_hz", "sensor_below_top_m")
    }
    given = {name: value for name, value in given.items() if value not in (None, ())}
    if not given:
        raise InputError("Give a factor, a dial table, the null's frequency or the sensor's depth.")
    if request.factor and request.table:
        raise InputError("Give a factor or a dial table, not both.")
    body = SetConstants(meter=lookup.meter(request.meter), constants=Meter(**given))
    return Decision([body], f"Set, for all its readings: {describe(body)}.")


def campaign(lookup: Lookup, request: requests.Campaign) -> Decision:
    check_order(request.start, request.end)
    if not (name := request.name.strip()):
        raise InputError("A campaign needs a name.")
    body = NameCampaign(name=name, start=request.start, end=request.end)
    spans = campaigns_of([*lookup.survey.actions(), body])
    span = next(each for each in spans if each.name == name)
    shared = [
        str(each)
        for each in spans
        if each is not span and (each.holds(request.start) or span.holds(each.first or request.start))
    ]
    if shared and not request.force:
        raise QuestionError(f"{span} shares days with {listing(shared)}. Is that meant?")
    message = f"The campaign {span} is named."
    if lookup.survey.span is None and not lookup.author.meters:  # only then is every loop at hand
        loops = {visit.loop for each in lookup.reductions.values() for visit in within(each.visits, span)}
        message += f" It has {counted(len(loops), 'loop')} so far."
    return Decision([body], message)


def note(lookup: Lookup, request: requests.Note) -> Decision:
    meter = lookup.meter(request.meter) if request.meter else None
    stations = {each.station for each in lookup.author.open.values() if meter in (None, each.meter)}
    at = stations.pop() if len(stations) == 1 else None
    body = Note(text=request.text, time=lookup.author.now, meter=meter, station=at)
    return Decision([body], f"Noted at {lookup.label(at)}." if at else "Noted.")
