"""The page's buttons. Each holds a request, and tells `changes.js` what to ask for before it is sent."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, get_args

import msgspec
from markupsafe import Markup

from gravloop.findings import Finding
from gravloop.network import method
from gravloop.text import printable
from office.analysis.results import named_by

_MOST_REMEDIES = 6


class Field(NamedTuple):
    name: str
    label: str
    kind: Literal["text", "number", "date", "words", "numbers"] = "text"
    """The last two are lists, typed with commas between."""
    required: bool = False
    choices: Sequence[tuple[object, str]] = ()


class Form(NamedTuple):
    title: str
    fields: Sequence[Field] = ()
    text: str = ""
    verb: str | None = None
    """If it differs from the form's name."""


def _choice(name: str, label: str, words: Any) -> Field:
    return Field(name, label, choices=[(word, word) for word in get_args(words)])


_HEIGHT = Field("height_m", "Height of the meter's top above the mark, m", "number")
_DAYS = (
    Field("start", "First day", "date", True),
    Field("end", "Last day, if not until the next begins", "date"),
)
_SCOPES = ("loop", "this loop"), ("onward", "this loop and all later ones"), ("all", "all of them")
_FORMS = {
    "exclude": Form("Exclude", text="An excluded reading stays in the journal, and counts in no result."),
    "restore": Form("Restore"),
    "rename": Form("Rename", [Field("new", "The right station", required=True)]),
    "height": Form("Set the height", [_HEIGHT._replace(required=True)]),
    "move": Form(
        "The meter had moved",
        [Field("station", "To the station", required=True), _HEIGHT],
        "This reading and the rest of its occupation were taken at another station. No tare is marked.",
    ),
    "start": Form("Take the earlier readings in"),
    "tare": Form("Mark a tare", text="The meter jumped on the way here, so that tie is not used."),
    "no_tare": Form("Take the tare away", verb="tare"),
    "loop": Form("Start a new loop"),
    "shift": Form("Shift the times", [Field("hours", "Hours to add", "number", True)]),
    "shift_loop": Form(
        "Shift the times",
        [
            Field("hours", "Hours to add; negative if the clock was ahead", "number", True),
            Field("scope", "Which of this meter's readings", choices=_SCOPES),
        ],
        verb="shift",
    ),
    "select": Form("Prefer this closure", text="Its ties count in place of those of overlapping closures."),
    "note": Form("Write a note", [Field("text", "Note", required=True)]),
    "position": Form(
        "Set the position",
        [
            Field("latitude", "Latitude, degrees north", "number"),
            Field("longitude", "Longitude, degrees east", "number"),
            Field("elevation_m", "Elevation, m", "number"),
        ],
        verb="station",
    ),
    "reference": Form(
        "Set a reference value",
        [
            Field("gravity_mgal", "Gravity at the mark, mGal", "number", True),
            Field("gravity_sd_mgal", "Its standard deviation, mGal", "number"),
        ],
        verb="station",
    ),
    "gradient": Form(
        "Set the gradient",
        [Field("gradient_ugal_per_m", "Vertical gradient, µGal/m (308.6 is normal)", "number", True)],
        verb="station",
    ),
    "station": Form("Correct the station"),
    "scale": Form(
        "Set the scale",
        [
            Field("scale", "Scale", "number", True),
            Field("valid_from", "From, if not for all readings", "date"),
            Field("valid_until", "Until", "date"),
        ],
    ),
    "constants": Form(
        "Set the meter's constants",
        [
            Field("factor", "An LCR's factor, mGal for each counter unit", "number"),
            Field("null_signal_hz", "An LCR's frequency at null, Hz", "number"),
            Field("sensor_below_top_m", "The sensor's depth below the top, m", "number"),
        ],
        "What is left empty stays as it is. For a dial table, use gravloop amend JOURNAL constants.",
    ),
    "redial": Form("Correct the dial", [Field("dial", "The right dial value", "number", True)]),
    "campaign": Form("Start a campaign", [Field("name", "Name", required=True), *_DAYS]),
    "campaign_days": Form("Change the campaign's days", _DAYS, verb="campaign"),
    "adjustment": Form(
        "Choose the adjustment's options",
        [
            _choice("drift", "The drift's shape", method.DriftModel),
            _choice("drift_per", "A drift for each", method.DriftPer),
            _choice("weights", "Weights", method.Weights),
            _choice("basis", "Observations", method.Basis),
            _choice("datum", "Datum", method.Datum),
            Field("reject", "Reject beyond this many SD; 0 for never", "number", True),
            Field("scale", "Scales", choices=[(False, "as they are set"), (True, "estimated")]),
            Field("hold_scale", "Meters that keep their scale while the others' are estimated", "words"),
            Field("screw_periods", "Periods of an LCR's screw errors, in counter units", "numbers"),
        ],
        "They are kept in the journal, so gravloop adjust gives the same.",
    ),
    "settle": Form("Settle the conflict"),
    "acknowledge": Form("Acknowledge"),
    "undo": Form("Undo"),
    "message": Form("Send a message to the crew", [Field("text", "Message", required=True)]),
}


