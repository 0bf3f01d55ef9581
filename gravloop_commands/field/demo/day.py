"""The demo's day: the real daemon, broker and office, with only the meters and the clock simulated."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import sys
import tempfile
from pathlib import Path
from typing import Any

import click

from agent.daemon import service as daemon
from gravloop.errors import InputError
from gravloop.runtime.systemd import run_until_stopped
from gravloop.runtime.tasks import background
from gravloop.sources import read_sources
from gravloop_commands.common.output import json_option, print_json, print_table, progress, say
from gravloop_commands.common.settings import start_logging
from gravloop_commands.field.demo.operator import Operator
from gravloop_commands.field.demo.van import LCR, Hands, Van
from gravloop_commands.field.terminal import has_terminal, make_console
from office import service

_HEADLESS_SPEED, _CONSOLE_SPEED = 400.0, 30.0
_DELIVERY_S = 15


@click.command("demo")
@click.option("--headless", is_flag=True, help="Run the day quickly, without the console.")
@click.option("--seed", default=1, show_default=True, help="Another seed gives other noise and drift.")
@click.option("--folder", type=click.Path(path_type=Path), help="A new folder in which to keep the journals.")
@click.option(
    "--speed", type=click.FloatRange(1, 1000), metavar="TIMES",
    help="How fast the clock runs; lower it on a slow computer [default: 30, and 400 headless].",
)  # fmt: skip
@json_option
def command(headless: bool, seed: int, speed: float | None, folder: Path | None, as_json: bool) -> None:
    """Watch a simulated field day: two meters on a double polygon, from the cable to the office's page.

    The CG-5 is knocked on the way, and the crew finds the tare. With no terminal it runs headless.
    """
    headless = headless or as_json or not (has_terminal() and sys.stdout.isatty())
    start_logging(logging.ERROR).setLevel(logging.ERROR if headless else logging.CRITICAL)
    with contextlib.ExitStack() as stack:
        place = _new(folder) if folder else Path(stack.enter_context(tempfile.TemporaryDirectory()))
        van = Van(place, seed=seed, speed=speed or (_HEADLESS_SPEED if headless else _CONSOLE_SPEED))
        with van.plugged_in():
            run_until_stopped(_day(van, headless=headless))
        result = _result(van)
    if as_json:
        print_json(result)
        return
    print_table(
        [("Meter", ""), ("From", ""), ("To", ""), ("Tie µGal", "+.1f"), ("Truth", "+.1f"), ("Error", "+.1f")],
        ([*tie.values(), tie["difference_ugal"] - tie["true_ugal"]] for tie in result["ties"]),
    )
    say(
        f"The van took {result['readings_field']} readings, and the office holds {result['readings_office']}."
    )
    for tare in result["tares"]:
        say(f"A tare of {tare['meter']} is marked before station {tare['before']}, and no tie crosses it.")
    if result["ties"]:
        say(
            f"The office's selected ties are within {result['largest_tie_error_ugal']:.1f} µGal of the truth."
        )
    if folder:
        say(f"Try: gravloop adjust {folder / 'office.sqlite'}")


def _new(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not any(folder.iterdir()):
            return folder
    except OSError as error:
        raise InputError(
            f"this folder cannot be made ({error.strerror}). Name another.", file=folder
        ) from error
    raise InputError("this folder is not empty. Name a new one.", file=folder)


async def _day(van: Van, *, headless: bool) -> None:
    hands = Hands(van)
    operator = Operator(
        van, hands, pause_s=0 if headless else 2.5, tell=progress if headless else lambda _: None
    )
    async with (
        service.running(van.office) as office,
        daemon.running(van.field, van.clock),
        background(hands.press_buttons()),
    ):
        progress(f"The office's page is at {office.url}")
        await (operator.work() if headless else _watch(van, hands, operator, office.url))
        van.clock.speed = 0
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_DELIVERY_S):
                await asyncio.sleep(0.2)  # for a row that is on the cable
                while (status := await operator.status()).unacknowledged or status.unacknowledged_raw:
                    await asyncio.sleep(0.05)


async def _watch(van: Van, hands: Hands, operator: Operator, url: str) -> None:
    automatic = asyncio.create_task(operator.work())

    def banner() -> str:
        if not automatic.done():
            return f"Demo: any key takes over. Office: {url}"
        beam = f"{LCR} nulls near {van.lcr.null_dial():.2f}. " if LCR in hands.standing else ""
        return f"Demo: your turn. {beam}Office: {url}"

    def take_over() -> None:
        automatic.cancel()

    try:
        await make_console(hands, banner=banner, on_key_press=take_over).run_async(mouse=False)
    finally:
        automatic.cancel()


def _result(van: Van) -> dict[str, Any]:
    """Compare the office's selected ties with the simulator's truth."""
    field, office = (
        read_sources(van.field.need_agent().journal),
        read_sources(van.office.need_office().journal),
    )
    ties: list[dict[str, Any]] = [
        {
            "meter": closure.meter,
            "from": tie.start.station,
            "to": tie.end.station,
            "difference_ugal": tie.difference_ugal,
            "true_ugal": van.world.tie_ugal(tie.start.station, tie.end.station),
        }
        for closure in sorted(office.closures(), key=lambda closure: closure.meter)
        for tie in closure.ties
        if tie.selected and {tie.start.station, tie.end.station} <= van.world.sites.keys()
    ]
    return {
        "readings_field": len(field.readings()),
        "readings_office": len(office.readings()),
        "largest_tie_error_ugal": max(
            (abs(t["difference_ugal"] - t["true_ugal"]) for t in ties), default=None
        ),
        "ties": ties,
        "tares": [{"meter": o.meter, "before": o.station} for o in office.occupations() if o.after_tare],
    }
