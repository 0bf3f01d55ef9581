"""Changes through the API, and what guards them."""

import asyncio
import base64
import shutil
import ssl
import subprocess
import urllib.request

import pytest
from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.journal.records import Note
from gravloop.settings.file import read_settings
from office.service import running
from office.web import uploads, writing
from office.web.passwords import FREE_GUESSES, LONGEST_WAIT_S, Passwords
from tests.office.conftest import Web

NOTE = {"verb": "note", "text": "Rain", "author": "tester"}
BOOK = b"time,BM,reading_mgal\n2024-05-06 10:00,A,3000.1\n2024-05-06 10:30,B,3020.1\n"


def login(pair):
    return {"Authorization": f"Basic {base64.b64encode(pair.encode()).decode()}"}


@pytest.fixture
def passwords(monkeypatch):
    monkeypatch.setenv("READER", "look")
    monkeypatch.setenv("EDITOR", "touch")
    return {"password_env": "READER", "editor_password_env": "EDITOR"}


async def test_the_first_password_stays_read_only(fieldwork, serving, passwords):
    async with serving(password_env="READER") as web:
        for route in (*writing.ENDPOINTS, "/all/api/v1/amend"):
            reply = await web.post(route, NOTE, headers=login("a:look"))
            assert (reply.status, "set editor_password_file" in reply.text) == (403, True)
        assert (await web.get("/sign-in", headers=login("a:look"))).status == 403
        assert "changes.js" not in (await web.get("/", headers=login("a:look"))).text
    assert fieldwork.journal.position() == 0


async def test_the_editors_password_writes_under_a_name(serving, passwords):
    unsigned = {"verb": "note", "text": "Rain"}
    async with serving(**passwords) as web:
        statuses = [
            (await web.get("/sign-in", headers=login(pair))).status for pair in ("a:look", "a:touch", "a:")
        ]
        assert statuses == [401, 303, 401]
        assert (await web.post("/api/v1/amend", NOTE)).status == 401
        assert (await web.post("/api/v1/amend", NOTE, headers=login("a:look"))).status == 403
        nameless = await web.post("/api/v1/amend", unsigned, headers=login(":touch"))
        assert (nameless.status, "needs a name" in nameless.text) == (400, True)
        assert (await web.post("/api/v1/amend", unsigned, headers=login("hq:touch"))).status == 200
        changes = (await web.get("/api/v1/changes", headers=login("a:look"))).json["items"]
    assert [(each["kind"], each["author"]) for each in changes] == [("note", "hq")]


async def test_one_password_for_both_is_refused(serving, passwords):
    with pytest.raises(InputError, match="are the same"):
        async with serving(password_env="READER", editor_password_env="READER"):
            pass


