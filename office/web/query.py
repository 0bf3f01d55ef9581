"""The parameters of a request."""

from __future__ import annotations

from collections.abc import Collection
from datetime import UTC, datetime
from urllib.parse import quote

from starlette.requests import Request

from gravloop.advice import reword
from gravloop.errors import InputError, suggestion
from gravloop.survey.campaigns import Span
from office.analysis.analyst import Analyst
from office.analysis.results import CURRENT, Missing, Scope, Window
from office.web.data import PageData

MOST_ITEMS = 1000
_USUAL_ITEMS = 100
_LARGEST = 10**12
_LONGEST_NAME = 64


def data_of(request: Request) -> PageData:
    data: PageData = request.app.state.data
    return data


def campaign_path(name: str) -> str:
    """Return the folder of a campaign's pages. It has no percent sign, which a proxy might decode."""
    escaped = quote(name, safe="").replace(".", "%2E").replace("~", "%7E")
    return f"campaign/{escaped.replace('%', '~')}/"


def scope_of(request: Request) -> Scope:
    """Return the part of the journal that the address names."""
    if (key := request.path_params.get("campaign")) is None:
        return Scope(everything=True) if request.scope["path"].startswith("/all/") else CURRENT
    names = data_of(request).campaign_names
    for name in names:
        if key == name or campaign_path(name) == f"campaign/{key}/":
            return Scope(name)
    raise Missing(f"There is no campaign {key}. {suggestion(key, names)}")


def span_of(request: Request, scope: Scope | None = None) -> Span | None:
    return (scope or scope_of(request)).span_among(data_of(request).feed.campaigns, datetime.now(UTC).date())


def analyst_of(request: Request) -> Analyst:
    scope = scope_of(request)
    same_days = span_of(request, scope) == span_of(request, CURRENT)
    return data_of(request).analysts.of(CURRENT if same_days else scope)


def author_of(request: Request, given: object) -> str:
    """Return the name that a change is made under: the one given, else the login's user name."""
    name = given or request.scope["visitor"].name
    if not (isinstance(name, str) and 0 < len(name.strip()) <= _LONGEST_NAME and name.isprintable()):
        raise InputError(
            f"Each change needs a name, of up to {_LONGEST_NAME} characters. Give yours as author."
        )
    return name.strip()


def worded(request: Request, message: str) -> str:
    """Put a message into the page's words if the page's script asks for it. Other callers get it as it is."""
    return reword(message, "page") if request.headers.get("gravloop-advice") == "page" else message


def only(request: Request, *names: str) -> None:
    """Refuse other parameters, since a misspelt filter would give everything and look right."""
    if unknown := sorted(request.query_params.keys() - names):
        remedy = suggestion(unknown[0], names) if names else "Give none."
        raise InputError(f"There is no parameter {unknown[0]}. {remedy}")


def required(request: Request, name: str) -> str:
    if name not in request.query_params:
        raise InputError(f"The address lacks ?{name}=…")
    return request.query_params[name]


def number(request: Request, name: str, usual: int, *, least: int = 0, most: int = _LARGEST) -> int:
    text = request.query_params.get(name, str(usual))
    if not (text.isascii() and text.isdigit() and len(text) < 20 and least <= int(text) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most}.")
    return int(text)


def choice(request: Request, name: str, choices: Collection[str]) -> str | None:
    value = request.query_params.get(name) or None
    if value is not None and value not in choices:
        raise InputError(f"{name} cannot be {value}. {suggestion(value, choices)}")
    return value


def window(request: Request, usual: int = _USUAL_ITEMS) -> Window:
    return Window(number(request, "offset", 0), number(request, "limit", usual, least=1, most=MOST_ITEMS))
