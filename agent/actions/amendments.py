"""The verbs that put something right. Each adds a record, and none changes one."""

from __future__ import annotations

from agent.actions.context import Done, RequestContext
from agent.control import requests
from agent.control.client import QuestionError
from gravloop.errors import InputError
from gravloop.journal import records
from gravloop.journal.records import Action, Break
from gravloop.text import in_words


def exclude(context: RequestContext, request: requests.Exclude | requests.Restore) -> Done:
    excluded = isinstance(request, requests.Exclude)
    held = {
        name: [r for v in context.state.reduction(name).visits for r in v.readings]
        for name in context.handlers
    }
    holders = [
        context.handlers[name] for name, own in held.items() if any(r.id in request.readings for r in own)
    ]
    handler = context.handler(request.meter, likely=holders or context.at_stations())
    by_id = {reading.id: reading for reading in held[handler.name]}
    if unknown := [name for name in request.readings if name not in by_id]:
        raise InputError(
            f"{handler.name} has no recent reading {unknown[0]}. gravloop ctl show lists the ids."
        )
    ids = request.readings or tuple(r.id for r in held[handler.name] if r.excluded != excluded)[-1:]
    if not ids:
        raise InputError(f"{handler.name} has no reading to {'exclude' if excluded else 'restore'}.")
    reason = request.reason if isinstance(request, requests.Exclude) else None
    first = by_id[ids[0]]
    what = f"{len(ids)} readings are" if len(ids) > 1 else f"the reading of {first.time:%H:%M:%S} UTC is"
    message = f"{handler.name} at {first.station}: {what} {'excluded' if excluded else 'restored'}."
    return Done(
        [records.Exclude(meter=handler.name, readings=ids, excluded=excluded, reason=reason)], message
    )


def rename(context: RequestContext, request: requests.Rename) -> Done:
    new = context.station(request.new)
    if request.old is None:
        target = context.occupation(request.meter, request.occupation)
        body = records.Rename(meters=(target.meter,), old=target.station, new=new, occupation=target.id)
        return Done(
            [body], f"{target.meter}: that occupation of {target.station} is now of {context.label(new)}."
        )
    handlers = [context.handler(request.meter)] if request.meter else list(context.handlers.values())
    occupied = {
        visit.station for handler in handlers for visit in context.state.reduction(handler.name).visits
    }
    occupied |= {handler.status().station or "" for handler in handlers}
    old = request.old if request.old in occupied else context.station(request.old)
    if old not in occupied:
        raise InputError(f"No station {old} has been occupied lately.")
    time, epoch = context.time.stamp()
    body = records.Rename(meters=tuple(p.name for p in handlers), old=old, new=new, until=time, epoch=epoch)
    return Done([body], f"Every occupation of {old} so far is now of {context.label(new)}.")


def height(context: RequestContext, request: requests.Height) -> Done:
    target = context.occupation(request.meter, request.occupation)
    if not request.force:
        context.question_height(target.meter, target.station, request.height_m, other_than=target.id)
    body = records.Height(meter=target.meter, occupation=target.id, height_m=request.height_m)
    return Done([body], f"{target.meter} at {target.station}: the height is {request.height_m:g} m.")


def tare(context: RequestContext, request: requests.Tare) -> Done:
    if request.occupation:
        target = context.occupation(request.meter, request.occupation)
        message = f"{target.meter}: a tare is marked just before {target.station}."
        return Done([Break(meter=target.meter, what="tare", occupation=target.id)], message)
    handler = context.handler(request.meter)
    time, epoch = (request.time, None) if request.time else context.time.stamp()
    body = Break(meter=handler.name, what="tare", time=time, epoch=epoch)
    return Done([body], f"{handler.name}: a tare is marked {'at that time' if request.time else 'now'}.")


def loop(context: RequestContext, request: requests.Loop) -> Done:
    if request.occupation or context.handler(request.meter).open_occupation():
        target = context.occupation(request.meter, request.occupation)
        message = f"{target.meter}: a new loop starts at {target.station}."
        return Done([Break(meter=target.meter, what="loop", occupation=target.id)], message)
    handler, (time, epoch) = context.handler(request.meter), context.time.stamp()
    body = Break(meter=handler.name, what="loop", time=time, epoch=epoch)
    return Done([body], f"{handler.name}: a new loop starts at the next station.")


def select(context: RequestContext, request: requests.Select) -> Done:
    for name in context.handlers:
        for closure in context.state.reduction(name).closures:
            if closure.id == request.closure:
                span = f"{closure.start:%H:%M} to {closure.end:%H:%M} UTC"
                message = f"{name}: the closure on {closure.station} from {span} is selected."
                return Done([records.Select(meter=name, closure=closure.id)], message)
    raise InputError(f"There is no recent closure {request.closure}. gravloop ctl show lists the ids.")


def undo(context: RequestContext, request: requests.Undo) -> Done:
    if request.clock_step:
        if (epoch := context.state.stepped) is None:
            raise InputError("The computer's clock has not jumped, so there is nothing to undo.")
        context.time.last_step = None
        message = (
            f"The times before the clock's jump of {in_words(abs(epoch.step_s))} stay as they were taken."
        )
        return Done([records.Undo(action=epoch.id)], message)
    if not context.state.actions:
        raise InputError("There is nothing to undo.")
    action = context.state.actions[-1]
    if isinstance(action, records.Occupy) and not request.force and context.state.readings_of(action):
        raise QuestionError(
            f"Undo does not take back a reading: exclude does. Take back the occupation of {action.station}, "
            "with its height, although it has readings?"
        )
    return Done([records.Undo(action=action.id)], f"Undone: {describe(action)}.")


def describe(action: Action) -> str:
    match action:
        case records.Occupy():
            return f"occupy {action.station} with {action.meter}"
        case records.Finish():
            return f"finish with {action.meter}"
        case records.Exclude():
            return f"{'exclude' if action.excluded else 'restore'} {len(action.readings)} of {action.meter}"
        case records.Rename():
            return f"rename {action.old} to {action.new}"
        case records.Height():
            return f"height {action.height_m:g} m of {action.meter}"
        case records.Shift():
            return f"shift {action.meter} by {action.seconds / 3600:+g} h"
        case Break():
            return f"{action.what} of {action.meter}"
        case records.Note():
            return f"note {action.text[:30]}"
        case records.AddStation():
            return f"station {action.station.station}"
    return records.kind_of(action)
