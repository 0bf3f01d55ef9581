"""The JSON API's routes that only read, and the health route. `docs/office-api.md` describes them."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Mapping
from typing import Any, get_args

import msgspec
from msgspec.structs import asdict
from starlette.requests import Request
from starlette.responses import Response

from gravloop.survey.campaigns import Span
from gravloop.survey.rows import Row, reading_row
from gravloop.version import VERSION
from office.analysis import meters, questions
from office.analysis.results import LoopState, Page, Window
from office.web.crews import CrewRow
from office.web.data import PageData
from office.web.query import analyst_of, choice, data_of, only, span_of, window

ROOT = "/api/v1"
Endpoint = Callable[[Request], Awaitable[Response]]


def json_response(value: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(value), status, headers, "application/json")


async def health(request: Request) -> Response:
    troubles = data_of(request).troubles(analyst_of(request))
    body = {"ok": not troubles, "version": VERSION, "troubles": troubles}
    return json_response(body, 503 if troubles else 200)


async def _index(request: Request) -> Response:
    only(request)
    return json_response({"routes": list(ENDPOINTS)})


async def _summary(request: Request) -> Response:
    only(request)
    data, analyst, span = data_of(request), analyst_of(request), span_of(request)
    summary, starting = analyst.summary, analyst.starting
    return json_response(
        {
            "records": data.feed.position,
            "starting": starting,
            "adjusting": summary.adjusting,
            "totals": None if starting else summary.totals,
            "troubles": data.troubles(analyst),
            "campaign": span and span.name,
        }
    )


async def _adjustment(request: Request) -> Response:
    only(request)
    return json_response(await analyst_of(request).ask(questions.adjustment))


async def _loops(request: Request) -> Response:
    only(request, *Window._fields, "meter", "state")
    meter, status = request.query_params.get("meter"), choice(request, "state", get_args(LoopState))
    analyst = analyst_of(request)
    return json_response(await analyst.ask(questions.loops, window(request), meter=meter, status=status))


def _from_analysis(question: Callable[..., Page[Any]], *filters: str) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        only(request, *Window._fields, *filters)
        given = {name: request.query_params.get(name) for name in filters}
        return json_response(await analyst_of(request).ask(question, window(request), **given))

    return endpoint


def _from_feed(page: Callable[[PageData, Window], Page[Any]]) -> Endpoint:
    async def endpoint(request: Request) -> Response:
        only(request, *Window._fields)
        return json_response(page(data_of(request), window(request)))

    return endpoint


def _crew_row(crew: CrewRow) -> Row:
    row = asdict(crew) | {"last_reading": crew.last_reading and reading_row(crew.last_reading)}
    del row["messages"], row["notes"]
    return row


def _arrivals(data: PageData, part: Window) -> Page[Row]:
    return part.of(data.feed.arrivals, lambda each: each._asdict() | {"reading": reading_row(each.reading)})


def _complaints(data: PageData, part: Window) -> Page[Row]:
    return part.of(list(reversed(data.shared.complaints)), lambda each: each._asdict())


ENDPOINTS: dict[str, Endpoint] = {
    ROOT: _index,
    f"{ROOT}/summary": _summary,
    f"{ROOT}/crews": _from_feed(lambda data, part: part.of(data.crews(), _crew_row)),
    f"{ROOT}/messages": _from_feed(lambda data, part: part.plain(data.feed.messages)),
    f"{ROOT}/notes": _from_feed(lambda data, part: part.plain(data.feed.notes)),
    f"{ROOT}/campaigns": _from_feed(lambda data, part: part.of(data.feed.campaigns, Span._asdict)),
    f"{ROOT}/complaints": _from_feed(_complaints),
    f"{ROOT}/arrivals": _from_feed(_arrivals),
    f"{ROOT}/readings": _from_analysis(questions.readings, "loop", "station"),
    f"{ROOT}/occupations": _from_analysis(questions.occupations, "loop", "station"),
    f"{ROOT}/loops": _loops,
    f"{ROOT}/closures": _from_analysis(questions.closures, "loop"),
    f"{ROOT}/findings": _from_analysis(questions.findings),
    f"{ROOT}/verdicts": _from_analysis(meters.verdicts, "meter"),
    f"{ROOT}/meters": _from_analysis(meters.meters),
    f"{ROOT}/changes": _from_analysis(questions.changes),
    f"{ROOT}/stations": _from_analysis(questions.stations, "search"),
    f"{ROOT}/adjustment": _adjustment,
    f"{ROOT}/residuals": _from_analysis(questions.residuals),
    "/health": health,
}
