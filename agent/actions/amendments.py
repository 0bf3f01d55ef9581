"""The verbs that put something right. Each adds a record, and none changes one."""

from __future__ import annotations

from agent import verbs
from agent.actions.site import Done, Site
from agent.client import QuestionError
from gravloop.errors import InputError
from gravloop.journal import records
from gravloop.journal.records import Action, Break
from gravloop.text import in_words


def exclude(site: Site, verb: verbs.Exclude | verbs.Restore) -> Done:
    excluded = isinstance(verb, verbs.Exclude)
    held = {name: [r for v in site.state.reduction(name).visits for r in v.readings] for name in site.posts}
    holders = [site.posts[name] for name, own in held.items() if any(r.id in verb.readings for r in own)]
    post = site.post(verb.meter, likely=holders or site.at_stations())
    by_id = {reading.id: reading for reading in held[post.name]}
    if unknown := [name for name in verb.readings if name not in by_id]:
        raise InputError(f"{post.name} has no recent reading {unknown[0]}. gravloop ctl show lists the ids.")
    ids = verb.readings or tuple(r.id for r in held[post.name] if r.excluded != excluded)[-1:]
    if not ids:
        raise InputError(f"{post.name} has no reading to {'exclude' if excluded else 'restore'}.")
    reason = verb.reason if isinstance(verb, verbs.Exclude) else None
    first = by_id[ids[0]]
    what = f"{len(ids)} readings are" if len(ids) > 1 else f"the reading of {first.time:%H:%M:%S} UTC is"
    message = f"{post.name} at {first.station}: {what} {'excluded' if excluded else 'restored'}."
    return Done([records.Exclude(meter=post.name, readings=ids, excluded=excluded, reason=reason)], message)


def rename(site: Site, verb: verbs.Rename) -> Done:
    new = site.station(verb.new)
    if verb.old is None:
        target = site.occupation(verb.meter, verb.occupation)
        body = records.Rename(meters=(target.meter,), old=target.station, new=new, occupation=target.id)
        return Done(
            [body], f"{target.meter}: that occupation of {target.station} is now of {site.label(new)}."
        )
    posts = [site.post(verb.meter)] if verb.meter else list(site.posts.values())
    occupied = {visit.station for post in posts for visit in site.state.reduction(post.name).visits}
    occupied |= {post.status().station or "" for post in posts}
    old = verb.old if verb.old in occupied else site.station(verb.old)
    if old not in occupied:
        raise InputError(f"No station {old} has been occupied lately.")
    time, epoch = site.time.stamp()
    body = records.Rename(meters=tuple(p.name for p in posts), old=old, new=new, until=time, epoch=epoch)
    return Done([body], f"Every occupation of {old} so far is now of {site.label(new)}.")


def height(site: Site, verb: verbs.Height) -> Done:
    target = site.occupation(verb.meter, verb.occupation)
    if not verb.force:
        site.question_height(target.meter, target.station, verb.height_m, other_than=target.id)
    body = records.Height(meter=target.meter, occupation=target.id, height_m=verb.height_m)
    return Done([body], f"{target.meter} at {target.station}: the height is {verb.height_m:g} m.")


def tare(site: Site, verb: verbs.Tare) -> Done:
    if verb.occupation:
        target = site.occupation(verb.meter, verb.occupation)
        message = f"{target.meter}: a tare is marked just before {target.station}."
        return Done([Break(meter=target.meter, what="tare", occupation=target.id)], message)
    post = site.post(verb.meter)
    time, epoch = (verb.time, None) if verb.time else site.time.stamp()
    body = Break(meter=post.name, what="tare", time=time, epoch=epoch)
    return Done([body], f"{post.name}: a tare is marked {'at that time' if verb.time else 'now'}.")


def loop(site: Site, verb: verbs.Loop) -> Done:
    if verb.occupation or site.post(verb.meter).setup():
        target = site.occupation(verb.meter, verb.occupation)
        message = f"{target.meter}: a new loop starts at {target.station}."
        return Done([Break(meter=target.meter, what="loop", occupation=target.id)], message)
    post, (time, epoch) = site.post(verb.meter), site.time.stamp()
    body = Break(meter=post.name, what="loop", time=time, epoch=epoch)
    return Done([body], f"{post.name}: a new loop starts at the next station.")


def select(site: Site, verb: verbs.Select) -> Done:
    for name in site.posts:
        for closure in site.state.reduction(name).closures:
            if closure.id == verb.closure:
                span = f"{closure.start:%H:%M} to {closure.end:%H:%M} UTC"
                message = f"{name}: the closure on {closure.station} from {span} is selected."
                return Done([records.Select(meter=name, closure=closure.id)], message)
    raise InputError(f"There is no recent closure {verb.closure}. gravloop ctl show lists the ids.")


def undo(site: Site, verb: verbs.Undo) -> Done:
    if verb.clock_step:
        if (epoch := site.state.stepped) is None:
            raise InputError("The computer's clock has not jumped, so there is nothing to undo.")
        site.time.last_step = None
        message = (
            f"The times before the clock's jump of {in_words(abs(epoch.step_s))} stay as they were taken."
        )
        return Done([records.Undo(action=epoch.id)], message)
    if not site.state.actions:
        raise InputError("There is nothing to undo.")
    action = site.state.actions[-1]
    if isinstance(action, records.Occupy) and not verb.force and site.state.readings_of(action):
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
