"""`gravloop doctor`"""

from __future__ import annotations

import asyncio
import contextlib
import platform
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click
import msgspec

from agent.daemon.service import check_settings
from agent.doctor.broker import check_broker
from agent.doctor.host import check_clock, check_disk, check_folder, check_journal
from agent.doctor.ports import PortCheck, serial_ports, without_account
from agent.doctor.result import Result
from drivers.recording import Recording
from gravloop.errors import InputError, listing
from gravloop.settings.file import Settings, read_settings
from gravloop.version import VERSION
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
@click.option(
    "--port", "ports", multiple=True, metavar="PORT",
    help="Listen on this port too, say what is there, and propose its settings. May be repeated.",
)  # fmt: skip
@click.option(
    "--record", type=click.Path(path_type=Path), metavar="FILE",
    help="Save what each port sends in this new file, for a bug report or simulate --replay.",
)  # fmt: skip
@json_option
def command(
    config: Path | None, listen: float, ports: Sequence[str], record: Path | None, as_json: bool
) -> None:
    """Test the ports, meters, clock, disk and broker. Exits 1 if a test fails."""
    settings = read_settings(config) if config else None
    if settings and (settings.agent or not settings.office):
        check_settings(settings)
    checks, results = _port_checks(settings, ports, listen, record=record is not None), []
    with _recording(record, checks) if record else contextlib.nullcontext():
        for result in _examine(settings, checks, listen):
            results.append(result)
            if not as_json:
                say(f"{result.outcome.upper():<8}{result.subject}: {result.message}")
                for line in (result.settings or "").splitlines():
                    say(f"{'':<8}{line}")
    failed = any(result.outcome == "failed" for result in results)
    if as_json:
        print_json({"ok": not failed, "checks": results})
    click.get_current_context().exit(int(failed))


def _port_checks(
    settings: Settings | None, ports: Sequence[str], listen_s: float, *, record: bool
) -> list[PortCheck]:
    cabled = settings.cabled() if settings and settings.agent else []
    named = {Path(table.port or "").resolve() for _, table in cabled}
    others = [port for port in dict.fromkeys(ports) if Path(port).resolve() not in named]
    return [
        *(
            PortCheck(name, table.port or "", table, listen_s=listen_s, record=record)
            for name, table in cabled
        ),
        *(PortCheck(without_account(port), port, None, listen_s=listen_s, record=record) for port in others),
    ]


@contextlib.contextmanager
def _recording(path: Path, checks: Sequence[PortCheck]) -> Iterator[None]:
    """Make the file before anything is listened to, and fill it when the block ends, also at Ctrl-C."""
    if not checks:
        raise InputError("There is no port to record. Give settings with -c, or a port with --port.")

    def unwritable(error: OSError) -> InputError:
        return InputError(f"this cannot be written ({error.strerror}). Name a new file.", file=path)

    try:
        path.touch(exist_ok=False)
    except OSError as error:
        raise unwritable(error) from error
    try:
        yield
    finally:
        sessions = [session for check in checks for session in check.sessions]
        recording = Recording(version=VERSION, system=platform.platform(), sessions=sessions)
        try:
            path.write_bytes(msgspec.json.encode(recording) + b"\n")
        except OSError as error:
            raise unwritable(error) from error
        count = sum(len(session.heard) for session in sessions)
        progress(f"{path} has the {count:,} bytes that were heard. They may hold your position.")


def _examine(settings: Settings | None, checks: Sequence[PortCheck], listen_s: float) -> Iterator[Result]:
    if settings:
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
    if settings and (table := settings.agent or settings.office):
        yield check_disk(table.journal)
        yield check_journal(table.journal)
        yield from (check_folder(name, each.folder) for name, each in settings.meters.items() if each.folder)
    if checks:
        progress(f"Listening for {listen_s:g} s. On a Scintrex, press Dump now.")
        with ThreadPoolExecutor(len(checks)) as pool:
            yield from pool.map(PortCheck.run, checks)
    if settings and settings.mqtt and not settings.mqtt.embedded:
        yield from asyncio.run(
            check_broker(settings.mqtt, settings.agent.id if settings.agent else None, listen_s)
        )
