"""The shipped Mosquitto files, TLS, and the embedded broker's accounts."""

import getpass
import logging
import shutil
import ssl
import subprocess
from pathlib import Path

import aiomqtt
import pytest

from agent.control import requests
from gravloop.errors import InputError
from tests.rigs.processes import Mosquitto, free_port
from tests.rigs.services import eventually

SHIPPED = Path(__file__).parents[2] / "systemd"
TYPED = '[meters.S265]\ndriver = "cg5"\nport = "none"\n'
ACCOUNTS = ("office", "van-1", "van-2", "dashboard")


@pytest.fixture(scope="module")
def certs(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("certs")
    for name in ("ca", "other-ca", "broker", "van-1", "office"):
        command = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name}"
        command += f" -keyout {name}.key -out {name}.pem"
        if name.endswith("ca"):
            command += " -addext keyUsage=critical,keyCertSign"
        else:
            command += " -CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE"
            command += " -addext subjectAltName=IP:127.0.0.1"
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    for name in ACCOUNTS:
        (folder / f"{name}.password").write_text(f"secret of {name}\n")
    return folder


def shipped_broker(folder, certs, *, client_certificates=False):
    """The shipped files, with only the paths and the address changed."""
    port, passwords = free_port(), folder / "gravloop.passwords"
    passwords.write_text("".join(f"{name}:secret of {name}\n" for name in ACCOUNTS))
    subprocess.run(["mosquitto_passwd", "-U", passwords], check=True, capture_output=True)
    settings = (
        (SHIPPED / "mosquitto.conf")
        .read_text()
        .replace("listener 8883", f"listener {port} 127.0.0.1")
        .replace("/etc/mosquitto/certs", str(certs))
        .replace("/etc/mosquitto/gravloop.acl", str(SHIPPED / "mosquitto.acl"))
        .replace("/etc/mosquitto", str(folder))
    )
    if client_certificates:
        settings = settings.replace("#require", "require").replace("#use_identity", "use_identity")
    return Mosquitto(folder, f"user {getpass.getuser()}\n{settings}", port=port)


@pytest.fixture(params=["mosquitto", "embedded"])
async def port(request, tmp_path, certs, office):
    """Of a broker with TLS and accounts, which has an office behind it."""
    if request.param == "mosquitto":
        request.getfixturevalue("needs_mosquitto")
        with shipped_broker(tmp_path, certs) as broker:
            await office.start(login(broker.port, certs, "office"))
            yield broker.port
    else:
        (office.folder / "accounts").write_text("".join(f"{name}:secret of {name}\n" for name in ACCOUNTS))
        keys = (
            f'cert_file = "{certs}/broker.pem"\nkey_file = "{certs}/broker.key"\naccounts_file = "accounts"'
        )
        port = free_port()
        await office.start(f"[mqtt]\nport = {port}\nembedded = true\n{keys}")
        yield port


def login(port, certs, name, *, password=None, ca="ca", host="127.0.0.1"):
    return (
        f'[mqtt]\nhost = "{host}"\nport = {port}\nkeepalive_s = 3\nca_file = "{certs}/{ca}.pem"\n'
        f'username = "{name}"\npassword_file = "{certs}/{password or name}.password"\n'
    )


def client(port, certs, name):
    context = ssl.create_default_context(cafile=certs / "ca.pem")
    return aiomqtt.Client("127.0.0.1", port, username=name, password=f"secret of {name}", tls_context=context)


async def read_once(field, tables):
    await field.start(TYPED + tables)
    await field.ask(requests.Occupy(station="1"))
    await field.ask(requests.Enter(gravity_mgal=5000, tide_mgal=0))


async def test_a_crew_delivers_over_tls_and_its_password_is_in_no_journal_or_log(
    field, office, port, certs, caplog
):
    caplog.set_level(logging.DEBUG, "agent")
    await read_once(field, login(port, certs, "van-1"))
    await office.holds(1)
    await field.stop()
    await office.stop()
    assert b"secret" not in field.journal.read_bytes() + office.journal.read_bytes() + caplog.text.encode()


@pytest.mark.parametrize(
    ("wrong", "trouble"),
    [
        ({"password": "van-2"}, "refuses the login"),
        ({"ca": "other-ca"}, "not trusted"),
        ({"host": "localhost"}, "not trusted"),
    ],
)
async def test_a_wrong_password_authority_or_host_name_is_named(field, port, certs, wrong, trouble):
    await read_once(field, login(port, certs, "van-1", **wrong))
    status = await field.until(lambda status: trouble in status.link_trouble)
    assert status.link == "offline"


async def test_what_the_acl_denies_stays_undelivered_and_is_delivered_later(field, office, port, certs):
    await read_once(field, login(port, certs, "van-2"))  # under the id van-1
    status = await field.until(lambda status: "deny" in status.link_trouble or "login" in status.link_trouble)
    assert status.unacknowledged and not office.survey().readings()
    await field.restart(TYPED + login(port, certs, "van-1"))
    await office.holds(1)


async def test_a_crew_writes_only_its_own_topics_and_only_the_office_speaks_to_crews(port, certs):
    async def heard(listener):
        topics = set()
        async for message in listener.messages:
            if message.payload == b"last":
                break
            topics |= {message.topic.value.removeprefix("gravloop/v1/")} if message.payload == b"x" else set()
        return topics

    topics = [
        "field/van-1/status",
        "field/van-2/status",
        "to/van-1/ack",
        "to/van-1/messages",
        "to/van-1/corrections/0",
        "office/bulletin",
    ]
    async with (
        client(port, certs, "office") as head,
        client(port, certs, "van-1") as one,
        client(port, certs, "van-2") as two,
    ):
        for listener in (head, one):
            for topic in topics:
                await listener.subscribe(f"gravloop/v1/{topic}")
        for topic in topics:
            await two.publish(f"gravloop/v1/{topic}", b"x", qos=1)
        # A broker passes on one client's messages in order, so this one comes after any that it let through.
        await two.publish("gravloop/v1/field/van-2/status", b"last")
        assert await heard(head) == {"field/van-2/status"}
        await head.publish("gravloop/v1/office/bulletin", b"last")
        assert await heard(one) == set()


async def test_client_certificates_stand_for_passwords(tmp_path, certs, field, office, needs_mosquitto):
    with shipped_broker(tmp_path, certs, client_certificates=True) as broker:
        table = f'[mqtt]\nport = {broker.port}\nkeepalive_s = 3\nca_file = "{certs}/ca.pem"\n'
        own = f'cert_file = "{certs}/NAME.pem"\nkey_file = "{certs}/NAME.key"'
        await office.start(table + own.replace("NAME", "office"))
        await read_once(field, table)
        await field.until(lambda status: "broker at" in status.link_trouble)
        assert not office.survey().readings()
        await field.restart(TYPED + table + own.replace("NAME", "van-1"))
        await office.holds(1)


async def test_the_embedded_broker_listens_beyond_loopback_only_with_accounts(office):
    with pytest.raises(InputError, match="only with accounts"):
        await office.start('[mqtt]\nhost = "0.0.0.0"\nembedded = true')


async def test_a_password_can_come_from_the_environment(field, office, port, certs, monkeypatch):
    table = login(port, certs, "van-1").rpartition("password_file")[0] + 'password_env = "CREW_PASSWORD"'
    with pytest.raises(InputError, match="is not set"):
        await field.start(TYPED + table)
    monkeypatch.setenv("CREW_PASSWORD", "secret of van-1")
    await read_once(field, table)
    await eventually(lambda: office.survey().readings())
