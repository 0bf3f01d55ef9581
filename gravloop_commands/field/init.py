"""`gravloop init`"""

from __future__ import annotations

from pathlib import Path

import click

from agent.doctor.ports import serial_ports
from gravloop.errors import InputError
from gravloop_commands.common.output import json_option, print_json, say
from gravloop_commands.common.templates import settings_name, settings_template


@click.command("init")
@click.argument("file", required=False, type=click.Path(path_type=Path))
@click.option("-c", "--config", type=click.Path(path_type=Path), hidden=True)
@click.option("--office", is_flag=True, help="Write an office's settings instead of a crew's.")
@json_option
def command(file: Path | None, config: Path | None, office: bool, as_json: bool) -> None:
    """Write a commented settings file, field.toml or office.toml by default, and list the serial ports."""
    name = settings_name(office=office)
    path, ports = file or config or Path(name), [] if office else serial_ports()
    path = path / name if path.is_dir() else path
    adapters = [port for port, _ in ports if not port.startswith("/dev/ttyS")]
    try:
        with path.open("x", encoding="utf-8") as settings:
            settings.write(settings_template(office=office, port=next(iter(adapters), None)))
    except FileExistsError:
        raise InputError("this exists already, and is left as it is. Name another file.", file=path) from None
    except OSError as error:
        raise InputError(
            f"this cannot be written ({error.strerror}). Name another file.", file=path
        ) from error
    if as_json:
        print_json(
            {"file": str(path), "ports": [{"port": port, "description": what} for port, what in ports]}
        )
        return
    say(f"Wrote {path}. Edit it, then test it with: gravloop doctor -c {path}")
    if not office:
        say(
            "Serial ports:"
            if ports
            else "No serial port was found. Plug the adapter in; doctor lists them too."
        )
    for port, description in ports:
        say(f"  {port}  {description}")
