"""The corrections that choose how a journal is reduced and adjusted."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import msgspec

from gravloop.amend import requests
from gravloop.amend.lookup import Decision, Lookup
from gravloop.errors import InputError, QuestionError, listing, suggestion, validation_error
from gravloop.journal.actions import AddStation, SetAdjustment
from gravloop.network.method import UNSCALED, Method
from gravloop.settings.overlay import PLAIN_OPTIONS
from gravloop.survey.action_text import describe
from gravloop.survey.chosen_options import choosing

_NOT_BY_METER = {"station_key", "cg5_samples"}


def adjustment(lookup: Lookup, request: requests.Adjustment) -> Decision:
    options = request.options
    _check_names("adjustment", options, Method.__struct_fields__)
    if options.get("scale") is False:
        options = UNSCALED | options
    try:
        msgspec.convert(lookup.survey.adjustment_options | options, Method)
    except msgspec.ValidationError as error:
        raise validation_error(error, "option") from None
    body = SetAdjustment(options=options)
    whose = "" if lookup.author.is_office else " That holds for this journal. The office chooses its own."
    return Decision([body], f"From now on: {describe(body)}.{whose}")


def reduction(lookup: Lookup, request: requests.Reduction) -> Decision:
    _check_names("reduction", request.options, PLAIN_OPTIONS)
    meter = lookup.meter(request.meter) if request.meter else None
    for name in sorted(request.options.keys() & _NOT_BY_METER) if meter else ():
        raise InputError(f"The option {name} holds for all meters alike. Choose it without naming a meter.")
    body = msgspec.structs.replace(choosing(request.options), meter=meter)
    if not -1 <= body.options.admittance_ugal_per_hpa <= 0:
        raise InputError("The pressure admittance lies between -1 and 0 µGal/hPa. It is usually -0.3.")
    if any(abs(angle) > 2 for angle in body.options.pole_arcsec or ()):
        raise InputError("The pole's x and y lie between -2 and 2. Give them in arc seconds.")
    if not request.force and (names := _left_behind(lookup, request.options.get("station_key"))):
        raise QuestionError(
            f"With this key, {listing(names)} will go by another name, and what was corrected of its "
            "position or value must be given again under that name. Change the key?"
        )
    if request.options.get("tide") == "none" and not request.force:
        _doubt_no_tide(lookup, request, meter)
    if meter:
        return Decision([body], f"For all its readings: {describe(body)}.")
    whose = "all readings" if lookup.author.is_office else "all of this crew's readings"
    return Decision([body], f"For {whose}: {describe(body)}.")


def _doubt_no_tide(lookup: Lookup, request: requests.Reduction, meter: str | None) -> None:
    """Name the meters whose readings now have a tide, and would lose it."""
    largest_ugal = {
        name: max((abs(o.tide_correction_ugal) for o in each.occupations), default=0.0)
        for name, each in lookup.reductions.items()
        if meter in (None, name)
    }
    losers = [name for name, ugal in largest_ugal.items() if ugal]
    if losers or (lookup.survey.span and not meter):
        others = " Every other campaign loses its tide too." if lookup.survey.span else ""
        now = f"{listing(losers)} will lose a tide of up to {max(largest_ugal.values(), default=0):.0f} µGal."
        if any(reading.meter_tide_ugal for name in losers for reading in lookup.reductions[name].taken):
            now += " The tide that a meter applied itself is lost too: to keep that, choose the meter's own."
        lookup.doubt(
            request,
            f"{now if losers else ''}{others}".strip(),
            "Did all those readings come with the tide already corrected?",
            "Undo this unless those readings came with the tide already corrected.",
        )


def _check_names(subject: str, options: Mapping[str, Any], known: Collection[str]) -> None:
    if not options:
        raise InputError(f"Give at least one option of the {subject}.")
    for name in sorted(options.keys() - set(known)):
        raise InputError(f"The {subject} has no option {name}. {suggestion(name, known)}")


def _left_behind(lookup: Lookup, station_key: str | None) -> list[str]:
    """List the corrected stations that would no longer be found under another station key."""
    corrected = [each.station for each in lookup.survey.actions() if isinstance(each, AddStation)]
    if station_key is None or not corrected:
        return []
    renamed = {
        reading.station
        for each in lookup.reductions.values()
        if each.options.station_key != station_key
        for reading in each.taken
        if reading.line
    }
    if station_key == "line-station":  # a row that has its line is found under that line
        corrected = [row for row in corrected if not row.line]
    return sorted(renamed.intersection(row.station for row in corrected))
