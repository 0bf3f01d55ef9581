"""The requests of an ordinary day: occupy, enter, finish and the like."""

from __future__ import annotations

from agent.actions.context import Done, RequestContext
from agent.control import requests
from agent.control.views import VERDICT_WORDS
from agent.handlers.lcr import LcrHandler
from agent.procedures.gradient import gradient_survey
from agent.procedures.routes import plan
from gravloop.amend.decide import decide
from gravloop.amend.heights import PLAUSIBLE_HEIGHT_M, question_height
from gravloop.amend.lookup import Author
from gravloop.amend.requests import parse_request
from gravloop.errors import InputError, QuestionError, listing, suggestion
from gravloop.journal.records import Finish, Occupy, Route
from gravloop.model import Reading, fingerprint

_HIGHEST_TRIPOD_M = 2.2
_STEP_WITHIN_STATION_MGAL = 0.1
_STEP_BETWEEN_STATIONS_MGAL = 500.0


def occupy(context: RequestContext, request: requests.Occupy) -> Done:
    handler, station = context.handler(request.meter), context.station(request.station)
    if request.height_m is not None and not request.force:
        reduction = context.state.reduction(handler.name)
        if not request.gradient:
            question_height(reduction, station, request.height_m, instrument=handler.table.driver)
        elif not PLAUSIBLE_HEIGHT_M[1] < request.height_m <= _HIGHEST_TRIPOD_M:  # no station, no last height
            question_height(reduction, "", request.height_m, instrument=handler.table.driver)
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
        after_reading=handler.newest_reading_after(time),
    )
    message = f"{handler.name} is at {context.label(station)}."
    stations = context.state.survey.stations
    if stations and station not in stations:
        hint = suggestion(station, stations)
        message += " It is not in the station list." + (f" {hint}" if hint.endswith("?") else "")
    earlier = context.state.reduction(handler.name).visits[-1:]
    if request.height_m is None and earlier and earlier[0].readings[0].height_m is not None:
        message += " It has no height, unlike the last occupation: give one, or the tie will be wrong."
    return Done([occupy], f"{message} {context.time.question or ''}".rstrip())


def finish(context: RequestContext, request: requests.Finish) -> Done:
    handler = context.handler(request.meter, likely=context.at_stations())
    if (occupy := handler.open_occupation()) is None:
        raise InputError(f"{handler.name} is at no station, so there is nothing to finish.")
    status = handler.status()
    if isinstance(handler, LcrHandler):
        handler.cancel()
    time, epoch = context.time.stamp()
    message = f"{handler.name} has finished {context.label(status.station or occupy.station)}."
    if status.dumps_later and status.verdict == "wait":
        message += " Its readings are judged after the dump."
    else:
        message += f" The verdict was {VERDICT_WORDS[status.verdict]}. {status.reason}"
    ahead = [reading.id for reading in context.state.readings_of(occupy) if reading.time > time]
    finished = Finish(
        meter=handler.name,
        occupation=occupy.id,
        time=time,
        epoch=epoch,
        after_reading=ahead[-1] if ahead else None,
    )
    return Done([finished], message)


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
        instrument=handler.table.driver,
        serial=_serial_of(context, handler.name),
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


def _serial_of(context: RequestContext, meter: str) -> str | None:
    """Find the serial number that the meter's cable last gave, else the one in the settings."""
    reduction = context.state.reduction(meter)
    sent = (reading.serial for reading in reversed(reduction.taken) if reading.serial)
    return next(sent, None) or context.state.headers.get(meter, {}).get("serial") or reduction.meter.serial


def gradient(context: RequestContext, request: requests.Gradient) -> Done:
    handler, stations = (
        context.handler(request.meter, likely=context.at_stations()),
        context.state.survey.stations,
    )
    survey = gradient_survey(context.state.reduction(handler.name).occupations, stations)
    if survey is None:
        raise InputError(
            f"{handler.name} has no occupation with a height. Occupy the station with one, and read."
        )
    if not survey.estimates:
        raise InputError(f"There is no gradient at {context.label(survey.station)} yet. {survey.advice}")
    last = survey.estimates[-1]
    result = (
        f"The gradient at {context.label(survey.station)} is {last.gradient_ugal_per_m:.1f} "
        f"± {last.sd_ugal_per_m:.1f} µGal/m."
    )
    if not request.store:
        return Done([], f"{result} {survey.advice}")
    if not survey.settled and not request.force:
        raise QuestionError(f"{result} More readings would improve it. Store it all the same?")
    stored = requests.Station(
        station=survey.station,
        gradient_ugal_per_m=round(last.gradient_ugal_per_m, 1),
        gradient_sd_ugal_per_m=round(last.sd_ugal_per_m, 1),
        reason=request.reason or f"measured with {handler.name} at {len(survey.occupations)} occupations",
    )
    decision = decide(
        context.state.survey, parse_request(stored), Author(context.state.origin, context.time.now())
    )
    return Done(decision.bodies, f"{result} It is stored as the station's gradient.")


def clock(context: RequestContext, request: requests.Clock) -> Done:
    return Done([], context.time.set_by_operator(request.time))


def cancel(context: RequestContext, request: requests.Cancel) -> Done:
    handler = context.handler(
        request.meter,
        likely=[handler for handler in context.handlers.values() if isinstance(handler, LcrHandler)],
    )
    if not (isinstance(handler, LcrHandler) and handler.cancel()):
        raise InputError(f"{handler.name} is not integrating, so there is nothing to cancel.")
    return Done([], f"{handler.name}: the reading is cancelled.")


def route(context: RequestContext, request: requests.Route) -> Done:
    stations = plan([context.station(word) for word in request.stations], request.pattern)
    message = f"The route is {' - '.join(stations)}." if stations else "The route is cleared."
    listed = context.state.survey.stations
    if listed and (unlisted := [name for name in dict.fromkeys(stations) if name not in listed]):
        message += f" Not in the station list: {listing(unlisted)}."
    return Done([Route(stations=stations)], message)
