"""The subcommands that correct a survey, which `amend` and `ctl` share."""

from __future__ import annotations

import datetime
import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from gravloop.amend import requests
from gravloop.errors import InputError, QuestionError
from gravloop_commands.common.option_flags import ADJUSTMENT_FLAGS, REDUCTION_FLAGS
from gravloop_commands.common.option_groups import with_group
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
Send = Callable[[Any], dict[str, Any]]
"""Carries out a request, and returns its `message` and `id`."""


def number(text: str) -> float:
    try:
        if abs(value := float(text.replace(",", "."))) <= 1e9:
            return value
    except ValueError:
        pass
    raise click.BadParameter(f"{text!r} is not a number that fits.")


def time(text: str) -> datetime.datetime:
    try:
        value = datetime.datetime.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("write it like 2026-05-18T09:30:00, in UTC or with its offset.") from None
    return value if value.tzinfo else value.replace(tzinfo=datetime.UTC)


def time_or_time_of_day(text: str) -> datetime.datetime | datetime.time:
    try:
        return (
            datetime.time.fromisoformat(text if text[1:2] != ":" else f"0{text}")
            if ":" in text[:3]
            else time(text)
        )
    except ValueError:
        raise click.BadParameter(
            "write it like 09:30:00 or 2026-05-18T09:30:00, in UTC or with its offset."
        ) from None


