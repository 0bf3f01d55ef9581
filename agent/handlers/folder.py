"""Takes a meter's rows from the files in a folder or on a memory stick, as they appear or grow."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Sequence, Set
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from msgspec.structs import replace

from agent.handlers.rows import RowHandler
from agent.host.folder import MAX_ENTRIES, MAX_FILE_BYTES, Listing, Version, list_folder
from gravloop.advice.about_files import IMPORT_INSTEAD
from gravloop.errors import InputError, listing
from gravloop.findings import Finding
from gravloop.instruments.decoder import Notice
from gravloop.instruments.recognise import read_growing_file
from gravloop.model import Damaged, Reading, Samples, Source
from gravloop.tables.options import ReadOptions

POLL_S = 1.0
FINISHED_AFTER_S = 3.0
"""A file that has not changed for this long may end without a line end."""
_CPU_SHARE = 0.003
_TROUBLES_SHOWN = 3
log = logging.getLogger(__name__)

Row = Reading | Samples | Damaged


@dataclass
class _File:
    version: Version
    changed_s: float
    """When that version was first seen."""
    done: bool = False
    """That version has been read to its end."""
    stored: Set[int] = field(default_factory=set)
    """The hashes of the rows that the journal has been given."""
    warnings: Sequence[str] = ()
    """The reader's, which have been shown."""
    trouble: str | None = None


class FolderWatcher:
    """Polls, since a stick is mounted and removed under it. It only reads, and the journal drops repeats."""

    def __init__(self, handler: RowHandler, folder: Path) -> None:
        self._handler, self._folder = handler, folder
        self._serial = handler.table.constants().serial
        self._files: dict[Path, _File] = {}
        self._has_stored = False
        """In this round."""

    async def run(self) -> NoReturn:
        handler = self._handler
        while True:
            found, trouble, cpu_s = await asyncio.to_thread(self._list)
            self._files = {path: known for path, known in self._files.items() if path in found.files}
            for path, version in found.files.items():
                await self._look_at(path, version)
            if self._has_stored:
                handler.give_receipt()
                self._has_stored = False
            troubles = [known.trouble for known in self._files.values() if known.trouble]
            handler.folder_troubles = [
                *filter(None, [trouble]),
                *map(self._alarm, troubles[-_TROUBLES_SHOWN:]),
            ]
            await asyncio.sleep(max(POLL_S, min(cpu_s / _CPU_SHARE, 30)))

    def _list(self) -> tuple[Listing, Finding | None, float]:
        """Return the files, what is wrong with the folder, and the CPU time that this took."""
        started_s, found, trouble = time.thread_time(), Listing({}, complete=True), None
        try:
            found, self._handler.has_folder = list_folder(self._folder), True
        except OSError as error:
            self._handler.has_folder = False
            if isinstance(error, FileNotFoundError):
                message = f"there is no folder {self._folder}. Its files are read when the stick is put in."
                trouble = replace(self._alarm(message), level="note")
            else:
                trouble = self._alarm(
                    f"{self._folder} cannot be read ({error.strerror}). Check its permissions."
                )
        if not found.complete:
            trouble = self._alarm(
                f"{self._folder} has over {MAX_ENTRIES:,} entries, and the rest are not read."
            )
        return found, trouble, time.thread_time() - started_s

    async def _look_at(self, path: Path, version: Version) -> None:
        now_s, known = time.monotonic(), self._files.get(path)
        if known is None or known.version != version:
            known = self._files[path] = _File(
                version,
                now_s,
                stored=known.stored if known else set(),
                warnings=known.warnings if known else (),
            )
        elif known.done or now_s - known.changed_s < FINISHED_AFTER_S:
            return
        finished = now_s - known.changed_s >= FINISHED_AFTER_S
        try:
            source, ended = await asyncio.to_thread(self._read, path, version, finished)
        except OSError as error:  # it is tried again: a stick may have been pulled
            known.changed_s, known.trouble = now_s, f"{path.name} cannot be read ({error.strerror})."
            return
        except InputError as error:
            known.done, known.trouble = finished, str(error) if finished else None
            return
        own, known.trouble = self._own_rows(source, path.name)
        if await self._store([row for row in own if hash(row) not in known.stored]):
            if own:
                self._handler.note(Notice(each) for each in source.warnings if each not in known.warnings)
                known.warnings = source.warnings
            known.done, known.stored = finished or ended, {*known.stored, *map(hash, own)}

    def _read(self, path: Path, version: Version, finished: bool) -> tuple[Source, bool]:
        """Return a file's whole rows, and whether its last line has an end."""
        if version.size > MAX_FILE_BYTES:
            limit = f"a watched file may have {MAX_FILE_BYTES >> 20} MB"
            raise InputError(f"{limit}. {IMPORT_INSTEAD}", file=path.name)
        data, options = path.read_bytes(), ReadOptions(zone=self._handler.zone)
        try:
            source = read_growing_file(data, name=path.name, options=options, finished=finished)
        except InputError:
            raise
        except Exception as error:  # one strange file must not keep the others from being read
            log.exception("%s could not be read.", path)
            raise InputError(
                f"it could not be read ({error!r}). Please report this.", file=path.name
            ) from error
        if source and source.damaged and data.rstrip().endswith(source.damaged[-1].data.strip()):
            # Some rows are judged by their neighbours, so the next row may yet clear this one.
            cause = source.damaged.pop().cause
            source.warnings.append(f"{path.name}: its last row is left out for now: {cause}.")
        return source or Source(), data.endswith((b"\n", b"\r"))

    def _own_rows(self, source: Source, name: str) -> tuple[list[Row], str | None]:
        """Pick this meter's rows, under its name. Another type of meter may share the stick."""
        handler = self._handler
        of_type = [reading for reading in source.readings if reading.instrument == handler.table.driver]
        own = [r for r in of_type if self._serial is None or r.serial in (self._serial, None)]
        if not own:
            others = {
                f"{r.instrument} {r.serial or ''}".strip() for r in source.readings if not self._has_table(r)
            }
            trouble = f"{name} is of another meter ({listing(sorted(others))}), and is not read."
            return [], f"{trouble} Check driver and serial." if others else None
        ids = {reading.id for reading in own}
        rows: list[Row] = [*own, *(each for each in source.samples if each.reading in ids), *source.damaged]
        return [replace(row, meter=handler.name) for row in rows], None

    def _has_table(self, reading: Reading) -> bool:
        """Tell whether this reading's meter has a watcher of its own in the settings."""
        settings = self._handler.state.settings_records.get("agent")
        return settings is not None and any(
            "folder" in line
            and line.get("driver") == reading.instrument
            and settings.meters[name].serial in (reading.serial, None)
            for name, line in settings.lines.items()
        )

    async def _store(self, rows: list[Row]) -> bool:
        """Return whether the journal took the rows. If not, they are still in their file for the next try."""
        handler = self._handler
        if not rows:
            return True
        now = handler.time.now()
        try:
            records = await handler.recorder.worker.run(lambda journal: journal.append(rows, now, way="file"))
        except InputError as error:
            handler.note([Notice(f"its files wait, as the journal cannot be written: {error}")])
            return False
        await handler.recorder.write()
        handler.note(body for record in records if isinstance(body := record.decode(), Damaged))
        handler.note_stored(rows, records)
        self._has_stored = True
        return True

    def _alarm(self, message: str) -> Finding:
        return self._handler.alarm("folder", message)
