"""`gravloop office`"""

from __future__ import annotations

import logging

import click

from gravloop.runtime.systemd import feed_watchdog, run_until_stopped
from gravloop.settings.file import Settings
from gravloop_commands.common.settings import settings_option, start_logging
from office.service import running

log = logging.getLogger("office")


@click.command("office")
@settings_option
def command(settings: Settings) -> None:
    """Receive the crews' records and serve the web page, until Ctrl-C or SIGTERM."""
    start_logging()
    run_until_stopped(_serve(settings))


async def _serve(settings: Settings) -> None:
    async with running(settings) as office:
        log.info("The office is running. Its page is at %s", office.url)
        await feed_watchdog(office.health)
