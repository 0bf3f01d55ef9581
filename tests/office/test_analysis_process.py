import asyncio
import contextlib
import os
import re
import sys

import psutil


async def until(condition):
    async with asyncio.timeout(60):
        while not (result := condition()):
            await asyncio.sleep(0.02)
    return result


def children(of=None):
    found = []
    for child in psutil.Process(of).children():
        with contextlib.suppress(psutil.Error):
            found += [child] * any(word.startswith("office.analysis") for word in child.cmdline())
    return found


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


async def test_the_analysis_starts_with_the_first_reading_and_again_after_dying(fieldwork, serving):
    fieldwork.list_stations()
    async with serving() as web:
        assert (await web.api("loops"))["total"] == 0
        assert children() == []
        fieldwork.walk("ABA")
        (first,) = await until(children)
        await web.until("loops", lambda page: page["total"] == 1)

        first.kill()
        summary = await web.until("summary", lambda summary: summary["troubles"])
        assert "signal 9" in summary["troubles"]["analysis"]
        fieldwork.walk("ACA")
        await until(lambda: "C" in (fieldwork.shared.adjusted or ()))
        assert (await web.get("/health")).status == 200

        fieldwork.list_stations(references="")
        await until(lambda: fieldwork.shared.adjusted == {})
    assert children() == []


async def test_a_download_that_is_given_up_ends_its_process(fieldwork, serving):
    async with serving() as web:
        _, writer = await asyncio.open_connection("127.0.0.1", int(re.findall(r"\d+", web.url)[-1]))
        writer.write(b"GET /download?format=report HTTP/1.1\r\nHost: localhost\r\n\r\n")
        (maker,) = await until(children)
        maker.suspend()
        writer.close()
        await until(lambda: not maker.is_running())
        assert "given up" in (await web.get("/downloads")).text


async def test_a_killed_office_never_loaded_scipy_and_leaves_no_process(fieldwork, tmp_path):
    fieldwork.list_stations()
    fieldwork.walk("ABA")
    (tmp_path / "office.py").write_text("raise SystemExit('a file of the user was imported')")
    (tmp_path / "office.toml").write_text('[office]\njournal = "office.sqlite"\nhttp = "127.0.0.1:0"\n')
    command = sys.executable, "-P", "-m", "gravloop_commands", "office", "-c", "office.toml"
    office = await asyncio.create_subprocess_exec(*command, cwd=tmp_path, stderr=asyncio.subprocess.PIPE)

    def has_scipy(process):
        return any("/scipy/" in each.path for each in process.memory_maps())

    try:
        (analysis,) = await until(lambda: children(office.pid))
        (adjuster,) = await until(lambda: children(analysis.pid))
        await until(lambda: has_scipy(adjuster))
        assert analysis.nice() == adjuster.nice() == min(os.nice(0) + 10, 19)
        assert not has_scipy(analysis) and not has_scipy(psutil.Process(office.pid))
    finally:
        office.kill()
    await until(lambda: not is_alive(analysis) and not is_alive(adjuster))
    assert b"Traceback" not in (await office.communicate())[1]
