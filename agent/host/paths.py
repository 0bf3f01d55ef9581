"""Where a daemon keeps what is not in its journal."""

from __future__ import annotations

import os
import stat
import tempfile
from pathlib import Path

from gravloop.errors import InputError
from gravloop.model import fingerprint

_LONGEST_SOCKET_PATH = 100


def runtime_file(journal: Path, suffix: str) -> Path:
    """Return a path for a file that belongs to a journal but lies off its disk, in a private folder."""
    name = fingerprint(journal.resolve()) + suffix
    if given := os.environ.get("RUNTIME_DIRECTORY"):
        return Path(given.partition(":")[0], name)
    folder = Path(tempfile.gettempdir(), f"gravloop-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o077:
        raise InputError("this folder is not private to this user. Remove it.", file=folder)
    return folder / name


def socket_paths(journal: Path, socket: Path | None) -> list[Path]:
    """List the control socket's possible paths: beside the journal first, then in the runtime folder."""
    if socket:
        return [socket]
    journal = journal.resolve()
    beside = journal.with_name(journal.name + ".sock")
    paths = [beside] if len(os.fsencode(beside)) <= _LONGEST_SOCKET_PATH else []
    try:
        return [*paths, runtime_file(journal, ".sock")]
    except (OSError, InputError):
        if not paths:
            raise
        return paths
