"""What the commands that take a settings file share."""

from __future__ import annotations

import logging
import os
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from agent.control.client import Client
from agent.host.paths import socket_paths
from gravloop.settings.document import Document, resolve_path
from gravloop.text import printable

if TYPE_CHECKING:
    from gravloop.settings.file import Settings


def _read(path: Path) -> Settings:
    from gravloop.settings.file import read_settings

    return read_settings(path)


def client_for(settings_file: Path) -> Client:
    """Find the daemon of a settings file. Only two keys are read, because pydantic is slow to load."""
    document = Document(settings_file)
    table = document.parse().get("agent")
    keys = table if isinstance(table, dict) else {}
    journal, socket = (resolve_path(keys.get(key), document.folder) for key in ("journal", "socket"))
    if journal is None or (socket is None and "socket" in keys):
        agent = _read(settings_file).need_agent()  # this names what is wrong
        journal, socket = agent.journal, agent.socket
    return Client(socket_paths(journal, socket), settings_file)


_config_option = partial(
    click.option, "-c", "--config", required=True, envvar="GRAVLOOP_CONFIG", type=click.Path(path_type=Path),
    metavar="FILE", help="The settings file; or set GRAVLOOP_CONFIG.",
)  # fmt: skip
settings_option = _config_option("settings", callback=lambda _, __, path: _read(path))
client_option = _config_option("client", callback=lambda _, __, path: client_for(path))


class _SafeFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def start_logging(level: int = logging.INFO) -> logging.Handler:
    """Log to standard error. systemd adds the time itself."""
    layout = "%(message)s" if os.environ.get("JOURNAL_STREAM") else "%(asctime)s %(message)s"
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_SafeFormatter(layout, "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for name in ("agent", "office"):
        logging.getLogger(name).setLevel(level)
    for name in ("mqtt", "amqtt", "transitions"):  # we say in our own words what goes wrong with a link
        logging.getLogger(name).setLevel(logging.CRITICAL)
    return handler
