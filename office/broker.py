"""A broker within the office, for a demonstration or a small survey. It applies the shipped ACL's rules."""

from __future__ import annotations

import asyncio
import contextlib
import hmac
import secrets
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from amqtt.broker import Broker
from amqtt.errors import BrokerError
from amqtt.plugins.base import BaseAuthPlugin, BaseTopicPlugin

from gravloop.errors import InputError
from gravloop.journal.records import OFFICE
from gravloop.runtime import messages
from gravloop.runtime.connection import client_arguments
from gravloop.settings.office import MqttTable
from gravloop.tables.files import decode_text, read_bytes
from office.web.guard import is_loopback


@contextlib.asynccontextmanager
async def embedded_broker(table: MqttTable) -> AsyncIterator[dict[str, Any]]:
    """Listen at the table's host and port. Yield the arguments with which the office itself connects."""
    if not table.accounts_file and not is_loopback(table.host):
        raise InputError(
            f"The embedded broker listens on {table.host} only with accounts. Set accounts_file."
        )
    accounts = _read_accounts(table.accounts_file) if table.accounts_file else {}
    password = secrets.token_urlsafe()
    host = f"[{table.host}]" if ":" in table.host else table.host
    crews: dict[str, Any] = {"type": "tcp", "bind": f"{host}:{table.tcp_port}"}
    if table.uses_tls:
        if not (table.cert_file and table.key_file):
            raise InputError("For TLS the embedded broker needs cert_file and key_file. Add them.")
        crews |= {"ssl": True, "certfile": table.cert_file, "keyfile": table.key_file}
    plugins: dict[str, Any] = {f"{__name__}.Login": {"accounts": accounts, "own_password": password}}
    if accounts:
        plugins[f"{__name__}.Access"] = {}
    listeners = {"default": {"type": "tcp", "bind": "127.0.0.1:0"}, "crews": crews}
    try:
        broker = _Broker({"listeners": listeners, "plugins": plugins, "timeout_disconnect_delay": 15})
        await broker.start()
    except (BrokerError, OSError) as error:
        cause = getattr(error.__cause__, "strerror", None) or error
        remedy = "Stop the broker that is there, choose another port, or check the certificate."
        raise InputError(
            f"The embedded broker cannot listen on {crews['bind']} ({cause}). {remedy}"
        ) from error
    try:
        own = MqttTable(port=broker.own_port, keepalive_s=table.keepalive_s, username=OFFICE, tls=False)
        yield client_arguments(own) | {"password": password}
    finally:
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(broker.shutdown(), 3)


def _read_accounts(path: Path) -> dict[str, str]:
    accounts = {}
    for number, line in enumerate(decode_text(read_bytes(path)).splitlines(), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            name, _, password = line.strip().partition(":")
            if not (name and password):
                raise InputError("write each account as name:password.", file=path, line=number)
            accounts[name] = password
    if not accounts:
        raise InputError("there is no account. Write one name:password a line.", file=path)
    return accounts


def _may(name: str | None, action: str, topic: str) -> bool:
    """Say whether an account may use a topic. A crew's account name is its percent-encoded id."""
    if name == OFFICE:
        return topic.startswith(f"{messages.ROOT}/")
    own = ("field/{}/",) if action == "publish" else ("to/{}/", "office/")
    return any(topic.startswith(f"{messages.ROOT}/{start.format(name)}") for start in own)


class Login(BaseAuthPlugin):  # type: ignore[misc]
    @dataclass
    class Config:
        accounts: dict[str, str] = field(default_factory=dict)
        own_password: str = ""

    async def authenticate(self, *, session: Any) -> bool:
        accounts, name = self.config.accounts, session.username
        if not accounts:
            return True
        known = [accounts.get(name), self.config.own_password if name == OFFICE else None]
        given = (session.password or "").encode()
        right = any(hmac.compare_digest(given, password.encode()) for password in known if password)
        return right and (not session.will_flag or _may(name, "publish", session.will_topic))


class Access(BaseTopicPlugin):  # type: ignore[misc]
    @dataclass
    class Config:
        pass

    async def topic_filtering(self, *, session: Any = None, topic: str = "", action: str = "") -> bool:
        return _may(session.username, action, topic)


class _Broker(Broker):  # type: ignore[misc]
    @property
    def own_port(self) -> int:
        return int(self._servers["default"].instance.sockets[0].getsockname()[1])

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
        """Send only for this client's own subscriptions; amqtt would send those of every client."""
        if any(subscriber is session for subscriber, _ in self._subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)