def button(label: str, name: str, /, *, small: bool = False, about: str = "", **values: Any) -> Markup:
    """Make a button for a form. Values for its fields are filled in, and the others are sent as they are."""
    form, values = _FORMS[name], msgspec.to_builtins(values)
    fields = [field._asdict() | {"value": values.pop(field.name, None)} for field in form.fields]
    request = {key: value for key, value in values.items() if value is not None and name != "adjustment"}
    is_message = name == "message"
    change = {
        "title": printable(label) if name == "settle" else form.title,
        "text": printable(about or form.text),
        "fields": fields,
        "reason": name not in ("message", "note"),
        "within": "options" if name == "adjustment" else None,
        "route": "api/v1/message" if is_message else "api/v1/amend",
        "request": request if is_message else request | {"verb": form.verb or name},
    }
    return Markup('<button class="quiet{}" data-change="{}">{}</button>').format(
        " small" if small else "", json.dumps(change), printable(label)
    )


def page_message(finding: Finding) -> str:
    """Return a finding's message without the command for which the page has buttons."""
    return finding.message.partition(" Settle it with gravloop amend")[0]


def remedies(finding: Finding, places: Mapping[str, str]) -> Markup:
    """Make a button for each correction that would mend a finding, and one to accept a warning.

    `places` describes by their ids the occupations and readings that remedies name.
    """
    buttons = []
    for remedy in finding.remedies[:_MOST_REMEDIES]:
        values = dict(remedy)
        if (name := values.pop("verb")) == "station" and values.keys() <= {
            "station",
            "latitude",
            "longitude",
        }:
            name = "position"
        if name in _FORMS:
            buttons.append(
                button(_label(name, values, places), name, small=True, about=page_message(finding), **values)
            )
    if finding.code == "dial" and finding.meter and not buttons:
        buttons.append(button("Set the meter's constants", "constants", small=True, meter=finding.meter))
    if any(remedy.keys() == {"verb", "station"} for remedy in finding.remedies):
        buttons.insert(0, Markup('<a href="files">Add a station list</a>'))
    if finding.level == "warning" and finding.id and finding.code != "conflict":
        buttons.append(
            button("Acknowledge", "acknowledge", small=True, about=page_message(finding), alarm=finding.id)
        )
    return Markup(" ").join(buttons)


def _label(name: str, values: dict[str, Any], places: Mapping[str, str]) -> str:
    """Say enough to tell apart the buttons of one finding."""
    match name, values:
        case "settle", {"choice": choice}:
            return f"Settle {places.get(named_by(values)[0], choice)}"
        case "position", {"station": station}:
            return f"Set the position of {station}"
        case "rename", {"new": new}:
            return f"Rename {values['old']} to {new}" if "old" in values else f"Rename to {new}"
        case "move", {"station": station}:
            return f"It had moved to {station}"
        case "shift", {"hours": hours}:
            return f"Shift by {hours:+g} h"
        case "undo", {"action": action}:
            return f"Undo {action[:6]}"
    place = places.get(next(iter(named_by(values)), ""))
    if place and name in ("tare", "loop"):
        return f"{_FORMS[name].title} before {place}"
    return f"{_FORMS[name].title}: {place}" if place else _FORMS[name].title
