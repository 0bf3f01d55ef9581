"""The routes, and how a request is refused."""

from __future__ import annotations

from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route

from gravloop.errors import InputError, NotFoundError, QuestionError
from office.analysis.analyst import NotReady
from office.analysis.results import Missing
from office.web import api, campaigns, pages, writing
from office.web.data import PageData
from office.web.downloads import download
from office.web.query import worded

_STATIC = {
    "office.css": "text/css",
    "office.js": "text/javascript",
    "changes.js": "text/javascript",
    "icon.svg": "image/svg+xml",
}


def application(data: PageData) -> Starlette:
    endpoints = pages.ENDPOINTS | campaigns.ENDPOINTS | api.ENDPOINTS
    endpoints |= {f"/{name}": _static(name) for name in _STATIC}
    packed = [Middleware(GZipMiddleware, compresslevel=2)]
    routes = [Route(path, endpoint, middleware=packed) for path, endpoint in endpoints.items()]
    routes += [Route(path, endpoint, methods=["POST"]) for path, endpoint in writing.ENDPOINTS.items()]
    routes.append(Route("/download", download))
    # Links are relative, so the same pages serve any campaign from a folder of its own.
    folders = [Mount(path, routes=routes) for path in ("/campaign/{campaign}", "/all")]
    app = Starlette(
        routes=[*routes, Route("/sign-in", writing.sign_in), *folders],
        exception_handlers=dict.fromkeys((InputError, Missing, NotReady, HTTPException), _refusal),
    )
    app.state.data = data
    return app


def _static(name: str) -> api.Endpoint:
    """Serve a file that is read once, so that an upgrade under a running office does not mix releases."""
    content = (Path(__file__).with_name("static") / name).read_bytes()

    async def endpoint(_: Request) -> Response:
        return Response(content, media_type=_STATIC[name])

    return endpoint


async def _refusal(request: Request, error: Exception) -> Response:
    status, title, text, headers = 400, "That cannot be done", worded(request, str(error)), {}
    match error:
        case QuestionError():
            return api.json_response({"error": text, "question": True}, 409)
        case Missing() | NotFoundError():
            status, title = 404, "Not found"
        case NotReady():
            status, title, headers = 503, "Not ready yet", {"Retry-After": "2"}
        case HTTPException(status_code=405):
            status, headers = 405, dict(error.headers or {})
            text = f"This address takes only {headers.get('Allow')}."
        case HTTPException():
            status, title = error.status_code, error.detail.capitalize()
            text = f"There is no such address. {api.ROOT} lists those of the API."
    if "text/html" in request.headers.get("accept", "") and "/api/" not in request.scope["path"]:
        response = pages.notice(request, title, text, status)
        response.headers.update(headers)
        return response
    return api.json_response({"error": text}, status, headers)
