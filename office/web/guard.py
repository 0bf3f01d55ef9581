"""Who may see the page and change the journal, and what every response tells the browser."""

from __future__ import annotations

import asyncio
import ipaddress
import math
import re

from starlette.datastructures import Headers
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from office.web.passwords import Passwords, Visitor

CHALLENGE = {"WWW-Authenticate": 'Basic realm="gravloop office", charset="UTF-8"'}
MAX_JSON_BYTES = 10**6
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"referrer-policy", b"no-referrer"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d*)?")
# A browser sends these types to another site only after asking it, and the office never agrees.
_JSON, _FILE = "application/json", "application/octet-stream"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


class _Refused(Exception):
    def __init__(self, response: Response) -> None:
        self.response = response


class Guard:
    """Lets a request through with its `visitor` and its whole `body` in the scope, or refuses it."""

    def __init__(self, app: ASGIApp, passwords: Passwords, *, max_upload_mb: float) -> None:
        self._app, self._passwords, self._max_upload_mb = app, passwords, max_upload_mb

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        app, headers = self._app, Headers(scope=scope)
        try:
            scope["visitor"] = self._visitor(headers, (scope.get("client") or ["?"])[0])
            if headers.get("sec-fetch-site") == "cross-site" and headers.get("sec-fetch-dest") != "document":
                raise _plain(403, "Other web sites may link to the office, but not load from it.")
            if scope["method"] == "POST":
                self._check_change(headers, scope["visitor"])
                scope["body"] = await self._body(headers, receive)
        except _Refused as refused:
            app = refused.response
        # A browser that has gone must not keep a download or a wait going.
        work = asyncio.ensure_future(app(scope, asyncio.Future, send_with_headers))
        gone = asyncio.create_task(_disconnection(receive))
        try:
            await asyncio.wait((work, gone), return_when=asyncio.FIRST_COMPLETED)
        finally:
            work.cancel()
            gone.cancel()
            await asyncio.wait((work, gone))
        if not work.cancelled():
            work.result()

    def _visitor(self, headers: Headers, address: str) -> Visitor:
        if not self._passwords.required:
            host = _HOST.fullmatch(headers.get("host", ""))
            if host and is_loopback(host[1] or host[2]):
                return Visitor(may_edit=True)
            # Any web site can point a name of its own at 127.0.0.1, and read this page under that name.
            raise _plain(
                403,
                "Without a password the office answers only to localhost or a loopback address. "
                "To use another name, set password_file in [office].",
            )
        if wait_s := math.ceil(self._passwords.wait_s(address)):
            text = f"Too many wrong passwords came from this address. Try again in {wait_s} s."
            raise _plain(429, text, {"Retry-After": str(wait_s)})
        if visitor := self._passwords.check(headers.get("authorization", ""), address):
            return visitor
        raise _plain(401, "Give the office's password, with your name as the user name.", CHALLENGE)

    def _check_change(self, headers: Headers, visitor: Visitor) -> None:
        if not _is_same_origin(headers):
            raise _json(403, "Only the office's own page may make changes, and this came from another site.")
        if not visitor.may_edit:
            remedy = (
                "Sign in with the editor's."
                if self._passwords.has_editor
                else "To allow changes, set editor_password_file in [office]."
            )
            raise _json(403, f"This password is read-only. {remedy}")

    async def _body(self, headers: Headers, receive: Receive) -> bytes:
        kind = headers.get("content-type", "").partition(";")[0].strip().lower()
        if kind == _FILE:
            limit = int(self._max_upload_mb * 10**6)
            too_large = (
                f"The file is over the limit of {self._max_upload_mb:g} MB. "
                "Raise max_upload_mb in [office], or use gravloop import."
            )
        elif kind == _JSON:
            limit, too_large = MAX_JSON_BYTES, f"A request may have {MAX_JSON_BYTES:,} bytes at most."
        else:
            raise _json(415, f"Send a change with the Content-Type {_JSON}, and a file with {_FILE}.")
        if int(headers.get("content-length", 0)) > limit:
            raise _json(413, too_large)
        body = bytearray()
        while (message := await receive())["type"] == "http.request":
            body += message.get("body", b"")
            if len(body) > limit:
                raise _json(413, too_large)
            if not message.get("more_body"):
                return bytes(body)
        raise _json(400, "The request was cut short. Nothing was changed.")


def _is_same_origin(headers: Headers) -> bool:
    """Browsers send Sec-Fetch-Site over TLS and to loopback, and Origin always. Scripts send neither."""
    if "sec-fetch-site" in headers:
        return headers["sec-fetch-site"] == "same-origin"
    return "origin" not in headers or headers["origin"].partition("://")[2] == headers.get("host")


def _plain(status: int, text: str, headers: dict[str, str] | None = None) -> _Refused:
    return _Refused(PlainTextResponse(f"{text}\n", status, headers))


def _json(status: int, text: str) -> _Refused:
    return _Refused(JSONResponse({"error": text}, status))


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass
