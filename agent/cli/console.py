"""`gravloop console`"""

from __future__ import annotations

import gc
import sys

import click

from agent.cli.service import client_for, settings_option
from gravloop.errors import InputError
from gravloop.exchange.settings import Settings


@click.command("console")
@settings_option
@click.option("--dark", is_flag=True, help="Start white on black. Black on white is better in sunlight.")
def command(settings: Settings, dark: bool) -> None:
    """Open the terminal UI of a running daemon. Closing it never interrupts a measurement."""
    client = client_for(settings)
    if not (sys.stdin.isatty() and sys.stderr.isatty()):  # Textual draws on standard error
        raise InputError("The console needs a terminal. Over SSH, use ssh -t; in a script, use gravloop ctl.")
    from agent.console.app import Console

    console = Console(client)
    if dark:
        console.theme = "dark"
    # A full collection holds up a key: let it skip what was imported, and come seldom.
    gc.freeze()
    gc.set_threshold(10_000)
    console.run(mouse=False)
    sys.exit(console.return_code or 0)
