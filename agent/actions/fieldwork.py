"""The requests of an ordinary day: occupy, enter, finish and the like."""

from __future__ import annotations

from msgspec.structs import replace

from agent.actions.context import Done, RequestContext
from agent.control import requests
from agent.control.client import QuestionError
from agent.control.views import VERDICT_WORDS
from agent.handlers.lcr import LcrHandler
from agent.procedures.routes import plan
from gravloop.errors import InputError, listing, suggestion
from gravloop.journal.records import AddStation, Finish, Note, Occupy, Route
from gravloop.model import Reading, Station, fingerprint

_STEP_WITHIN_STATION_MGAL = 0.1
_STEP_BETWEEN_STATIONS_MGAL = 500.0


def occupy(context: RequestContext, request: requests.Occupy) -> Done:
    handler, station = context.handler(request.meter), context.station(request.station)
    if request.height_m is not None and not request.force:
        context.question_height(handler.name, station, request.height_m)
    if isinstance(handler, LcrHandler):
        handler.cancel()
    time, epoch = context.time.stamp()
    short = isinstance(handler, LcrHandler) and (
        handler.table.form == "short" if request.short is None else request.short
    )
    occupy = Occupy(
        meter=handler.name,
        station=station,
        time=time,
        epoch=epoch,
        height_m=request.height_m,
        short=short,
        continuous=request.continuous,
    )
    message = f"{handler.name} is at {context.label(station)}."
    stations = context.state.survey.stations
    if stations and station not in stations:
        hint = suggestion(station, stations)
        message += " It is not in the station list." + (f" {hint}" if hint.endswith("?") else "")
    return Done([occupy], message)


def finish(context: RequestContext, request: requests.Finish) -> Done:
    handler = context.handler(request.meter, likely=context.at_stations())
    if (occupy := handler.open_occupation()) is None:
        raise InputError(f"{handler.name} is at no station, so there is nothing to finish.")
    status = handler.status()
    if isinstance(handler, LcrHandler):
        handler.cancel()
    time, epoch = context.time.stamp()
    message = f"{handler.name} has finished {context.label(status.station or occupy.station)}."
    message += f" The verdict was {VERDICT_WORDS[status.verdict]}. {status.reason}"
    return Done([Finish(meter=handler.name, occupation=occupy.id, time=time, epoch=epoch)], message)


def enter(context: RequestContext, request: requests.Enter) -> Done:
    scintrexes = [handler for handler in context.handlers.values() if not isinstance(handler, LcrHandler)]
    handler = context.handler(request.meter, likely=scintrexes)
    if isinstance(handler, LcrHandler):
        raise InputError(f"{handler.name} is an LCR. Enter its dial instead.")
    if (occupy := handler.open_occupation()) is None:
        raise InputError(f"{handler.name} is at no station. Occupy one first.")
    value_mgal = round(request.gravity_mgal - request.tide_mgal, 6)
    earlier = [
        r for visit in context.state.reduction(handler.name).visits for r in visit.readings if not r.excluded
    ]
    if earlier and not request.force and (last_mgal := earlier[-1].reading_mgal) is not None:
        here = earlier[-1].occupation == occupy.id
        if abs(value_mgal - last_mgal) > (_STEP_WITHIN_STATION_MGAL if here else _STEP_BETWEEN_STATIONS_MGAL):
            raise QuestionError(
                f"That is {value_mgal - last_mgal:+.3f} mGal from the last reading. Is it right?"
            )
    time, epoch = (request.time, None) if request.time else context.time.stamp()
    reading = Reading(
        id=fingerprint("typed", occupy.id, time, value_mgal),
        time=time,
        meter=handler.name,
        station=occupy.station,
        reading_mgal=value_mgal,
        sd_mgal=request.sd_mgal,
        duration_s=None if request.sd_mgal is None else 60.0,
        meter_tide_ugal=1000 * request.tide_mgal if request.tide_mgal else None,
        note="typed in",
        epoch=epoch,
        occupation=occupy.id,
    )
    return Done(
        [reading], f"{handler.name}: {value_mgal:.4f} mGal is stored, with the meter's tide taken out."
    )


def cancel(context: RequestContext, request: requests.Cancel) -> Done:
    handler = context.handler(
        request.meter,
        likely=[handler for handler in context.handlers.values() if isinstance(handler, LcrHandler)],
    )
    if not (isinstance(handler, LcrHandler) and handler.cancel()):
        raise InputError(f"{handler.name} is not integrating, so there is nothing to cancel.")
    return Done([], f"{handler.name}: the reading is cancelled.")


def note(context: RequestContext, request: requests.Note) -> Done:
    handlers = [context.handler(request.meter)] if request.meter else context.at_stations()
    stations = {handler.status().station for handler in handlers}
    station = stations.pop() if len(stations) == 1 else None
    body = Note(text=request.text, time=context.time.now(), meter=request.meter, station=station)
    return Done([body], f"Noted at {context.label(station)}." if station else "Noted.")


def route(context: RequestContext, request: requests.Route) -> Done:
    stations = plan([context.station(word) for word in request.stations], request.pattern)
    message = f"The route is {' - '.join(stations)}." if stations else "The route is cleared."
    listed = context.state.survey.stations
    if listed and (unlisted := [name for name in dict.fromkeys(stations) if name not in listed]):
        message += f" Not in the station list: {listing(unlisted)}."
    return Done([Route(stations=stations)], message)


def station(context: RequestContext, request: requests.Station) -> Done:
    name = context.station(request.station)
    old = context.state.survey.stations.get(name, Station(station=name))
    latitude, longitude, elevation_m = request.latitude, request.longitude, request.elevation_m
    if (latitude is None) != (longitude is None):
        raise InputError("Give both the latitude and the longitude, or neither.")
    if latitude is None and old.latitude is None and context.gps and (fix := context.gps.fix):
        latitude, longitude = round(fix.latitude, 6), round(fix.longitude, 6)
        elevation_m = fix.elevation_m if elevation_m is None else elevation_m
    given = {"name": request.name, "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
    new = replace(old, **{key: value for key, value in given.items() if value is not None})
    place = "no position" if new.latitude is None else f"the position {new.latitude:.5f}, {new.longitude:.5f}"
    return Done([AddStation(station=new)], f"{name} is in the station list, with {place}.")
