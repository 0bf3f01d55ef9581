"""`gravloop ctl`"""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, get_args

import click
import msgspec

from agent.control import requests
from agent.control.client import Client, QuestionError
from agent.control.views import Status, SurveyView
from gravloop.errors import InputError
from gravloop_commands.common.output import json_option, print_json, say
from gravloop_commands.common.settings import client_option
from gravloop_commands.field.ctl_output import print_status, print_survey

_Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def number(text: str) -> float:
    try:
        if abs(value := float(text.replace(",", "."))) <= 1e9:
            return value
    except ValueError:
        pass
    raise click.BadParameter(f"{text!r} is not a number that fits.")


def time(text: str) -> datetime:
    try:
        value = datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("write it like 2026-05-18T09:30:00, in UTC or with its offset.") from None
    return value if value.tzinfo else value.replace(tzinfo=UTC)


_meter = click.option("--meter", help="Needed where several could be meant.")
_force = click.option("--force", is_flag=True, help="Go ahead where the daemon would question a value.")
_occupation = click.option(
    "--occupation", metavar="ID|STATION", help="[default: the open one, else the last]"
)


@click.group("ctl")
@client_option
@_meter
@click.pass_context
def command(context: click.Context, client: Client, meter: str | None) -> None:
    """Do from a script whatever the console can do."""
    context.obj = client, meter


def _subcommand(kind: type[requests.BaseRequest], summary: str, *parameters: _Decorator) -> None:
    """Add a subcommand whose parameters are the request's fields."""

    def ask(as_json: bool, **fields: Any) -> None:
        client, meter = click.get_current_context().obj
        if "meter" in fields:
            fields["meter"] = fields["meter"] or meter
        if file := fields.pop("file", None):
            from agent.console.routes import read_route

            fields["stations"] += tuple(read_route(file))
        try:
            result = asyncio.run(client.ask(kind(**fields)))
        except QuestionError as question:
            raise InputError(f"{question} If so, repeat this with --force.") from None
        if as_json:
            print_json(result)
        elif kind is requests.Status:
            print_status(msgspec.convert(result, Status))
        elif kind is requests.Show:
            print_survey(msgspec.convert(result, SurveyView))
        else:
            say(result["message"])

    decorators = [*parameters, *([_meter] if issubclass(kind, requests.MeterRequest) else []), json_option]
    function = functools.reduce(lambda inner, decorator: decorator(inner), reversed(decorators), ask)
    negative_numbers = {
        "ignore_unknown_options": kind in (requests.Dial, requests.Enter, requests.Height, requests.Shift)
    }
    command.command(kind.__name__.lower(), help=summary, context_settings=negative_numbers)(function)


_subcommand(requests.Status, "Show each meter's step and verdict, the link and the alarms.")
_subcommand(requests.Show, "List the latest readings, occupations and closures, with their ids.")
_subcommand(
    requests.Occupy,
    "Say that a meter is set up at a station.",
    click.argument("station"),
    click.option("--height", "height_m", type=number, help="The top of the meter above the mark, in metres."),
    click.option("--short/--full", default=None, help="The LCR's sequence [default: as in the settings]."),
    click.option("--continuous", is_flag=True, help="Leave the meter recording."),
    _force,
)
_subcommand(
    requests.Dial,
    "Give an LCR's dial, and wait for its integration.",
    click.argument("value", type=number),
    click.option("--signal", type=number, help="With no cable: what the multimeter shows, in mV or Hz."),
    _force,
)
_subcommand(
    requests.Enter,
    "Type in a reading from a CG-5's display.",
    click.argument("gravity_mgal", type=number, metavar="MGAL"),
    click.option(
        "--tide", "tide_mgal", type=number, required=True,
        help="The tide that the meter added, in mGal; 0 if its tide option is off.",
    ),
    click.option("--sd", "sd_mgal", type=number, help="The SD that the meter shows, in mGal."),
    click.option("--time", type=time, help="The middle of the reading [default: now]."),
    _force,
)  # fmt: skip
_subcommand(requests.Cancel, "Abandon the integration in progress.")
_subcommand(requests.Finish, "Say that the meter is packed up.")
_subcommand(
    requests.Note,
    "Write a note.",
    click.argument("text", nargs=-1, required=True, callback=lambda *a: " ".join(a[2])),
)
_subcommand(
    requests.Exclude,
    "Leave readings out: by id, or else the last one.",
    click.argument("readings", nargs=-1, metavar="[ID]..."),
    click.option("--reason"),
)
_subcommand(
    requests.Restore,
    "Take excluded readings back in.",
    click.argument("readings", nargs=-1, metavar="[ID]..."),
)
_subcommand(
    requests.Rename,
    "Give an occupation another station.",
    click.argument("new", metavar="STATION"),
    click.option("--from", "old", metavar="STATION", help="Rename every occupation of this station so far."),
    _occupation,
)
_subcommand(
    requests.Height,
    "Set the height of the top of the meter above the mark.",
    click.argument("height_m", type=number, metavar="METRES"),
    _occupation,
    _force,
)
_subcommand(
    requests.Shift,
    "Add hours to a meter's times.",
    click.argument("hours", type=number),
    click.option(
        "--scope", type=click.Choice(["loop", "onward", "all"]), default="loop", show_default=True,
        help="The latest loop; it and all that follows; or every reading.",
    ),
    click.option(
        "--with-computer/--meter-only", "host", default=None,
        help="Whether the computer's clock was as wrong [default: whichever fits the stations].",
    ),
    click.option("--from", "start", type=time, help="Instead: the readings from this time on."),
    click.option("--until", "end", type=time, help="Instead: the readings up to this time."),
)  # fmt: skip
_subcommand(
    requests.Tare,
    "Mark a jump of the meter, now or earlier.",
    click.option("--occupation", metavar="ID|STATION", help="It was just before this one."),
    click.option("--time", type=time, help="It was at this time."),
)
_subcommand(requests.Loop, "Start a new loop.", _occupation)
_subcommand(
    requests.Select, "Prefer a closure to those that overlap it.", click.argument("closure", metavar="ID")
)
_subcommand(
    requests.Route,
    "Plan the stations to visit; none clears the route.",
    click.argument("stations", nargs=-1, metavar="[STATION]..."),
    click.option(
        "--file",
        type=click.Path(path_type=Path),
        help="One station a line, or a table with a station column.",
    ),
    click.option(
        "--pattern", type=click.Choice(get_args(requests.Pattern)), default="as-given", show_default=True
    ),
)
_subcommand(
    requests.Station,
    "Add a station to the list; with no position, at the GPS's.",
    click.argument("station"),
    click.option("--name"),
    click.option("--latitude", type=number),
    click.option("--longitude", type=number),
    click.option("--elevation", "elevation_m", type=number),
)
_subcommand(
    requests.Undo,
    "Take back the last action.",
    click.option(
        "--clock-step", is_flag=True, help="Instead: keep the times from before the clock's last jump."
    ),
    _force,
)
