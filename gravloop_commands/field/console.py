"""`gravloop console`"""

from __future__ import annotations

import sys

import click

from agent.control.client import Client
from gravloop.errors import InputError
from gravloop_commands.common.settings import client_option
from gravloop_commands.field.terminal import has_terminal, make_console


@click.command("console")
@client_option
@click.option("--dark", is_flag=True, help="Start white on black. Black on white is better in sunlight.")
def command(client: Client, dark: bool) -> None:
    """Open the terminal UI of a running daemon. Closing it never interrupts a measurement."""
    if not has_terminal():
        raise InputError("The console needs a terminal. Over SSH, use ssh -t; in a script, use gravloop ctl.")
    console = make_console(client)
    if dark:
        console.theme = "dark"
    console.run(mouse=False)
    sys.exit(console.return_code or 0)
