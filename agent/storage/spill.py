"""Copies the records that the journal's disk refused to another file system, to outlast a restart."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterable
from pathlib import Path

import msgspec

from agent.host.paths import runtime_file
from gravloop.errors import InputError
from gravloop.journal.records import Body, Record, kind_of

log = logging.getLogger(__name__)


class Spill:
    def __init__(self, journal: Path) -> None:
        self._path: Path | None = None
        with contextlib.suppress(OSError, InputError):
            self._path = runtime_file(journal, ".held")

    def add(self, bodies: Iterable[Body]) -> None:
        lines = b"".join(b"\n%b %b" % (kind_of(body).encode(), msgspec.json.encode(body)) for body in bodies)
        try:
            if self._path and lines:
                with self._path.open("ab") as file:
                    file.write(lines)
        except OSError as error:
            log.debug("The unsaved records have no copy in %s: %s", self._path, error)

    def recover(self) -> list[Body]:
        try:
            lines = self._path.read_text("utf-8", "replace").split("\n") if self._path else []
        except OSError:
            return []
        parts = (line.partition(" ") for line in lines)
        return list(filter(None, (Record("", 0, "", kind, body).decode() for kind, _, body in parts)))

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            if self._path:
                self._path.unlink()
