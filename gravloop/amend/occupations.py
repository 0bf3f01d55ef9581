"""The corrections of an occupation: its station, its height, its readings, and what lies just before it."""

from __future__ import annotations

from bisect import bisect_left

from gravloop.advice.about_corrections import (
    WITH_OCCUPATION,
    WITH_OCCUPATION_OR_TIME,
    WITH_TIME,
    WITH_TIME_OR_READING,
)
from gravloop.amend import requests
from gravloop.amend.far_stations import FarStations
from gravloop.amend.heights import question_height
from gravloop.amend.lookup import Decision, Lookup, Target, whole_id
from gravloop.amend.readings import find_reading
from gravloop.errors import InputError, NotFoundError, QuestionError, suggestion
from gravloop.journal.actions import Action, Break, Height, Move, NoTare, Rename, Select, Start
from gravloop.quality.wording import counted
from gravloop.survey.grouping import LOOP_GAP

_MOST_COMPARED = 20


def rename(lookup: Lookup, request: requests.Rename) -> Decision:
    new = lookup.station(request.new)
    if request.old is None:
        target = lookup.occupation(request)
        if not request.force:
            FarStations(lookup, request, [(target, new)]).question(target, new)
        message = f"{target.meter}: the occupation of {target.place} is now of {lookup.label(new)}."
        return Decision([renaming(target, new)], message)
    meters = [lookup.meter(request.meter)] if request.meter else lookup.reductions
    targets = [target for meter in meters for target in lookup.targets(meter)]
    occupied = {each.station for each in targets}
    old = request.old if request.old in occupied else lookup.station(request.old)
    if old not in occupied:
        raise NotFoundError(f"No station {old} has been occupied. {suggestion(old, occupied)}")
    chosen = [each for each in targets if each.station == old]
    if not request.force:
        far = FarStations(lookup, request, [(each, new) for each in chosen])
        for each in chosen[-_MOST_COMPARED:]:
            far.question(each, new)
    latest = max([lookup.author.now, *(each.visit.start for each in chosen if each.visit)])
    body = Rename(
        meters=tuple(lookup.author.meters if lookup.author.meters and not request.meter else meters),
        old=old,
        new=new,
        until=latest,  # a meter's clock may be ahead of the computer's
        epoch=lookup.author.epoch if latest == lookup.author.now else None,
    )
    message = f"Every occupation of {old} so far is now of {lookup.label(new)}."
    return Decision([body], message)


def renaming(target: Target, new: str) -> Rename:
    return Rename(meters=(target.meter,), old=target.station, new=new, occupation=target.id)


def height(lookup: Lookup, request: requests.Height) -> Decision:
    target = lookup.occupation(request)
    if not request.force:
        question_height(
            lookup.reductions[target.meter], target.station, request.height_m, other_than=target.id
        )
    body = Height(meter=target.meter, occupation=target.id, height_m=request.height_m)
    return Decision([body], f"{target.meter} at {target.place}: the height is {request.height_m:g} m.")


def move(lookup: Lookup, request: requests.Move) -> Decision:
    station = lookup.station(request.station)
    if request.reading:
        reading = find_reading(lookup, request.meter, request.reading)
        target = lookup.occupation(requests.Loop(meter=reading.meter, occupation=reading.id))
        time = reading.time
    else:
        target = lookup.occupation(request)
        if not (moment := lookup.moment(request, target)):
            raise InputError(f"Say from when on the meter stood there{WITH_TIME_OR_READING}.")
        time = moment
    if request.height_m is not None and not request.force:
        question_height(lookup.reductions[target.meter], station, request.height_m)
    readings = target.visit.readings if target.visit else []
    moved = [each for each in readings if each.time >= time]
    opened_as = (readings[0].occupation if readings else None) or target.id
    is_open = (opened := lookup.author.open.get(target.meter)) is not None and opened.id == opened_as
    if not moved and not is_open:
        raise InputError(
            f"{target.meter} has no reading at {target.place} from {time:%Y-%m-%d %H:%M:%S} UTC on. "
            "Times are in UTC, unless you add their offset."
        )
    if not request.force:
        FarStations(lookup, request, [(target, station)]).question(
            target, station, {each.id for each in moved}
        )
    bodies: list[Action]
    if len(moved) == len(readings) and opened_as == target.id:
        bodies = [renaming(target, station)]
        if request.height_m is not None:
            bodies.append(Height(meter=target.meter, occupation=target.id, height_m=request.height_m))
    else:
        bodies = [
            Move(
                meter=target.meter,
                occupation=opened_as,
                station=station,
                time=time,
                epoch=moved[0].epoch if moved else lookup.author.epoch,
                reading=moved[0].id if moved else None,
                height_m=request.height_m,
            )
        ]
    message = (
        f"{target.meter}: {counted(len(moved), 'reading')} moved from {target.station} to "
        f"{lookup.label(station)}."
    )
    if request.height_m is None and any(each.height_m is not None for each in readings):
        message += " Give the meter's height there."
    return Decision(bodies, message)


