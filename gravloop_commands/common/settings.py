"""What the commands that take a settings file share."""

from __future__ import annotations

import logging
import os
import sys
from pathlib import Path

import click

from agent.control.client import Client
from agent.host.paths import socket_paths
from gravloop.settings.file import Settings, read_settings
from gravloop.text import printable


def _read(_: click.Context, __: click.Parameter, path: Path) -> Settings:
    return read_settings(path)


settings_option = click.option(
    "-c", "--config", "settings", required=True, envvar="GRAVLOOP_CONFIG", type=click.Path(path_type=Path),
    callback=_read, metavar="FILE", help="The settings file; or set GRAVLOOP_CONFIG.",
)  # fmt: skip


def client_for(settings: Settings) -> Client:
    return Client(socket_paths(settings.need_agent()))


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
