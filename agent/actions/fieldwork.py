"""The verbs of an ordinary day."""

from __future__ import annotations

from msgspec.structs import replace

from agent import verbs
from agent.actions.site import Done, Site
from agent.client import QuestionError
from agent.posts.lcr import LcrPost
from agent.procedures.routes import plan
from agent.view import VERDICT_WORDS
from gravloop.errors import InputError, listing, suggestion
from gravloop.journal.records import AddStation, Finish, Note, Occupy, Route
from gravloop.model import Reading, Station, fingerprint

_STEP_WITHIN_STATION_MGAL = 0.1
_STEP_BETWEEN_STATIONS_MGAL = 500.0


def occupy(site: Site, verb: verbs.Occupy) -> Done:
    post, station = site.post(verb.meter), site.station(verb.station)
    if verb.height_m is not None and not verb.force:
        site.question_height(post.name, station, verb.height_m)
    if isinstance(post, LcrPost):
        post.cancel()
    time, epoch = site.time.stamp()
    short = isinstance(post, LcrPost) and (post.table.form == "short" if verb.short is None else verb.short)
    setup = Occupy(
        meter=post.name,
        station=station,
        time=time,
        epoch=epoch,
        height_m=verb.height_m,
        short=short,
        continuous=verb.continuous,
    )
    message = f"{post.name} is at {site.label(station)}."
    stations = site.state.survey.stations
    if stations and station not in stations:
        hint = suggestion(station, stations)
        message += " It is not in the station list." + (f" {hint}" if hint.endswith("?") else "")
    return Done([setup], message)


def finish(site: Site, verb: verbs.Finish) -> Done:
    post = site.post(verb.meter, likely=site.at_stations())
    if (setup := post.setup()) is None:
        raise InputError(f"{post.name} is at no station, so there is nothing to finish.")
    status = post.status()
    if isinstance(post, LcrPost):
        post.cancel()
    time, epoch = site.time.stamp()
    message = f"{post.name} has finished {site.label(status.station or setup.station)}."
    message += f" The verdict was {VERDICT_WORDS[status.verdict]}. {status.reason}"
    return Done([Finish(meter=post.name, occupation=setup.id, time=time, epoch=epoch)], message)


def enter(site: Site, verb: verbs.Enter) -> Done:
    scintrexes = [post for post in site.posts.values() if not isinstance(post, LcrPost)]
    post = site.post(verb.meter, likely=scintrexes)
    if isinstance(post, LcrPost):
        raise InputError(f"{post.name} is an LCR. Enter its dial instead.")
    if (setup := post.setup()) is None:
        raise InputError(f"{post.name} is at no station. Occupy one first.")
    value_mgal = round(verb.gravity_mgal - verb.tide_mgal, 6)
    earlier = [
        r for visit in site.state.reduction(post.name).visits for r in visit.readings if not r.excluded
    ]
    if earlier and not verb.force and (last_mgal := earlier[-1].reading_mgal) is not None:
        here = earlier[-1].occupation == setup.id
        if abs(value_mgal - last_mgal) > (_STEP_WITHIN_STATION_MGAL if here else _STEP_BETWEEN_STATIONS_MGAL):
            raise QuestionError(
                f"That is {value_mgal - last_mgal:+.3f} mGal from the last reading. Is it right?"
            )
    time, epoch = (verb.time, None) if verb.time else site.time.stamp()
    reading = Reading(
        id=fingerprint("typed", setup.id, time, value_mgal),
        time=time,
        meter=post.name,
        station=setup.station,
        reading_mgal=value_mgal,
        sd_mgal=verb.sd_mgal,
        duration_s=None if verb.sd_mgal is None else 60.0,
        meter_tide_ugal=1000 * verb.tide_mgal if verb.tide_mgal else None,
        note="typed in",
        epoch=epoch,
        occupation=setup.id,
    )
    return Done([reading], f"{post.name}: {value_mgal:.4f} mGal is stored, with the meter's tide taken out.")


def cancel(site: Site, verb: verbs.Cancel) -> Done:
    post = site.post(verb.meter, likely=[post for post in site.posts.values() if isinstance(post, LcrPost)])
    if not (isinstance(post, LcrPost) and post.cancel()):
        raise InputError(f"{post.name} is not integrating, so there is nothing to cancel.")
    return Done([], f"{post.name}: the reading is cancelled.")


def note(site: Site, verb: verbs.Note) -> Done:
    posts = [site.post(verb.meter)] if verb.meter else site.at_stations()
    stations = {post.status().station for post in posts}
    station = stations.pop() if len(stations) == 1 else None
    body = Note(text=verb.text, time=site.time.now(), meter=verb.meter, station=station)
    return Done([body], f"Noted at {site.label(station)}." if station else "Noted.")


def route(site: Site, verb: verbs.Route) -> Done:
    stations = plan([site.station(word) for word in verb.stations], verb.pattern)
    message = f"The route is {' - '.join(stations)}." if stations else "The route is cleared."
    listed = site.state.survey.stations
    if listed and (unlisted := [name for name in dict.fromkeys(stations) if name not in listed]):
        message += f" Not in the station list: {listing(unlisted)}."
    return Done([Route(stations=stations)], message)


def station(site: Site, verb: verbs.Station) -> Done:
    name = site.station(verb.station)
    old = site.state.survey.stations.get(name, Station(station=name))
    latitude, longitude, elevation_m = verb.latitude, verb.longitude, verb.elevation_m
    if (latitude is None) != (longitude is None):
        raise InputError("Give both the latitude and the longitude, or neither.")
    if latitude is None and old.latitude is None and site.gps and (fix := site.gps.fix):
        latitude, longitude = round(fix.latitude, 6), round(fix.longitude, 6)
        elevation_m = fix.elevation_m if elevation_m is None else elevation_m
    given = {"name": verb.name, "latitude": latitude, "longitude": longitude, "elevation_m": elevation_m}
    new = replace(old, **{key: value for key, value in given.items() if value is not None})
    place = "no position" if new.latitude is None else f"the position {new.latitude:.5f}, {new.longitude:.5f}"
    return Done([AddStation(station=new)], f"{name} is in the station list, with {place}.")
