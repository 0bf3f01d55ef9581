"""`gravloop run`"""

from __future__ import annotations

import asyncio
import contextlib
import logging
import signal
import termios

import click

from agent.daemon.service import running
from agent.daemon.tuning import tune_process
from gravloop.errors import InputError
from gravloop.runtime.systemd import feed_watchdog, run_until_stopped
from gravloop.runtime.tasks import background
from gravloop.settings.file import Settings
from gravloop_commands.common.settings import client_for, settings_option, start_logging
from gravloop_commands.field.terminal import has_terminal, make_console


@click.command("run")
@settings_option
@click.option("--console", is_flag=True, help="Show the console too. Closing it leaves the daemon running.")
def command(settings: Settings, console: bool) -> None:
    """Run the field daemon until Ctrl-C or SIGTERM."""
    if console and not has_terminal():
        raise InputError("The console needs a terminal. Leave --console out.")
    tune_process()
    run_until_stopped(_serve(settings, start_logging(), console=console))


async def _serve(settings: Settings, log: logging.Handler, *, console: bool) -> None:
    async with running(settings) as recorder, background(*([_show(settings, log)] if console else [])):
        await feed_watchdog(lambda: recorder.trouble or recorder.health(), hung=recorder.health)


async def _show(settings: Settings, log: logging.Handler) -> None:
    """Run the console. If it or its terminal ends, the daemon goes on."""
    console = make_console(client_for(settings.path))
    asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, console.exit)
    log.setLevel(logging.CRITICAL)
    with contextlib.suppress(OSError, termios.error):
        await console.run_async(mouse=False)
    for number in (signal.SIGCONT, signal.SIGTSTP):  # Textual's handlers would start it again
        signal.signal(number, signal.SIG_DFL)
    log.setLevel(logging.NOTSET)
    logging.getLogger("agent").info("The daemon goes on. Ctrl-C stops it; gravloop console attaches to it.")
