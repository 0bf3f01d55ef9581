"""The pages. Each names the address at which its script waits for the next change."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from typing import Any, get_args

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from office.analysis import loop_view, meters, questions, views
from office.analysis.analyst import NotReady
from office.analysis.results import CURRENT, LoopState, Missing
from office.analysis.state import State
from office.web.api import Endpoint
from office.web.crews import unclaimed
from office.web.data import PageData
from office.web.query import MOST_ITEMS, analyst_of, choice, data_of, number, required, span_of, window
from office.web.rendering import template

LONGEST_WAIT_S = 5.0
"""Even with no news a page is drawn again, since it says how long ago things happened."""
_ROWS = 50
_Content = Callable[[Request, PageData], Awaitable[dict[str, Any]]]


def page(name: str, content: _Content, *, live: bool = False) -> Endpoint:
    """Make a page's endpoint. A `live` page follows every change, and any other only the analysis."""

    async def endpoint(request: Request) -> Response:
        data = data_of(request)
        # Counted before the content is fetched, so that a change in between is not missed.
        wait = f"wait?live={data.changes.count}"
        try:
            if not live:
                wait = f"wait?after={analyst_of(request).changes.count}"
            return render(request, name, await content(request, data), wait=wait)
        except NotReady as error:
            return notice(
                request, "Not ready yet", f"{error} This page will follow by itself.", 503, wait=wait
            )
        except Missing as error:
            return notice(request, "Not found", str(error), 404, wait=wait)

    return endpoint


def notice(request: Request, title: str, text: str, status: int, *, wait: str = "") -> Response:
    return render(request, "notice", {"title": title, "text": text}, status, wait=wait)


def render(request: Request, name: str, content: dict[str, Any], status: int = 200, *, wait: str) -> Response:
    data, path = data_of(request), request.scope["path"]
    folder = request.scope["root_path"]  # of another campaign's pages, or empty
    try:
        analyst, span = analyst_of(request), span_of(request)
    except (Missing, NotReady):
        analyst, span, folder = data.analysts.current, span_of(request, CURRENT), ""
    newest = data.feed.arrivals[0].reading.time.date() if data.feed.arrivals else None
    shared = {
        "wait": wait,
        "here": path.removeprefix(folder)[1:],
        "root": "../" * (path.removeprefix(folder).count("/") - 1),
        "top": "../" * (path.count("/") - 1),
        "campaign": span,
        "campaigns": data.feed.campaigns,
        "newest_is_outside": bool(span and newest and span.last and newest > span.last and not folder),
        "may_edit": request.scope["visitor"].may_edit,
        "user": request.scope["visitor"].name,
        "has_editor": data.has_editor,
        "max_upload_mb": data.max_upload_mb,
        "has_link": data.shared.has_link,
        "reachable": data.reachable_crews(),
        "query": dict(request.query_params),
        "troubles": data.troubles(analyst),
        "summary": analyst.summary,
        "starting": analyst.starting,
    }
    return HTMLResponse(template(name).render(shared | content), status)


async def _wait(request: Request) -> Response:
    data = data_of(request)
    name, changes = (
        ("live", data.changes) if "live" in request.query_params else ("after", analyst_of(request).changes)
    )
    await changes.after(number(request, name, 0), LONGEST_WAIT_S)
    return Response(status_code=204)


def _map(draw: Callable[[State, int], Markup]) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        width = number(request, "width", 420, least=200, most=2000)
        return HTMLResponse(await analyst_of(request).ask(draw, width))

    return endpoint


async def _overview(_: Request, data: PageData) -> dict[str, Any]:
    complaints = list(reversed(data.shared.complaints))
    crews = data.crews()
    return {
        "crews": crews,
        "unclaimed": unclaimed(crews, data.feed),
        "arrivals": data.feed.arrivals,
        "notes": data.feed.notes[:3],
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
        "loops": await analyst_of(request).ask(
            questions.loops, window(request, _ROWS), meter=meter, status=status
        )
    }


async def _loop(request: Request, data: PageData) -> dict[str, Any]:
    pick = loop_view.Pick(*map(request.query_params.get, loop_view.Pick._fields))
    return await analyst_of(request).ask(loop_view.loop, required(request, "name"), window(request), pick)


async def _occupation(request: Request, data: PageData) -> dict[str, Any]:
    loop, name = required(request, "loop"), required(request, "id")
    return await analyst_of(request).ask(views.occupation, loop, name, window(request))


async def _stations(request: Request, data: PageData) -> dict[str, Any]:
    search = request.query_params.get("search")
    return {
        "stations": await analyst_of(request).ask(questions.stations, window(request, _ROWS), search=search)
    }


async def _station(request: Request, data: PageData) -> dict[str, Any]:
    name = required(request, "name")
    notes = [each for each in data.feed.notes if each.station == name][:_ROWS]
    return await analyst_of(request).ask(views.station, name, window(request, _ROWS)) | {"notes": notes}


async def _alarms(request: Request, data: PageData) -> dict[str, Any]:
    findings = await analyst_of(request).ask(questions.findings, window(request, _ROWS))
    return {"findings": findings, "complaints": list(reversed(data.shared.complaints))}


async def _adjustment(request: Request, data: PageData) -> dict[str, Any]:
    return await analyst_of(request).ask(views.adjustment, window(request, _ROWS // 2))


async def _meters(request: Request, _: PageData) -> dict[str, Any]:
    return {"meters": await analyst_of(request).ask(meters.meters, window(request, MOST_ITEMS))}


async def _meter(request: Request, _: PageData) -> dict[str, Any]:
    return await analyst_of(request).ask(meters.view, required(request, "name"), window(request, _ROWS))


async def _changes(request: Request, _: PageData) -> dict[str, Any]:
    return {"changes": await analyst_of(request).ask(questions.changes, window(request, _ROWS))}


async def _notes(request: Request, data: PageData) -> dict[str, Any]:
    return {"notes": window(request, _ROWS).plain(data.feed.notes)}


async def _nothing(*_: object) -> dict[str, Any]:
    return {}


async def _downloads(request: Request, data: PageData) -> dict[str, Any]:
    try:
        choices = await analyst_of(request).ask(views.export_choices)
    except NotReady:
        choices = views.export_choices(State())
    return choices | {"downloads": list(reversed(data.downloads))}


ENDPOINTS: dict[str, Endpoint] = {
    "/": page("overview", _overview, live=True),
    "/crew": page("crew", _crew, live=True),
    "/readings": page("readings", _readings, live=True),
    "/loops": page("loops", _loops),
    "/loop": page("loop", _loop),
    "/occupation": page("occupation", _occupation),
    "/stations": page("stations", _stations),
    "/station": page("station", _station),
    "/anomalies": page("anomalies", _nothing),
    "/meters": page("meters", _meters),
    "/meter": page("meter", _meter),
    "/changes": page("changes", _changes),
    "/notes": page("notes", _notes, live=True),
    "/files": page("files", _nothing),
    "/alarms": page("alarms", _alarms),
    "/adjustment": page("adjustment", _adjustment),
    "/downloads": page("downloads", _downloads, live=True),
    "/map": _map(views.map_of),
    "/contours": _map(views.contours_of),
    "/wait": _wait,
}
