import os
import pwd
from pathlib import Path

import aiomqtt
import pytest
from serial.tools.list_ports_common import ListPortInfo

from agent.daemon.service import check_settings
from gravloop.errors import InputError
from gravloop.runtime.connection import client_arguments
from gravloop.settings.file import read_settings
from gravloop_commands.field.install import udev
from gravloop_commands.field.install.command import carry_out
from gravloop_commands.field.install.plan import Installation
from office.broker import embedded_broker
from tests.rigs.processes import Mosquitto, free_port

PROGRAM = Path("/opt/gravloop/bin/gravloop")


def install(root, **choices):
    """Write the plan's files under a folder, and return its commands without running them."""
    installation = Installation(
        **{"program": PROGRAM, "office": False, "operator": "pi", "root": root} | choices
    )
    steps = installation.steps()
    for step in steps:
        if step.file:
            step.file.parent.mkdir(parents=True, exist_ok=True)
            carry_out(step._replace(owner=(pwd.getpwuid(os.getuid()).pw_name, os.getgid())))
    return installation, [str(step).replace(str(root), "") for step in steps]


def test_the_service_starts_only_on_the_second_run_and_settings_are_never_replaced(tmp_path):
    installation, first = install(tmp_path)
    assert "usermod --append --groups gravloop pi" in first and not any("restart" in step for step in first)
    check_settings(settings := read_settings(installation.settings_file))
    assert (str(settings.agent.journal), settings.agent.socket_group) == (
        "/var/lib/gravloop/field.sqlite",
        "gravloop",
    )
    assert (
        f'ExecStart="{PROGRAM}" run' in (tmp_path / "etc/systemd/system/gravloop-agent.service").read_text()
    )
    installation.settings_file.write_text(
        edited := installation.settings_file.read_text().replace("S265", "S1")
    )
    second, third = install(tmp_path)[1], install(tmp_path)[1]
    assert [step for step in second if step.startswith("write")] == [
        "write /etc/udev/rules.d/99-gravloop.rules"
    ]
    assert third[-1] == "systemctl restart gravloop-agent.service" and not any(
        "write" in step for step in third
    )
    assert installation.settings_file.read_text() == edited


def test_what_a_service_could_not_reach_is_refused(tmp_path):
    with pytest.raises(InputError, match="/opt/gravloop"):
        install(tmp_path, program=Path("/home/pi/.venv/bin/gravloop"))
    installation, _ = install(tmp_path, office=True)
    installation.settings_file.write_text('[office]\njournal = "office.sqlite"')
    with pytest.raises(InputError, match="/var/lib/gravloop/office"):
        install(tmp_path, office=True)


def test_an_adapter_is_known_by_its_serial_number_or_its_socket_and_stays_when_unplugged():
    adapters = [ListPortInfo(f"/dev/ttyUSB{number}", skip_link_detection=True) for number in range(3)]
    for adapter, serial in zip(adapters, ("A1B2", 'x", RUN+="y', "C3"), strict=True):
        adapter.vid, adapter.pid, adapter.serial_number, adapter.location = 0x403, 0x6001, serial, "1-1.2:1.0"
    text = udev.rules("", ["/dev/ttyUSB0", "/dev/ttyUSB1", "/dev/ttyS0"], adapters)
    assert (
        'ATTRS{serial}=="A1B2"' in text
        and 'KERNELS=="1-1.2"' in text
        and "RUN" not in text
        and "C3" not in text
    )
    assert udev.rules(text, ["/dev/ttyUSB0"], adapters[:1]) == text


def office_with(folder, keys):
    (folder / "office.toml").write_text(f'[office]\njournal = "office.sqlite"\n[mqtt]\n{keys}')
    return "add-crew", "-c", folder / "office.toml", "van-2", "--host", "127.0.0.1"


async def logs_in(settings_file):
    try:
        async with aiomqtt.Client(**client_arguments(read_settings(settings_file).mqtt)):
            return True
    except aiomqtt.MqttError:
        return False


async def test_a_new_crew_logs_in_at_the_embedded_broker_with_what_was_installed(tmp_path, gravloop):
    words = office_with(tmp_path, f'embedded = true\nport = {free_port()}\naccounts_file = "accounts"')
    gravloop.json(*words, "-o", tmp_path / "old")
    assert "--new-password" in gravloop.refused(*words, "-o", tmp_path / "new")
    gravloop.json(*words, "-o", tmp_path / "new", "--new-password")
    installation, _ = install(tmp_path / "pi", crew_folder=tmp_path / "new")
    assert read_settings(installation.settings_file).agent.id == "van-2"
    assert not (tmp_path / "accounts").stat().st_mode & 0o007
    async with embedded_broker(read_settings(tmp_path / "office.toml").mqtt):
        assert await logs_in(installation.settings_file)
        assert not await logs_in(tmp_path / "old" / "field.toml")


async def test_a_new_crew_logs_in_at_mosquitto(tmp_path, gravloop, needs_mosquitto):
    (passwords := tmp_path / "passwords").write_text("# accounts\n")
    port, user = free_port(), pwd.getpwuid(os.getuid()).pw_name
    gravloop.json(*office_with(tmp_path, f"port = {port}"), "--passwords", passwords, "-o", tmp_path / "van")
    assert (tmp_path / "van" / "password").read_text().strip() not in passwords.read_text()
    with Mosquitto(
        tmp_path, f"user {user}\nlistener {port} 127.0.0.1\npassword_file {passwords}\n", port=port
    ):
        assert await logs_in(tmp_path / "van" / "field.toml")


@pytest.mark.parametrize(
    ("keys", "words", "cause"),
    [
        ("embedded = true", ("van-2",), "accounts_file"),
        ("port = 1883", ("van-2",), "--host"),
        ("port = 1883", ("../van",), "letters, digits"),
        ("port = 1883", ("office",), "letters, digits"),
    ],
)
def test_a_crew_that_could_not_log_in_is_not_made(tmp_path, gravloop, keys, words, cause):
    assert cause in gravloop.refused(*office_with(tmp_path, keys)[:3], *words, "-o", tmp_path / "van")
    assert not (tmp_path / "van").exists()
