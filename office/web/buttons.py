"""The page's buttons. Each holds a request, and tells `changes.js` what to ask for before it is sent."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import msgspec
from markupsafe import Markup

from gravloop.advice import reword
from gravloop.findings import Finding
from gravloop.text import printable
from office.analysis.results import named_by
from office.web.forms import FORMS

_MOST_REMEDIES = 6
_LABELS = {("overruled", "acknowledge"): "The office is right", ("overruled", "undo"): "The crew is right"}
_POSITION = {"station", "latitude", "longitude"}


def button(
    label: str,
    form_name: str,
    /,
    *,
    small: bool = False,
    in_force: bool = False,
    about: str = "",
    choices: Mapping[str, Sequence[str]] | None = None,
    options: Mapping[str, Any] | None = None,
    **values: Any,
) -> Markup:
    """Make a button for a form. Values for its fields are filled in, and the others are sent as they are.

    `about` takes the place of the form's text, and `choices` turn fields into lists to choose from.
    With `in_force`, the values are no proposal but what holds now, and only what a person changes is sent.
    So a page that is out of date puts nothing back. With `options`, just those of a set are asked for.
    """
    form, values = FORMS[form_name], msgspec.to_builtins(values)
    fields = {field.name: field._asdict() | {"value": values.pop(field.name, None)} for field in form.fields}
    if options:
        fields = {name: fields[name] | {"value": value} for name, value in options.items()}
    for name, words in (choices or {}).items():
        unchosen = [("", "Choose one")] if len(words) > 1 else []
        fields[name]["choices"] = unchosen + [(word, printable(word)) for word in words]
    sent = {} if form.within and not options else values
    request = {key: value for key, value in sent.items() if value is not None}
    if form.route.endswith("/amend"):
        request["verb"] = form.verb or form_name
    change = {
        "title": printable(label) if options else form.title or printable(label),
        "text": printable(about or form.text),
        "fields": list(fields.values()),
        "reason": form.asks_reason,
        "within": form.within,
        "onlyChanged": in_force,
        "together": form.together,
        "route": form.route,
        "sendsFile": form.sends_file,
        "request": request,
    }
    return Markup('<button class="quiet{}" data-change="{}">{}</button>').format(
        " small" if small else "", json.dumps(change), printable(label)
    )


def can_ask(form_name: str, options: Mapping[str, Any]) -> bool:
    """Tell whether there is such a form, with a field for each of these options."""
    return form_name in FORMS and options.keys() <= {each.name for each in FORMS[form_name].fields}


def remedies(finding: Finding, places: Mapping[str, str]) -> Markup:
    """Make a button for each correction that would mend a finding, and one to accept a warning.

    `places` describes by their ids the occupations and readings that remedies name.
    """
    buttons, about = [], reword(finding.message, "page")
    for remedy in finding.remedies[:_MOST_REMEDIES]:
        values = dict(remedy)
        name = values.pop("verb")
        if name == "station" and values.keys() <= _POSITION:
            name = "position"
        if name == "constants" and "table" in values:
            address = "meter?" + urlencode({"name": finding.meter})
            buttons.append(Markup('<a href="{}#dial">Give its dial table</a>').format(address))
        elif can_ask(name, values.get("options", {})):
            label = _LABELS.get((finding.code, name)) or _label(name, values, places)
            buttons.append(button(label, name, small=True, about=about, **values))
    if any(remedy.keys() == {"verb", "station"} for remedy in finding.remedies):
        buttons.insert(0, Markup('<a href="files">Add a station list</a>'))
    if finding.level == "warning" and finding.id and finding.code not in ("conflict", "overruled"):
        buttons.append(button("Acknowledge", "acknowledge", small=True, about=about, alarm=finding.id))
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
        case "reduction", {"options": {"station_key": "line-station"}}:
            return "Tell stations apart by their line"
        case "reduction", {"options": {"note_heights": _}}:
            return "Use the heights in the notes"
        case "reduction", {"options": {"tide": model}}:
            labels = {"none": "Use no tide for this meter", "meter": "Use the meter's own tide"}
            return labels.get(model, "Choose the tide")
        case "undo", {"action": action}:
            return f"Undo {action[:6]}"
    place = places.get(next(iter(named_by(values)), ""))
    if place and name in ("tare", "loop"):
        return f"{FORMS[name].title} before {place}"
    return f"{FORMS[name].title}: {place}" if place else FORMS[name].title