def day(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise click.BadParameter("write it like 2026-05-18.") from None


meter_option = click.option("--meter", help="Needed where several could be meant.")
force_option = click.option("--force", is_flag=True, help="Go ahead where a value would be questioned.")
_reason = click.option("--reason", help="Why, for the trail of corrections.")
_readings = click.argument("readings", nargs=-1, metavar="[ID]...")


def _occupation(text: str = "[default: the open one, else the last]") -> Decorator:
    return click.option("--occupation", metavar="ID|STATION", help=text)


def _time(text: str) -> Decorator:
    return click.option(
        "--time", type=time_or_time_of_day, metavar="TIME", help=f"{text} In UTC; 09:30:00 will do."
    )


def _day(flag: str, name: str, text: str, *, required: bool = False) -> Decorator:
    return click.option(flag, name, type=day, metavar="DATE", required=required, help=text)


def _options(flags: Mapping[str, Decorator]) -> Decorator:
    return lambda function: with_group(function, "options", flags, only_given=True)


_SUBCOMMANDS: list[tuple[type[requests.BaseRequest], str, list[Decorator]]] = [
    (requests.Exclude, "Leave readings out: by id, or else the last one.", [
        _readings, _occupation("Leave this whole occupation out."),
    ]),
    (requests.Restore, "Take excluded readings back in.", [
        _readings, _occupation("Take this whole occupation in."),
    ]),
    (requests.Rename, "Give an occupation another station.", [
        click.argument("new", metavar="STATION"),
        click.option("--from", "old", metavar="STATION", help="Rename all its occupations so far."),
        _occupation(),
    ]),
    (requests.Move, "Say that an occupation's later readings were taken at another station.", [
        click.argument("station"),
        _occupation(),
        _time("The readings from this time on move."),
        click.option("--reading", metavar="ID", help="Instead: the readings from this one on."),
        click.option("--height", "height_m", type=number, help="The meter's height there, in metres."),
    ]),
    (requests.Start, "Take readings from before `occupy` into their occupation.", [
        _occupation(), _time("The readings from this time on are taken in."),
    ]),
    (requests.Height, "Set the height of the top of the meter above the mark.", [
        click.argument("height_m", type=number, metavar="METRES"), _occupation(),
    ]),
    (requests.Tare, "Mark a jump of the meter.", [
        _occupation("It was just before this one."),
        _time("It was at this time."),
        click.option("--remove", is_flag=True, help="There was none before that occupation after all."),
    ]),
    (requests.Loop, "Start a new loop.", [_occupation("It starts with this one.")]),
    (requests.Shift, "Add hours to a meter's times.", [
        click.argument("hours", type=number),
        click.option(
            "--scope", type=click.Choice(["loop", "onward", "all"]), default="loop", show_default=True,
            help="One loop; it and all that follows; or every reading.",
        ),
        _occupation("One of that loop [default: the latest loop]."),
        click.option(
            "--with-computer/--meter-only", "host", default=None,
            help="Whether the computer's clock was as wrong [default: whichever fits the stations].",
        ),
        click.option("--from", "start", type=time, help="Instead: the readings from this time on."),
        click.option("--until", "end", type=time, help="Instead: the readings up to this time."),
    ]),
    (requests.Select, "Prefer a closure to those that overlap it.", [
        click.argument("closure", metavar="ID"),
    ]),
    (requests.Station, "Add a station, or correct its position, reference value or gradient.", [
        click.argument("station"),
        click.option("--name"),
        click.option("--latitude", type=number),
        click.option("--longitude", type=number),
        click.option("--elevation", "elevation_m", type=number, help="In metres."),
        click.option("--gravity", "gravity_mgal", type=number, help="Its value as a reference, in mGal."),
        click.option("--gravity-sd", "gravity_sd_mgal", type=number, help="That value's SD, in mGal."),
        click.option("--no-reference", is_flag=True, help="Take its reference value away."),
        click.option("--gradient", "gradient_ugal_per_m", type=number, help="In µGal/m, and positive."),
        click.option("--gradient-sd", "gradient_sd_ugal_per_m", type=number, help="In µGal/m."),
    ]),
    (requests.Scale, "Set a meter's scale.", [
        click.argument("scale", type=number),
        _day("--from", "valid_from", "Its first day [default: from the start]."),
        _day("--until", "valid_until", "Its last day [default: for good]."),
    ]),
    (requests.Constants, "Set a meter's dial factor or table, and its other constants.", [
        click.option("--factor", type=number, help="An LCR's mGal for each counter unit."),
        click.option("--table", type=click.Path(path_type=Path), help="Instead: its dial table."),
        click.option("--null-signal-hz", type=number, help="The feedback's frequency at the null."),
        click.option("--sensor-below-top-m", type=number, help="From the meter's top down to its sensor."),
    ]),
    (requests.Redial, "Correct a mistyped dial: of readings by id, or of a whole occupation.", [
        click.argument("dial", type=number), _readings, _occupation(),
    ]),
    (requests.Campaign, "Name a campaign, or change its days.", [
        click.argument("name"),
        _day("--from", "start", "Its first day.", required=True),
        _day("--until", "end", "Its last day [default: the day before the next campaign]."),
    ]),
    (requests.Reduction, "Choose the options with which the readings are reduced.", [
        _options(REDUCTION_FLAGS),
    ]),
    (requests.Adjustment, "Choose the options with which this journal is adjusted.", [
        _options(ADJUSTMENT_FLAGS),
    ]),
    (requests.Table, "Apply an exported table of occupations that you have edited.", [
        click.argument("file", type=click.Path(path_type=Path)),
    ]),
    (requests.Settle, "Say which side of a conflict is right.", [
        click.argument("conflict", metavar="ID"), click.argument("choice", required=False),
    ]),
    (requests.Acknowledge, "Accept a warning. It stays as a note.", [click.argument("alarm", metavar="ID")]),
    (requests.Note, "Write a note.", [
        click.argument("text", nargs=-1, required=True, callback=lambda _, __, words: " ".join(words)),
    ]),
    (requests.Undo, "Take back one action or import: by id, or else the last.", [
        click.argument("action", required=False, metavar="[ID]"),
        click.option("--alone", is_flag=True, help="Only this row of a table."),
        click.option("--clock-step", is_flag=True, help="Instead: undo the clock's last jump."),
    ]),
]  # fmt: skip
_NEGATIVE_NUMBERS = (requests.Height, requests.Shift)


def add_corrections(group: click.Group, send: Send) -> None:
    """Give a command one subcommand for each correction, whose parameters are the request's fields."""
    for kind, summary, parameters in _SUBCOMMANDS:
        meter = [meter_option] if issubclass(kind, requests.MeterRequest) else []
        function: Callable[..., Any] = functools.partial(_correct, kind, send)
        for decorator in reversed([*parameters, *meter, _reason, force_option, json_option]):
            function = decorator(function)
        settings = {"ignore_unknown_options": kind in _NEGATIVE_NUMBERS}
        group.command(kind.__name__.lower(), help=summary, context_settings=settings)(function)


def carry_out(send: Send, request: object, *, as_json: bool) -> None:
    try:
        result = send(request)
    except QuestionError as question:
        raise InputError(f"{question} If so, repeat this with --force.") from None
    if as_json:
        print_json(result)
    else:
        say(result["message"])


def print_history(changes: list[dict[str, Any]]) -> None:
    """Print the trail of corrections, each given as the plain values of a `Change`."""
    if not changes:
        say("Nothing has been corrected.")
        return
    rows = []
    for each in changes:
        state = f" [undone by {each['undone_by']}]" if each["undone_by"] else ""
        state += " [overruled by the office]" if each["overruled_by"] else ""
        state += " [without effect]" if each.get("without_effect") else ""
        when = (each["time"] or "")[:19].replace("T", " ")
        rows.append([each["id"], when, each["author"], each["description"] + state, each["reason"]])
    print_table([(title, "") for title in ("Id", "Time (UTC)", "Author", "Change", "Reason")], rows)


def _correct(kind: type[requests.BaseRequest], send: Send, /, as_json: bool, **fields: Any) -> None:
    if isinstance(fields.get("time"), datetime.time):
        fields["time_of_day"] = fields.pop("time")
    if kind is requests.Table:
        from gravloop.amend.table import read_edits

        table = read_edits(fields["file"], warn)
        fields |= {"file": table.file, "rows": table.rows}
    if kind is requests.Constants:
        from gravloop.formats.dial_table import read_dial_table

        fields["table"] = read_dial_table(fields["table"]) if fields["table"] else ()
    carry_out(send, kind(**fields, scripted=True), as_json=as_json)
