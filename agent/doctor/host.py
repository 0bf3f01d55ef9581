"""The computer's clock and disk."""

from __future__ import annotations

import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

from agent.doctor.result import Result
from agent.host.clock import is_plausible
from agent.host.folder import list_folder
from agent.status.alarms import LOW_DISK_BYTES
from gravloop.errors import InputError
from gravloop.journal.store import Journal


def check_clock() -> Result:
    now = datetime.now(UTC)
    shown = f"It is {now:%Y-%m-%d %H:%M:%S} UTC"
    if not is_plausible(now.timestamp()):
        return Result("Clock", "failed", f"{shown}, which cannot be. Set the clock.")
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        command = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
        if subprocess.run(command, capture_output=True, timeout=5).stdout.strip() == b"yes":
            return Result("Clock", "ok", f"{shown}, and the clock is synchronised.")
    return Result("Clock", "warning", f"{shown}, and nothing confirms it. Compare it with a phone or a GPS.")


def check_disk(journal: Path) -> Result:
    try:
        with tempfile.TemporaryFile(dir=journal.parent, buffering=0) as file:
            file.write(bytes(4096))
            started_s = time.monotonic()
            os.fsync(file.fileno())
            commit_ms = 1000 * (time.monotonic() - started_s)
        free = shutil.disk_usage(journal.parent).free
    except OSError as error:
        remedy = "Make the folder, or run doctor as the daemon's user."
        return Result("Disk", "failed", f"{journal.parent} cannot be written ({error.strerror}). {remedy}")
    message = f"{free / 2**20:,.0f} MB are free, and a commit takes {commit_ms:.0f} ms."
    low = free < LOW_DISK_BYTES
    return Result("Disk", "warning" if low else "ok", f"{message} Make room." if low else message)


def check_journal(path: Path) -> Result:
    if not path.exists():
        return Result("Journal", "ok", f"{path} will be made at the first start.")
    try:
        with Journal.read(path) as journal:
            journal.verify()
            return Result("Journal", "ok", f"{path} is sound, with {journal.count('reading')} readings.")
    except InputError as error:
        return Result("Journal", "failed", str(error))


def check_folder(name: str, folder: Path) -> Result:
    try:
        count = len(list_folder(folder).files)
    except FileNotFoundError:
        return Result(name, "warning", f"There is no folder {folder}. Put the stick in, or correct the path.")
    except OSError as error:
        return Result(name, "failed", f"{folder} cannot be read ({error.strerror}). Check its permissions.")
    return Result(name, "ok", f"{folder} can be read. Files that may be a meter's: {count}.")
