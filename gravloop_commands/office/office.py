"""`gravloop office`"""

from __future__ import annotations

import asyncio
import logging
import socket
from pathlib import Path

import click
from click.core import ParameterSource

from gravloop.errors import InputError
from gravloop.runtime.systemd import feed_watchdog, run_until_stopped
from gravloop_commands.common.settings import start_logging
from office.process import WORKER, child

_USUAL_PORT = 8080
log = logging.getLogger("office")


@click.command("office")
@click.argument("journal", required=False, type=click.Path(path_type=Path, dir_okay=False))
@click.option(
    "-c", "--config", envvar="GRAVLOOP_CONFIG", type=click.Path(path_type=Path), metavar="FILE",
    help="The settings file; or set GRAVLOOP_CONFIG.",
)  # fmt: skip
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N",
    help=f"With JOURNAL: the page's port. By default {_USUAL_PORT}, or a free one if that is taken.",
)  # fmt: skip
@click.pass_context
def command(context: click.Context, journal: Path | None, config: Path | None, port: int | None) -> None:
    """Receive the crews' records and serve the web page, until Ctrl-C or SIGTERM.

    With JOURNAL in place of a settings file, open that journal's page on this computer alone, to add files
    and make corrections. A missing journal is made.
    """
    start_logging()
    if journal:
        if context.get_parameter_source("config") is ParameterSource.COMMANDLINE:
            raise InputError("Give a journal or a settings file, not both. The settings name their journal.")
        if journal.suffix == ".toml":
            raise InputError(f"This looks like a settings file. Write: gravloop office -c {journal}")
        run_until_stopped(_show(journal, port))
    elif not config:
        raise InputError("Name a journal, as in gravloop office survey.sqlite, or a settings file with -c.")
    elif port is not None:
        raise InputError("With a settings file, the port is part of http in [office]. Leave out --port.")
    else:
        run_until_stopped(_serve(config))


async def _serve(config: Path) -> None:
    # The analysis process loads its libraries on another core while the office loads its own.
    async with child(WORKER) as spare:
        from gravloop.settings.file import read_settings
        from office.service import running

        async with running(read_settings(config), spare) as office:
            log.info("The office is running. Its page is at %s", office.url)
            await feed_watchdog(office.health)


async def _show(journal: Path, port: int | None) -> None:
    async with child(WORKER) as spare:
        from office.service import showing

        async with showing(journal, f"127.0.0.1:{_free_port() if port is None else port}", spare) as url:
            log.info("The office is running. Its page is at %s", url)
            await asyncio.Future()


def _free_port() -> int:
    """Return the usual port if it is free, else 0, for which the system chooses one."""
    try:
        socket.create_server(("127.0.0.1", _USUAL_PORT)).close()
    except OSError:
        return 0
    return _USUAL_PORT
