"""Finds the files in a folder or on a memory stick that may be a meter's."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

MAX_ENTRIES = 5000
MAX_DEPTH = 4
MAX_FILE_BYTES = 16 * 2**20
_SUFFIXES = ("", ".dat", ".txt", ".csv", ".tsv", ".raw", ".sgd", ".asc", ".log", ".xyz", ".prn", ".dmp")
_HIDDEN = (".", "~", "$", "System Volume Information")


class Version(NamedTuple):
    """Differs whenever a file's content does."""

    size: int
    modified_ns: int
    changed_ns: int


class Listing(NamedTuple):
    files: dict[Path, Version]
    complete: bool
    """False if the folder has more than `MAX_ENTRIES`."""


def list_folder(folder: Path) -> Listing:
    """List the candidates, the oldest first. Raises OSError if the folder itself cannot be read."""
    entries, files = list(islice(_walk(folder, MAX_DEPTH), MAX_ENTRIES + 1)), {}
    for entry in entries[:MAX_ENTRIES]:
        with contextlib.suppress(OSError):
            if os.path.splitext(entry.name)[1].lower() in _SUFFIXES and entry.is_file():  # noqa: PTH122
                found = entry.stat()
                files[Path(entry.path)] = Version(found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    in_order = sorted(files.items(), key=lambda item: (item[1].modified_ns, item[0]))
    return Listing(dict(in_order), complete=len(entries) <= MAX_ENTRIES)


def _walk(folder: str | Path, depth: int) -> Iterator[os.DirEntry[str]]:
    below = []
    with os.scandir(folder) as entries:
        for entry in entries:
            if not entry.name.startswith(_HIDDEN):
                yield entry
                if depth and entry.is_dir(follow_symlinks=False):
                    below.append(entry.path)
    for path in below:
        with contextlib.suppress(OSError):
            yield from _walk(path, depth - 1)
