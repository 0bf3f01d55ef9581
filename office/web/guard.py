"""Who may see the page, and what every response tells the browser."""

from __future__ import annotations

import asyncio
import base64
import hashlib
import hmac
import ipaddress
import re
import unicodedata

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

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


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().removesuffix(".") == "localhost"


class Guard:
    def __init__(self, app: ASGIApp, password: str | None) -> None:
        self._app = app
        self._digest = _digest(password) if password else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        app = self._refusal(Headers(scope=scope)) or self._app
        # A browser that has gone must not keep a download or a wait going. No route reads a body.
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

    def _refusal(self, headers: Headers) -> Response | None:
        if self._digest:
            given = _digest(_password_in(headers.get("authorization", "")))
            if not hmac.compare_digest(given, self._digest):
                challenge = {"WWW-Authenticate": 'Basic realm="gravloop office", charset="UTF-8"'}
                return PlainTextResponse("Give the office's password, with any user name.\n", 401, challenge)
        elif not ((host := _HOST.fullmatch(headers.get("host", ""))) and is_loopback(host[1] or host[2])):
            # Any web site can point a name of its own at 127.0.0.1, and read this page under that name.
            return PlainTextResponse(
                "Without a password the office answers only to localhost or a loopback address. "
                "To use another name, set password_file in [office].\n",
                403,
            )
        if headers.get("sec-fetch-site") == "cross-site" and headers.get("sec-fetch-dest") != "document":
            return PlainTextResponse("Other web sites may link to the office, but not load from it.\n", 403)
        return None


async def _disconnection(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _password_in(authorization: str) -> str:
    scheme, _, token = authorization.partition(" ")
    try:
        pair = base64.b64decode(token.strip(), validate=True) if scheme.lower() == "basic" else b""
    except ValueError:
        return ""
    try:
        return pair.decode().partition(":")[2]
    except UnicodeDecodeError:
        return pair.decode("latin-1").partition(":")[2]  # as some libraries send it


def _digest(password: str) -> bytes:
    """Digests are all of one length, so the time of a comparison does not tell the password's."""
    return hashlib.sha256(unicodedata.normalize("NFC", password).encode(errors="surrogateescape")).digest()
