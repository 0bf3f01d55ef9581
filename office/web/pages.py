"""The pages. Each names the address at which its script waits for the next change."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from functools import cache
from typing import Any, get_args

from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from office.analysis import questions, views
from office.analysis.analyst import NotReady
from office.analysis.results import LoopState, Missing
from office.web.api import Endpoint
from office.web.crews import unclaimed
from office.web.data import PageData
from office.web.query import choice, data_of, number, required, window
from office.web.rendering import environment

LONGEST_WAIT_S = 5.0
"""Even with no news a page is drawn again, since it says how long ago things happened."""
_ROWS = 50
_Content = Callable[[Request, PageData], Awaitable[dict[str, Any]]]
_templates = cache(environment)


def page(template: str, content: _Content, *, live: bool = False) -> Endpoint:
    """Make a page's endpoint. A `live` page follows every change, and any other only the analysis."""

    async def endpoint(request: Request) -> Response:
        data = data_of(request)
        # Counted before the content is fetched, so that a change in between is not missed.
        wait = f"wait?live={data.changes.count}" if live else f"wait?after={data.analyst.changes.count}"
        try:
            return render(request, template, await content(request, data), wait=wait)
        except NotReady as error:
            return notice(
                request, "Not ready yet", f"{error} This page will follow by itself.", 503, wait=wait
            )
        except Missing as error:
            return notice(request, "Not found", str(error), 404, wait=wait)

    return endpoint


def notice(request: Request, title: str, text: str, status: int, *, wait: str = "") -> Response:
    return render(request, "notice", {"title": title, "text": text}, status, wait=wait)


def render(
    request: Request, template: str, content: dict[str, Any], status: int = 200, *, wait: str
) -> Response:
    data, path = data_of(request), request.scope["path"]
    shared = {
        "wait": wait,
        "here": path[1:],
        "root": "../" * (path.count("/") - 1),
        "query": dict(request.query_params),
        "troubles": data.troubles(),
        "summary": data.analyst.summary,
        "starting": data.analyst.starting,
    }
    return HTMLResponse(_templates().get_template(f"{template}.html").render(shared | content), status)


async def _wait(request: Request) -> Response:
    data = data_of(request)
    name, changes = (
        ("live", data.changes) if "live" in request.query_params else ("after", data.analyst.changes)
    )
    await changes.after(number(request, name, 0), LONGEST_WAIT_S)
    return Response(status_code=204)


async def _map(request: Request) -> Response:
    width = number(request, "width", 420, least=200, most=2000)
    return HTMLResponse(await data_of(request).analyst.ask(views.map_of, width))


async def _overview(_: Request, data: PageData) -> dict[str, Any]:
    complaints = list(reversed(data.shared.complaints))
    crews = data.crews()
    return {
        "crews": crews,
        "unclaimed": unclaimed(crews, data.feed),
        "arrivals": data.feed.arrivals,
        "complaints": complaints,
    }


async def _crew(request: Request, data: PageData) -> dict[str, Any]:
    name = required(request, "name")
    for crew in data.crews():
        if crew.agent == name and request.query_params.get("journal") in (None, crew.journal):
            complaints = [each for each in reversed(data.shared.complaints) if each.agent == name]
            return {"crew": crew, "complaints": complaints}
    raise Missing(f"No crew is called {name}.")


async def _readings(_: Request, data: PageData) -> dict[str, Any]:
    return {"arrivals": data.feed.arrivals}


async def _loops(request: Request, data: PageData) -> dict[str, Any]:
    meter, status = request.query_params.get("meter") or None, choice(request, "state", get_args(LoopState))
    return {
        "loops": await data.analyst.ask(questions.loops, window(request, _ROWS), meter=meter, status=status)
    }


async def _loop(request: Request, data: PageData) -> dict[str, Any]:
    return await data.analyst.ask(views.loop, required(request, "name"), window(request))


async def _occupation(request: Request, data: PageData) -> dict[str, Any]:
    loop, name = required(request, "loop"), required(request, "id")
    return await data.analyst.ask(views.occupation, loop, name, window(request))


async def _stations(request: Request, data: PageData) -> dict[str, Any]:
    search = request.query_params.get("search")
    return {"stations": await data.analyst.ask(questions.stations, window(request, _ROWS), search=search)}


async def _station(request: Request, data: PageData) -> dict[str, Any]:
    return await data.analyst.ask(views.station, required(request, "name"), window(request, _ROWS))


async def _alarms(request: Request, data: PageData) -> dict[str, Any]:
    findings = await data.analyst.ask(questions.findings, window(request, _ROWS))
    return {"findings": findings, "complaints": list(reversed(data.shared.complaints))}


async def _adjustment(request: Request, data: PageData) -> dict[str, Any]:
    return await data.analyst.ask(views.adjustment, window(request, _ROWS // 2))


async def _downloads(_: Request, data: PageData) -> dict[str, Any]:
    try:
        meters = await data.analyst.ask(views.meters)
    except NotReady:
        meters = []
    return {"meters": meters, "downloads": list(reversed(data.downloads))}


ENDPOINTS: dict[str, Endpoint] = {
    "/": page("overview", _overview, live=True),
    "/crew": page("crew", _crew, live=True),
    "/readings": page("readings", _readings, live=True),
    "/loops": page("loops", _loops),
    "/loop": page("loop", _loop),
    "/occupation": page("occupation", _occupation),
    "/stations": page("stations", _stations),
    "/station": page("station", _station),
    "/alarms": page("alarms", _alarms),
    "/adjustment": page("adjustment", _adjustment),
    "/downloads": page("downloads", _downloads, live=True),
    "/map": _map,
    "/wait": _wait,
}
