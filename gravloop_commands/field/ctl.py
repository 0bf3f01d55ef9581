"""`gravloop ctl`"""

from __future__ import annotations

import asyncio
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, get_args

import click
import msgspec

from agent.control import requests
from agent.control.client import Client
from agent.control.views import Status, SurveyView
from gravloop_commands.common.corrections import (
    Decorator,
    add_corrections,
    carry_out,
    day,
    force_option,
    meter_option,
    number,
    print_history,
    time,
)
from gravloop_commands.common.output import json_option
from gravloop_commands.common.settings import client_option
from gravloop_commands.field.ctl_output import print_status, print_survey


@click.group("ctl")
@client_option
@meter_option
@click.pass_context
def command(context: click.Context, client: Client, meter: str | None) -> None:
    """Do from a script whatever the console can do."""
    context.obj = client, meter


def _send(request: requests.BaseRequest) -> dict[str, Any]:
    client, meter = click.get_current_context().obj
    if isinstance(request, requests.MeterRequest) and request.meter is None:
        request = msgspec.structs.replace(request, meter=meter)
    result: dict[str, Any] = asyncio.run(client.ask(request))
    if isinstance(request, requests.Stop):
        asyncio.run(client.until_gone())
    return result


_PRINTERS: dict[type[requests.BaseRequest], Callable[[dict[str, Any]], None]] = {
    requests.Status: lambda result: print_status(msgspec.convert(result, Status)),
    requests.Show: lambda result: print_survey(msgspec.convert(result, SurveyView)),
    requests.List: lambda result: print_history(result["actions"]),
}


def _subcommand(kind: type[requests.BaseRequest], summary: str, *parameters: Decorator) -> None:
    """Add a subcommand whose parameters are the request's fields."""

    def ask(as_json: bool, **fields: Any) -> None:
        if file := fields.pop("file", None):
            from agent.console.routes import read_route

            fields["stations"] += tuple(read_route(file))
        if kind is requests.Show and fields["day"] and not as_json:
            print_survey(msgspec.convert(_send(kind(**fields)), SurveyView), day=fields["day"])
        elif kind in _PRINTERS and not as_json:
            _PRINTERS[kind](_send(kind(**fields)))
        else:
            carry_out(_send, kind(**fields), as_json=as_json)

    decorators = [
        *parameters,
        *([meter_option] if issubclass(kind, requests.MeterRequest) else []),
        json_option,
    ]
    function = functools.reduce(lambda inner, decorator: decorator(inner), reversed(decorators), ask)
    negative_numbers = {"ignore_unknown_options": kind in (requests.Dial, requests.Enter)}
    command.command(kind.__name__.lower(), help=summary, context_settings=negative_numbers)(function)


add_corrections(command, _send)
_subcommand(requests.Status, "Show each meter's step and verdict, the link and the alarms.")
_subcommand(
    requests.Show,
    "List the latest readings, occupations and closures, with their ids.",
    click.option("--day", type=day, metavar="DATE", help="List all of this earlier day."),
)
_subcommand(
    requests.List,
    "List the corrections, the crew's and the office's, with their ids.",
    click.option("--all", "routine", is_flag=True, help="Also each occupy, finish and route."),
)
_subcommand(
    requests.Occupy,
    "Say that a meter is set up at a station.",
    click.argument("station"),
    click.option("--height", "height_m", type=number, help="The top of the meter above the mark, in metres."),
    click.option("--short/--full", default=None, help="The LCR's sequence [default: as in the settings]."),
    click.option("--continuous", is_flag=True, help="Leave the meter recording."),
    click.option("--gradient", is_flag=True, help="It is a level of a gradient survey."),
    force_option,
)
_subcommand(
    requests.Dial,
    "Give an LCR's dial, and wait for its integration.",
    click.argument("value", type=number),
    click.option("--signal", type=number, help="With no cable: what the multimeter shows, in mV or Hz."),
    force_option,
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
    force_option,
)  # fmt: skip
_subcommand(requests.Cancel, "Abandon the integration in progress.")
_subcommand(requests.Finish, "Say that the meter is packed up.")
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
    requests.Gradient,
    "Give the vertical gradient from the levels read at this station.",
    click.option("--store", is_flag=True, help="Make it the station's gradient."),
    force_option,
)
_subcommand(
    requests.Clock,
    "Give the true date and time; with none, say that the computer's is right.",
    click.argument("time", type=time, required=False),
)
_subcommand(requests.Stop, "Stop a daemon that was started by hand.", force_option)