async def test_another_site_cannot_make_a_change(fieldwork, serving):
    foreign = [
        ({"Origin": "http://example.org"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403),
        ({"Host": "example.org", "Origin": "http://example.org"}, 403),
        ({"Content-Type": "text/plain"}, 415),
        ({"Content-Type": "application/x-www-form-urlencoded"}, 415),
    ]
    async with serving() as web:
        for headers, status in foreign:
            for route in writing.ENDPOINTS:
                assert (await web.post(route, NOTE, headers=headers)).status == status, (route, headers)
        assert (await web.get("/api/v1/amend", **NOTE)).status == 405
        assert fieldwork.journal.position() == 0
        assert (await web.post("/api/v1/amend", NOTE, headers={"Origin": web.url[:-1]})).status == 200


async def test_wrong_passwords_are_logged_and_then_no_longer_checked(serving, passwords, caplog, monkeypatch):
    monkeypatch.setattr(Passwords.__init__, "__defaults__", (lambda: 1000.0,))  # a clock that stands still
    async with serving(**passwords) as web:
        for number in range(FREE_GUESSES):
            assert (await web.get("/", headers=login(f"a:guess {number}"))).status == 401
        reply = await web.get("/", headers=login("a:touch"))
    assert (reply.status, reply.headers["Retry-After"]) == (429, "2")
    assert caplog.text.count("wrong password for the page came from 127.0.0.1") == FREE_GUESSES
    assert "guess" not in caplog.text


def test_the_wait_doubles_for_one_address_and_is_forgotten():
    now_s, waits_s = 1000.0, []
    passwords = Passwords("look", "touch", lambda: now_s)
    for number in range(12):
        for password in (f"guess {number}", f"guess {number}", "look"):
            passwords.check(login(f"a:{password}")["Authorization"], "here")
        waits_s.append(passwords.wait_s("here"))
        assert passwords.wait_s("there") == 0
        now_s += waits_s[-1]
    assert waits_s == [0, 0, 0, 0, 2, 4, 8, 16, 32, *[LONGEST_WAIT_S] * 3]
    now_s += 3600
    passwords.check(login("a:again")["Authorization"], "here")
    assert passwords.wait_s("here") == 0


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
async def test_a_certificate_puts_the_page_on_tls(serving, tmp_path):
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=office"
    command += " -addext subjectAltName=IP:127.0.0.1 -keyout page.key -out page.pem"
    subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    certificate, key = tmp_path / "page.pem", tmp_path / "page.key"
    trusting = urllib.request.HTTPSHandler(context=ssl.create_default_context(cafile=certificate))
    opener = urllib.request.build_opener(trusting, urllib.request.ProxyHandler({}))
    async with serving(cert_file=certificate, key_file=key) as web:
        assert web.url.startswith("https://")
        with await asyncio.to_thread(opener.open, web.url + "health") as reply:
            assert reply.status == 200
        with pytest.raises(ConnectionError):
            await web.get("/health")
    for keys, words in [({"cert_file": certificate}, "used for TLS"), ({"key_file": key}, "no cert_file")]:
        with pytest.raises(InputError, match=words):
            async with serving(**keys):
                pass


async def test_a_file_over_the_limit_is_refused_whether_or_not_it_says_its_length(fieldwork, serving):
    headers = {"Content-Type": "application/octet-stream"}
    async with serving(max_upload_mb=0.001) as web:
        for route in uploads.ENDPOINTS:
            for body in (b"x" * 1001, iter([b"x" * 600] * 2)):
                reply = await web.get(route, method="POST", headers=headers, body=body, name="a.csv")
                assert (reply.status, "max_upload_mb" in reply.json["error"]) == (413, True)


async def test_a_file_is_read_with_its_options_and_kept_only_when_asked(fieldwork, serving):
    options = {"name": "../day 1.csv", "timezone": "+02:00", "meter_name": "S1", "columns": "station=BM"}
    async with serving() as web:
        refused = await web.post("/preview", b"\x00\x01 no table", name="photo.jpg")
        assert (refused.status, refused.json["error"].partition(":")[0]) == (400, "photo.jpg")
        read = (await web.post("/preview", BOOK, **options)).json["read"]
        assert (read["new"], read["first"], list(read["meters"])) == (2, "2024-05-06T08:00:00Z", ["S1"])
        assert (await web.post("/api/v1/import", BOOK, **options)).status == 400  # with no name
        assert fieldwork.journal.position() == 0
        kept = (await web.post("/api/v1/import", BOOK, author="tester", **options)).json
        assert kept["message"] == "../day 1.csv: 2 new readings, 0 already held."
        await web.settled(2)
        await web.amend(**kept["undo"])
        assert (await web.api("readings"))["total"] == 0


async def test_a_dial_book_gets_its_factor_and_a_mistyped_dial_on_the_page(fieldwork, serving):
    fieldwork.list_stations()
    dials = (("A", 3000.0), ("B", 3020.0), ("A", 3000.0))
    readings = [replace(fieldwork.reading(name), reading_mgal=None, dial=dial) for name, dial in dials]
    fieldwork.send("van-1", *readings)
    async with serving() as web:
        await web.until("findings", lambda page: page["total"])
        assert "Set the meter&#39;s constants" in (await web.get("/alarms")).text
        assert "Set its constants" in (await web.get("/meter", name="S1")).text
        await web.amend("constants", meter="S1", factor=1.05)
        assert (
            "Correct the dial" in (await web.get("/loop", name="S1 2024-05-06", reading=readings[1].id)).text
        )
        await web.amend("redial", meter="S1", readings=[readings[1].id], dial=3010)
        means_mgal = [each["mean_mgal"] for each in (await web.api("occupations"))["items"]]
    assert means_mgal == pytest.approx([3150, 3160.5, 3150])


async def test_a_bad_request_changes_nothing_and_a_doubtful_one_is_questioned(fieldwork, serving):
    fieldwork.list_stations()
    count = len(fieldwork.walk("ABA"))
    cases = [
        ([], 400, "not a JSON object"),
        (NOTE | {"verb": "delete"}, 400, "verb is wrong"),
        (NOTE | {"author": ["x"]}, 400, "needs a name"),
        (NOTE | {"txet": "x"}, 400, "unknown field"),
        ({"verb": "height", "author": "x", "occupation": "nowhere", "height_m": 0.2}, 404, "no occupation"),
        ({"verb": "scale", "author": "x", "scale": 1.5}, 409, "Is 1.5 right?"),
    ]
    async with serving() as web:
        await web.settled(count)
        position = fieldwork.journal.position()
        for body, status, words in cases:
            reply = await web.post("/api/v1/amend", body)
            assert (reply.status, words in reply.json["error"]) == (status, True), reply.text
        assert fieldwork.journal.position() == position
        await web.amend("scale", scale=1.5, force=True)
        assert (await web.api("meters"))["items"][0]["scale"] == 1.5


async def test_a_station_list_is_not_logged_as_no_readings(serving, caplog):
    caplog.set_level("INFO", "office")
    listed = b"station,latitude,longitude\nA,50.4,4\n"
    async with serving() as web:
        kept = (await web.post("/api/v1/import", listed, name="marks.csv", author="tester")).json
        (change,) = (await web.until("changes", lambda page: page["total"]))["items"]
    assert (kept["message"], change["description"]) == ("marks.csv is kept.", "import marks.csv")
    assert "tester: marks.csv is kept." in caplog.messages


async def test_an_office_with_no_broker_offers_no_answer_to_a_note(fieldwork, tmp_path):
    fieldwork.send("van-1", Note(text="The gate is locked", time=fieldwork.time))
    settings = tmp_path / "office.toml"
    settings.write_text('[office]\njournal = "office.sqlite"\nhttp = "127.0.0.1:0"\n')
    async with running(read_settings(settings)) as office:
        web = Web(office.url)
        await web.until("crews", lambda page: page["items"])
        shown = (await web.get("/notes")).text
        reply = await web.post("/api/v1/message", {"crew": "van-1", "text": "Wait", "author": "tester"})
    assert ("The gate is locked" in shown, ">Answer<" in shown) == (True, False)
    assert (reply.status, "no link" in reply.text) == (400, True)