def start(lookup: Lookup, request: requests.Start) -> Decision:
    target = lookup.occupation(request)
    if not (time := lookup.moment(request, target)):
        raise InputError(f"Say when the occupation began{WITH_TIME}.")
    if target.visit and target.visit.readings[0].occupation != target.id:
        raise InputError(
            f"Nobody opened the occupation of {target.place}. Rename the earlier readings instead."
        )
    targets = lookup.targets(target.meter)
    before = [each for each in targets[: targets.index(target)] if each.visit and each.visit.end >= time]
    taken = [
        reading for each in before if each.visit for reading in each.visit.readings if reading.time >= time
    ]
    if not taken:
        raise InputError(f"{target.meter} has no reading between {time:%H:%M:%S} UTC and {target.place}.")
    if len(before) > 1 and not request.force:
        raise QuestionError(
            f"These readings are of {len(before)} occupations. Were they all at {target.station}?"
        )
    message = f"{target.meter}: {counted(len(taken), 'earlier reading')} taken in at {target.station}."
    return Decision([Start(meter=target.meter, occupation=target.id, reading=taken[0].id)], message)


def tare(lookup: Lookup, request: requests.Tare) -> Decision:
    timed = request.time or request.time_of_day is not None
    if request.remove or (request.occupation and not timed):
        target = lookup.occupation(request)
        if not request.remove:
            message = f"{target.meter}: a tare is marked just before {target.place}."
            return Decision([Break(meter=target.meter, what="tare", occupation=target.id)], message)
        if not (target.visit and target.visit.after_tare):
            raise InputError(f"{target.meter} has no marked tare just before {target.place}.")
        message = f"{target.meter}: the tare just before {target.place} is removed."
        return Decision([NoTare(meter=target.meter, occupation=target.id)], message)
    if not timed:
        meter = _live_meter(lookup, request, f"Say where the meter jumped{WITH_OCCUPATION_OR_TIME}.")
        body = Break(meter=meter, what="tare", time=lookup.author.now, epoch=lookup.author.epoch)
        return Decision([body], f"{meter}: a tare is marked now.")
    target = lookup.occupation(request)
    time = lookup.moment(request, target)
    assert time
    times = [each.time for visit in lookup.reductions[target.meter].visits for each in visit.readings]
    index = bisect_left(times, time)
    if not request.force and all(
        abs(each - time) > LOOP_GAP for each in times[max(index - 1, 0) : index + 1]
    ):
        raise QuestionError(
            f"{target.meter} has no reading near {time:%Y-%m-%d %H:%M} UTC. Is that time right?"
        )
    message = f"{target.meter}: a tare is marked at {time:%Y-%m-%d %H:%M:%S} UTC."
    return Decision([Break(meter=target.meter, what="tare", time=time)], message)


def loop(lookup: Lookup, request: requests.Loop) -> Decision:
    if not request.occupation:
        meter = _live_meter(lookup, request, f"Say where the new loop starts{WITH_OCCUPATION}.")
        if meter not in lookup.author.open:
            body = Break(meter=meter, what="loop", time=lookup.author.now, epoch=lookup.author.epoch)
            return Decision([body], f"{meter}: a new loop starts at the next station.")
    target = lookup.occupation(request)
    message = f"{target.meter}: a new loop starts at {target.place}."
    return Decision([Break(meter=target.meter, what="loop", occupation=target.id)], message)


def select(lookup: Lookup, request: requests.Select) -> Decision:
    closures = {each.id: each for reduction in lookup.reductions.values() for each in reduction.closures}
    if not (closure := closures.get(whole_id(request.closure, closures) or "")):
        raise NotFoundError(f"There is no closure {request.closure}. {lookup.ids_hint('closures')}")
    span = f"{closure.start:%H:%M} to {closure.end:%H:%M} UTC"
    message = f"{closure.meter}: the closure on {closure.station} from {span} is selected."
    return Decision([Select(meter=closure.meter, closure=closure.id)], message)


def _live_meter(lookup: Lookup, request: requests.MeterRequest, refusal: str) -> str:
    """Return the meter of a request that means now, which only a running daemon can tell."""
    if not lookup.author.meters:
        raise InputError(refusal)
    return lookup.meter(request.meter)
