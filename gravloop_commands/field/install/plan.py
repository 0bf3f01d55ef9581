"""Works out what is still to do to make gravloop a service. Nothing here changes the computer."""

from __future__ import annotations

import grp
import pwd
import re
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from agent.doctor.ports import serial_ports
from gravloop.errors import InputError
from gravloop.settings.file import Settings, read_settings
from gravloop.tables.files import decode_text, read_bytes
from gravloop_commands.common.templates import settings_name, settings_template, with_keys
from gravloop_commands.field.install import udev

USER = "gravloop"
DATA = Path("/var/lib/gravloop")
_HIDDEN_FROM_SERVICE = ("/home", "/root", "/tmp", "/var/tmp", "/run/user")


class Step(NamedTuple):
    """A command to run, or a file to write."""

    command: tuple[str, ...] = ()
    file: Path | None = None
    content: bytes = b""
    mode: int = 0o644
    owner: tuple[str, str] = ("root", "root")

    def __str__(self) -> str:
        return f"write {self.file}" if self.file else shlex.join(self.command)


@dataclass(frozen=True)
class Installation:
    program: Path
    """The `gravloop` command that the service is to run."""
    office: bool
    operator: str | None
    """The person who is to use the console."""
    crew_folder: Path | None = None
    """What `add-crew` wrote."""
    root: Path = Path("/")

    @property
    def unit(self) -> str:
        return "gravloop-office.service" if self.office else "gravloop-agent.service"

    @property
    def settings_file(self) -> Path:
        return self.root / "etc/gravloop" / settings_name(office=self.office)

    def steps(self) -> list[Step]:
        """List what is missing. The service starts only once there are settings that a person has seen."""
        if any(self.program.resolve().is_relative_to(folder) for folder in _HIDDEN_FROM_SERVICE):
            raise InputError(
                "a service cannot run gravloop from this folder. Install it in /opt/gravloop, and run that "
                "one.",
                file=self.program,
            )
        steps = [*self._accounts(), *self._folders(), *self._settings()]
        unit = re.sub(
            r"(?m)^(ExecStart=)/usr/bin/env gravloop",
            lambda m: f'{m[1]}"{self.program}"',
            _shipped(self.unit),
        )
        if written := self._written("etc/systemd/system/" + self.unit, unit):
            steps += [*written, Step(("systemctl", "daemon-reload"))]
        if not self.settings_file.exists():
            return steps
        settings = read_settings(self.settings_file)
        _check_journal(settings, office=self.office)
        if not self.office:
            steps += self._udev(settings)
        return [*steps, Step(("systemctl", "enable", self.unit)), Step(("systemctl", "restart", self.unit))]

    def _accounts(self) -> Iterator[Step]:
        if USER not in {each.pw_name for each in pwd.getpwall()}:
            options = "--system", "--user-group", "--groups", "dialout", "--home-dir", str(DATA)
            yield Step(("useradd", *options, "--shell", "/usr/sbin/nologin", USER))
        members = next((each.gr_mem for each in grp.getgrall() if each.gr_name == USER), [])
        if self.operator not in (None, "root", *members):
            yield Step(("usermod", "--append", "--groups", USER, str(self.operator)))

    def _folders(self) -> Iterator[Step]:
        for folder, owner in ((self.root / DATA.relative_to("/"), USER), (self.settings_file.parent, "root")):
            if not folder.is_dir():
                yield Step(("install", "-d", "-o", owner, "-g", USER, "-m", "750", str(folder)))
        if not (link := self.root / "usr/local/bin/gravloop").exists():
            yield Step(("ln", "-sf", str(self.program), str(link)))

    def _settings(self) -> Iterator[Step]:
        """Settings that are there are never replaced. A crew's password and certificate are."""
        given = self.crew_folder
        for name in ("password", "ca.pem") if given else ():
            file = self.settings_file.with_name(name)
            if given and (given / name).exists():
                content = read_bytes(given / name)
                if not file.exists() or file.read_bytes() != content:
                    yield Step(file=file, content=content, mode=0o600, owner=(USER, USER))
        if self.settings_file.exists():
            return
        adapter = next((port for port, _ in serial_ports() if not port.startswith("/dev/ttyS")), None)
        if given:
            text = decode_text(read_bytes(given / "field.toml"))
        else:
            text = settings_template(office=self.office, port=adapter)
        if self.office:
            text = with_keys(text, "office", {"journal": str(DATA / "office.sqlite")})
        else:
            text = with_keys(text, "agent", {"journal": str(DATA / "field.sqlite"), "socket_group": USER})
        yield Step(file=self.settings_file, content=text.encode(), mode=0o640, owner=("root", USER))

    def _udev(self, settings: Settings) -> list[Step]:
        name = "etc/udev/rules.d/99-gravloop.rules"
        old = (self.root / name).read_text() if (self.root / name).exists() else ""
        ports = [table.port for _, table in settings.cabled() if table.port and table is not settings.gps]
        written = self._written(name, udev.rules(old, ports, comports()))
        reload = ("udevadm", "control", "--reload"), ("udevadm", "trigger", "--subsystem-match=tty")
        return [*written, *map(Step, reload)] if written else []

    def _written(self, name: str, text: str) -> list[Step]:
        file = self.root / name
        return [] if file.exists() and file.read_text() == text else [Step(file=file, content=text.encode())]


def _check_journal(settings: Settings, *, office: bool) -> None:
    journal = (settings.need_office() if office else settings.need_agent()).journal
    if not journal.is_relative_to(DATA):
        raise InputError(
            f'the service can write only in {DATA}. Set journal = "{DATA / journal.name}".',
            file=settings.path,
        )


def _shipped(name: str) -> str:
    """Read a file of `systemd/`. A wheel has that folder within this package, and a checkout beside it."""
    package = Path(__file__).parents[2]
    return next(
        file for folder in (package, package.parent) if (file := folder / "systemd" / name).exists()
    ).read_text()
