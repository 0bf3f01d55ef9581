"""`gravloop add-crew`"""

from __future__ import annotations

import os
import re
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path

import click

from gravloop.errors import InputError
from gravloop.journal.records import OFFICE
from gravloop.settings.file import Settings
from gravloop.settings.office import MqttTable
from gravloop.tables.files import decode_text, read_bytes
from gravloop_commands.common.output import json_option, print_json, say
from gravloop_commands.common.settings import settings_option
from gravloop_commands.common.templates import settings_template, with_keys

_RESERVED = (OFFICE, "files", "dashboard")
_NOT_AN_ADDRESS = ("0.0.0.0", "::", "127.0.0.1", "::1", "localhost")


@click.command("add-crew")
@settings_option
@click.argument("crew")
@click.option("--host", help="The broker's name as the crews reach it [default: as in the settings].")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="The folder to make [default: CREW].")
@click.option(
    "--passwords", type=click.Path(path_type=Path), default="/etc/mosquitto/gravloop.passwords",
    show_default=True, help="Mosquitto's password file, unless the broker is embedded.",
)  # fmt: skip
@click.option("--new-password", is_flag=True, help="Replace the account, if the crew has one.")
@json_option
def command(
    settings: Settings,
    crew: str,
    host: str | None,
    output: Path | None,
    passwords: Path,
    new_password: bool,
    as_json: bool,
) -> None:
    """Make a crew's account at the broker, and a folder with its settings, password and certificate."""
    settings.need_office()
    if not re.fullmatch(r"\w[\w.-]{0,63}", crew, re.ASCII) or crew in _RESERVED:
        raise InputError(
            f"A crew's id has up to 64 letters, digits, -, _ and ., and is not {' or '.join(_RESERVED)}."
        )
    if not (mqtt := settings.mqtt) or (mqtt.embedded and not mqtt.accounts_file):
        remedy = 'Set accounts_file = "accounts" under [mqtt].' if mqtt else "Add an [mqtt] table."
        raise InputError(f"the office has no broker with accounts. {remedy}", file=settings.path)
    if not host and mqtt.host in _NOT_AN_ADDRESS:
        raise InputError(
            f"A crew cannot reach the broker as {mqtt.host}. Give its name or address with --host."
        )
    accounts = mqtt.accounts_file if mqtt.embedded and mqtt.accounts_file else passwords
    lines = decode_text(read_bytes(accounts)).splitlines() if accounts.exists() or not mqtt.embedded else []
    others = [line for line in lines if line.strip().partition(":")[0] != crew]
    if others != lines and not new_password:
        raise InputError(f"{crew} has an account already. --new-password replaces it.", file=accounts)
    folder, password = output or Path(crew), secrets.token_urlsafe(18)
    account = f"{crew}:{password}" if mqtt.embedded else _hashed(f"{crew}:{password}")
    try:
        if folder.exists() and any(folder.iterdir()):
            raise InputError("this folder is not empty. Name another with -o.", file=folder)
        _write_folder(folder, crew, password, host or mqtt.host, mqtt)
        _write_private(
            accounts, "\n".join([*others, account]) + "\n", like=accounts if lines else settings.path
        )
    except OSError as error:
        raise InputError(
            f"this cannot be written ({error.strerror}). Use sudo.", file=error.filename
        ) from None
    reload = "restart the office" if mqtt.embedded else "run: sudo systemctl reload mosquitto"
    if as_json:
        print_json({"crew": crew, "folder": str(folder), "accounts": str(accounts)})
    else:
        say(f"{crew} has an account in {accounts}. For it to count, {reload}")
        say(
            f"Carry the folder {folder} to the field computer, and there run: sudo gravloop install "
            f"{folder.name}"
        )


def _write_folder(folder: Path, crew: str, password: str, host: str, mqtt: MqttTable) -> None:
    # An embedded broker's own certificate serves as the authority where no other is named.
    authority = mqtt.ca_file or (mqtt.cert_file if mqtt.embedded else None)
    certificate = decode_text(read_bytes(authority)) if authority and mqtt.uses_tls else ""
    public = re.findall(r"(?s)-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", certificate)
    keys: dict[str, object] = {
        "host": host,
        "port": mqtt.tcp_port,
        "username": crew,
        "password_file": "password",
    }
    keys |= {"tls": mqtt.uses_tls} | ({"ca_file": "ca.pem"} if public else {})
    text = with_keys(with_keys(settings_template(office=False), "agent", {"id": crew}), "mqtt", keys)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    files = {"field.toml": text, "password": password + "\n"}
    for name, content in (files | ({"ca.pem": "\n".join(public) + "\n"} if public else {})).items():
        _write_private(folder / name, content)
    if user := os.environ.get("SUDO_USER"):  # the person must be able to copy it
        for path in (folder, *folder.iterdir()):
            shutil.chown(path, user)


def _write_private(path: Path, text: str, *, like: Path | None = None) -> None:
    """Replace a file at once. Only its owner may read it, or else the owner and group of the file `like`."""
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=path.parent, delete=False) as file:
        file.write(text)
    if like:
        found = like.stat()
        os.chown(file.name, found.st_uid, found.st_gid)
        Path(file.name).chmod(found.st_mode & 0o660)
    Path(file.name).replace(path)


def _hashed(account: str) -> str:
    """Have Mosquitto hash a line of `name:password`. It goes by a file, since anyone can see arguments."""
    with tempfile.TemporaryDirectory() as folder:
        _write_private(file := Path(folder, "account"), account + "\n")
        try:
            subprocess.run(["mosquitto_passwd", "-U", file], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise InputError("mosquitto_passwd cannot be run. Run this on the broker's computer.") from None
        return file.read_text().strip()
