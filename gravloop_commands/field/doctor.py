"""`gravloop doctor`"""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from agent.daemon.service import check_settings
from agent.doctor.broker import check_broker
from agent.doctor.host import check_clock, check_disk, check_journal
from agent.doctor.ports import check_port, serial_ports
from agent.doctor.result import Result
from gravloop.errors import listing
from gravloop.settings.file import Settings, read_settings
from gravloop_commands.common.output import json_option, print_json, progress, say


@click.command("doctor")
@click.option(
    "-c", "--config", type=click.Path(path_type=Path), envvar="GRAVLOOP_CONFIG", metavar="FILE",
    help="The settings to test. Without them, only the computer is.",
)  # fmt: skip
@click.option(
    "--listen", type=click.FloatRange(0.1, 600), default=5, show_default=True, metavar="SECONDS",
    help="How long to wait for each instrument and for the broker.",
)  # fmt: skip
@json_option
def command(config: Path | None, listen: float, as_json: bool) -> None:
    """Test the ports, meters, clock, disk and broker. Exits 1 if a test fails."""
    settings = read_settings(config) if config else None
    results = []
    for result in _examine(settings, listen):
        results.append(result)
        if not as_json:
            say(f"{result.outcome.upper():<8}{result.subject}: {result.message}")
    failed = any(result.outcome == "failed" for result in results)
    if as_json:
        print_json({"ok": not failed, "checks": results})
    click.get_current_context().exit(int(failed))


def _examine(settings: Settings | None, listen_s: float) -> Iterator[Result]:
    if settings:
        table = settings.need_agent() if settings.agent or not settings.office else settings.office
        if settings.agent:
            check_settings(settings)
        settings_record, warnings = settings.record("agent" if settings.agent else "office")
        yield Result(
            "Settings",
            "ok",
            f"Meters: {len(settings_record.meters)}. Stations: {len(settings_record.stations)}.",
        )
        yield from (Result("Stations", "warning", warning) for warning in warnings)
    yield check_clock()
    ports = [port for port, _ in serial_ports()]
    yield Result("Ports", "ok", f"This computer has {listing(ports) or 'no serial port'}.")
    if settings is None:
        return
    yield check_disk(table.journal)
    yield check_journal(table.journal)
    if cabled := settings.cabled() if settings.agent else []:
        progress(f"Listening for {listen_s:g} s. On a Scintrex, press Dump now.")
        with ThreadPoolExecutor(len(cabled)) as pool:
            yield from pool.map(lambda each: check_port(each[0], each[1], listen_s), cabled)
    if settings.mqtt and not settings.mqtt.embedded:
        yield from asyncio.run(
            check_broker(settings.mqtt, settings.agent.id if settings.agent else None, listen_s)
        )
