"""`gravloop amend`"""

from __future__ import annotations

import getpass
from pathlib import Path
from typing import Any

import click
import msgspec

from gravloop.amend import requests
from gravloop.amend.journal import amend, read_journal
from gravloop_commands.common.corrections import add_corrections, print_history
from gravloop_commands.common.output import json_option, print_json


def _login_name() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return None


class _Group(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Let `amend VERB --help` work with no journal, and name a journal that was forgotten."""
        if args and args[0] in self.commands and not Path(args[0]).exists():
            if not {"-h", "--help"} & set(args):
                raise click.UsageError(f"Name the journal first: gravloop amend JOURNAL {args[0]} ...")
            args = ["JOURNAL", *args]
        return super().parse_args(ctx, args)


@click.group("amend", cls=_Group, context_settings={"allow_interspersed_args": False})
@click.option(
    "--author", envvar="GRAVLOOP_AUTHOR", default=_login_name, metavar="NAME",
    help="Your name, before JOURNAL; or set GRAVLOOP_AUTHOR [default: your login name].",
)  # fmt: skip
@click.argument("journal", type=click.Path(path_type=Path))
@click.pass_context
def command(context: click.Context, journal: Path, author: str | None) -> None:
    """Correct a journal, in use or not. Nothing is overwritten, and each correction can be undone."""
    context.obj = journal, author


def _send(request: requests.Correction) -> dict[str, Any]:
    journal, author = click.get_current_context().obj
    decision = amend(journal, request, author=author)
    return {"message": decision.message, "id": decision.id}


add_corrections(command, _send)


@command.command("list")
@click.option("--all", "routine", is_flag=True, help="Also each occupy, finish and route.")
@json_option
def _list(routine: bool, as_json: bool) -> None:
    """List the corrections and imports, with their ids."""
    changes = msgspec.to_builtins(read_journal(click.get_current_context().obj[0]).history(routine=routine))
    if as_json:
        print_json({"actions": changes})
    else:
        print_history(changes)
