"""What every command that shows the console needs."""

from __future__ import annotations

import gc
import sys
from typing import TYPE_CHECKING, Any

from agent.control.client import Client

if TYPE_CHECKING:
    from agent.console.app import Console


def has_terminal() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()  # Textual draws on standard error


def make_console(client: Client, **options: Any) -> Console:
    from agent.console.app import Console

    console = Console(client, **options)
    # A full collection holds up a key: let it skip what was imported, and come seldom.
    gc.freeze()
    gc.set_threshold(10_000)
    return console
