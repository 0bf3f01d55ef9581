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
from office.web.query import choice, number, required, site_of, window
from office.web.rendering import environment
from office.web.site import Site

LONGEST_WAIT_S = 5.0
"""Even with no news a page is drawn again, since it says how long ago things happened."""
_ROWS = 50
_Content = Callable[[Request, Site], Awaitable[dict[str, Any]]]
_templates = cache(environment)


def page(template: str, content: _Content, *, live: bool = False) -> Endpoint:
    """A page that is not `live` changes only with the analysis."""

    async def endpoint(request: Request) -> Response:
        site = site_of(request)
        # Counted before the content is fetched, so that a change in between is not missed.
        wait = f"wait?live={site.changes.count}" if live else f"wait?after={site.analyst.changes.count}"
        try:
            return render(request, template, await content(request, site), wait=wait)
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
    site, path = site_of(request), request.scope["path"]
    shared = {
        "wait": wait,
        "here": path[1:],
        "root": "../" * (path.count("/") - 1),
        "query": dict(request.query_params),
        "troubles": site.troubles(),
        "summary": site.analyst.summary,
        "starting": site.analyst.starting,
    }
    return HTMLResponse(_templates().get_template(f"{template}.html").render(shared | content), status)


async def _wait(request: Request) -> Response:
    site = site_of(request)
    name, changes = (
        ("live", site.changes) if "live" in request.query_params else ("after", site.analyst.changes)
    )
    await changes.after(number(request, name, 0), LONGEST_WAIT_S)
    return Response(status_code=204)


async def _map(request: Request) -> Response:
    width = number(request, "width", 420, least=200, most=2000)
    return HTMLResponse(await site_of(request).analyst.ask(views.map_of, width))


async def _overview(_: Request, site: Site) -> dict[str, Any]:
    complaints = list(reversed(site.desk.complaints))
    return {"crews": site.crews(), "arrivals": site.feed.arrivals, "complaints": complaints}


async def _crew(request: Request, site: Site) -> dict[str, Any]:
    name = required(request, "name")
    for crew in site.crews():
        if crew.agent == name:
            complaints = [each for each in reversed(site.desk.complaints) if each.agent == name]
            return {"crew": crew, "complaints": complaints}
    raise Missing(f"No crew is called {name}.")


async def _readings(_: Request, site: Site) -> dict[str, Any]:
    return {"arrivals": site.feed.arrivals}


async def _loops(request: Request, site: Site) -> dict[str, Any]:
    meter, status = request.query_params.get("meter") or None, choice(request, "state", get_args(LoopState))
    return {
        "loops": await site.analyst.ask(questions.loops, window(request, _ROWS), meter=meter, status=status)
    }


async def _loop(request: Request, site: Site) -> dict[str, Any]:
    return await site.analyst.ask(views.loop, required(request, "name"), window(request))


async def _occupation(request: Request, site: Site) -> dict[str, Any]:
    loop, name = required(request, "loop"), required(request, "id")
    return await site.analyst.ask(views.occupation, loop, name, window(request))


async def _stations(request: Request, site: Site) -> dict[str, Any]:
    search = request.query_params.get("search")
    return {"stations": await site.analyst.ask(questions.stations, window(request, _ROWS), search=search)}


async def _station(request: Request, site: Site) -> dict[str, Any]:
    return await site.analyst.ask(views.station, required(request, "name"), window(request, _ROWS))


async def _alarms(request: Request, site: Site) -> dict[str, Any]:
    findings = await site.analyst.ask(questions.findings, window(request, _ROWS))
    return {"findings": findings, "complaints": list(reversed(site.desk.complaints))}


async def _adjustment(request: Request, site: Site) -> dict[str, Any]:
    return await site.analyst.ask(views.adjustment, window(request, _ROWS // 2))


async def _downloads(_: Request, site: Site) -> dict[str, Any]:
    try:
        meters = await site.analyst.ask(views.meters)
    except NotReady:
        meters = []
    return {"meters": meters, "downloads": list(reversed(site.downloads))}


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
