"""Leaves readings out, and takes them back in."""

from __future__ import annotations

from gravloop.amend import requests
from gravloop.amend.lookup import Decision, Lookup, whole_id
from gravloop.errors import InputError, NotFoundError
from gravloop.journal.actions import Exclude, SetDial
from gravloop.model import Reading
from gravloop.quality.wording import counted


def exclude(lookup: Lookup, request: requests.Exclude | requests.Restore) -> Decision:
    excluded = isinstance(request, requests.Exclude)
    if request.readings:
        chosen = [find_reading(lookup, request.meter, word) for word in request.readings]
    else:
        if request.occupation:
            target = lookup.occupation(request)
            meter, readings = target.meter, target.visit.readings if target.visit else []
        else:
            meter = lookup.meter(request.meter, likely=lookup.author.open)
            readings = [each for visit in lookup.reductions[meter].visits for each in visit.readings]
        chosen = [each for each in readings if each.excluded != excluded][0 if request.occupation else -1 :]
        if not chosen:
            raise InputError(f"{meter} has no reading to {'exclude' if excluded else 'restore'}.")
    first = chosen[0]
    bodies = [
        Exclude(
            meter=meter, readings=tuple(each.id for each in chosen if each.meter == meter), excluded=excluded
        )
        for meter in dict.fromkeys(each.meter for each in chosen)
    ]
    what = (
        f"{len(chosen)} readings are" if len(chosen) > 1 else f"the reading of {first.time:%H:%M:%S} UTC is"
    )
    return Decision(
        bodies, f"{first.meter} at {first.station}: {what} {'excluded' if excluded else 'restored'}."
    )


def find_reading(lookup: Lookup, meter: str | None, word: str) -> Reading:
    by_id = lookup.readings
    found = by_id.get(word) or by_id.get(whole_id(word, by_id) or "") or {}
    if meter is not None:
        found = {name: reading for name, reading in found.items() if name == lookup.meter(meter)}
    if not found:
        raise NotFoundError(f"There is no reading {word}. {lookup.ids_hint('readings')}")
    return found[lookup.meter(None, likely=found)]


def redial(lookup: Lookup, request: requests.Redial) -> Decision:
    if request.readings:
        chosen = [find_reading(lookup, request.meter, word) for word in request.readings]
    else:
        visit = lookup.occupation(request).visit
        chosen = visit.readings if visit else []
    if not chosen or any(each.dial is None or each.meter != chosen[0].meter for each in chosen):
        raise InputError("Name readings of one LCR. Only those have a dial.")
    if len({each.dial for each in chosen}) > 1:
        raise InputError(
            f"These readings have different dials. Name the mistyped one. {lookup.ids_hint('readings')}"
        )
    first = chosen[0]
    body = SetDial(meter=first.meter, readings=tuple(each.id for each in chosen), dial=request.dial)
    what = f"the dial {first.dial:.10g} is now {request.dial:.10g}, in {counted(len(chosen), 'reading')}"
    return Decision([body], f"{first.meter} at {first.station}: {what}.")
