import asyncio
import base64
import signal
import socket
from urllib.parse import urlsplit

import pytest

from gravloop.errors import InputError


def login(pair, encoding="utf-8"):
    return {"Authorization": f"Basic {base64.b64encode(pair.encode(encoding)).decode()}"}


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("0.0.0.0:8080", "no password is set"),
        ("[::]:8080", "no password is set"),
        ("8080", "not an address with a port"),
        ("127.0.0.1", "not an address with a port"),
        ("127.0.0.1:65536", "not an address with a port"),
        ("", "not an address with a port"),
        ("a..b:8080", "no known host"),
    ],
)
async def test_a_bad_or_unprotected_address_is_refused(serving, address, words):
    with pytest.raises(InputError, match=words):
        async with serving(http=address):
            pass


async def test_a_busy_port_is_refused(serving):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match="already running"):
        async with serving(http=f"127.0.0.1:{taken.getsockname()[1]}"):
            pass


async def test_an_empty_password_is_not_taken_for_none(serving, monkeypatch):
    monkeypatch.setenv("OFFICE_PASSWORD", "")
    with pytest.raises(InputError, match="Put the password there"):
        async with serving(password_env="OFFICE_PASSWORD"):
            pass


async def test_without_a_password_only_loopback_names_are_answered(serving):
    async with serving() as web:
        for host in ("localhost", "LOCALHOST.:80", "127.0.0.1:8080", "[::1]:8080"):
            assert (await web.get("/", headers={"Host": host})).status == 200
        for host in ("example.org", "localhost.example.org", "127.0.0.1.example.org:80", "localhost:1@x", ""):
            assert (await web.get("/api/v1/crews", headers={"Host": host})).status == 403


async def test_a_password_guards_every_route(serving, tmp_path):
    (tmp_path / "password").write_text("sésame: open\r\n")
    wrong = [{}, login("a:"), login("a:sésame"), login("sésame: open")]
    wrong += [{"Authorization": text} for text in ("Basic", "Basic !é", "Bearer sésame: open")]
    async with serving(password_file=tmp_path / "password") as web:
        for path in ("/", "/health", "/api/v1/crews", "/download?format=csv", "/office.js", "/nowhere"):
            for headers in wrong:
                reply = await web.get(path, headers=headers)
                assert reply.status == 401
                assert reply.headers["WWW-Authenticate"].startswith("Basic ")
        for headers in (login(":sésame: open"), login("anyone:sésame: open", "latin-1")):
            assert (await web.get("/", headers=headers | {"Host": "hq.example.org"})).status == 200


async def test_other_sites_may_link_to_the_page_but_not_load_from_it(serving):
    async with serving() as web:
        foreign = {"Sec-Fetch-Site": "cross-site"}
        image = await web.get("/download?format=csv", headers=foreign | {"Sec-Fetch-Dest": "image"})
        link = await web.get("/", headers=foreign | {"Sec-Fetch-Dest": "document"})
    assert (image.status, link.status) == (403, 200)
    for reply in (image, link):
        policy = reply.headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy
        assert "unsafe" not in policy


async def test_stopping_drops_waiting_pages_quietly_and_frees_the_port(serving, caplog):
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    async with serving() as web:
        address = urlsplit(web.url)
        reader, writer = await asyncio.open_connection(address.hostname, address.port)
        writer.write(b"GET /wait?after=0 HTTP/1.1\r\nHost: localhost\r\n\r\n")
        await web.get("/health")
        assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers
    assert await reader.read() == b""
    writer.close()
    assert asyncio.all_tasks() == {asyncio.current_task()}
    assert caplog.records == []
    async with serving(http=address.netloc) as again:
        assert again.url == web.url
