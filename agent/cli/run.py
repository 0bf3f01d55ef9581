"""`gravloop run`"""

from __future__ import annotations

import logging
import sys

import click

from agent.cli.output import progress
from agent.cli.service import client_for, settings_option, start_logging
from agent.daemon import running
from agent.systemd import feed_watchdog, run_until_stopped
from gravloop.errors import InputError
from gravloop.exchange.settings import Settings
from gravloop.signals import background


@click.command("run")
@settings_option
@click.option("--console", is_flag=True, help="Show the console too. Closing it leaves the daemon running.")
def command(settings: Settings, console: bool) -> None:
    """Run the field daemon until Ctrl-C or SIGTERM."""
    if console and not (sys.stdin.isatty() and sys.stdout.isatty()):
        raise InputError("The console needs a terminal. Leave --console out.")
    run_until_stopped(_serve(settings, start_logging(), console=console))


async def _serve(settings: Settings, log: logging.Handler, *, console: bool) -> None:
    async with running(settings) as recorder:
        if console:
            from agent.console.app import Console

            level = log.level
            log.setLevel(logging.CRITICAL)
            async with background(feed_watchdog(recorder.health)):
                await Console(client_for(settings)).run_async()
            log.setLevel(level)
            progress(
                "The daemon goes on measuring. Ctrl-C stops it; gravloop console opens the console again."
            )
        await feed_watchdog(recorder.health)
