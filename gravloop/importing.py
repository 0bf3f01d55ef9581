"""Adds files and other journals to a journal: all of them, or nothing. One `Undo` takes an import back."""

from __future__ import annotations

import contextlib
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache, cached_property
from itertools import islice
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from gravloop.advice.about_corrections import CHECK_LISTS_BOTH
from gravloop.advice.about_files import TIES_BESIDE
from gravloop.errors import InputError, listing
from gravloop.journal.actions import Undo, new_id
from gravloop.journal.database import is_sqlite
from gravloop.journal.records import Body, Import, Record, StationList
from gravloop.journal.store import Journal
from gravloop.model import Source, Station, fingerprint
from gravloop.sources import check_named_files, read_data
from gravloop.survey.identity.station_lists import changes
from gravloop.survey.loading import replay
from gravloop.survey.occupation_rows import warn_of_occupations
from gravloop.survey.reimport import listed_stations, paired_with_stored, replacements, without_corrections
from gravloop.survey.replay import Survey
from gravloop.tables.files import read_bytes
from gravloop.tables.options import NO_OPTIONS, ReadOptions

_STEP = 20_000
Progress = Callable[[str], None]


class Imported(Struct, kw_only=True):
    """What one source brought. The counts are of readings."""

    source: str
    new: int = 0
    repeated: int = 0
    replaced: int = 0
    """Those of the repeated ones that now count as this source gives them."""
    set_aside: int = 0
    other_records: int = 0
    """New actions, settings, samples and raw bytes."""
    warnings: list[str] = []
    meters: list[str] = []
    stations: list[str] = []
    first: datetime | None = None
    last: datetime | None = None
    action: str | None = None
    """The id by which the whole import is undone. An import that changed nothing has none."""


class _Listed(Struct):
    """A station list among the sources."""

    stations: list[Station]
    warnings: list[str]


class _Preview(Exception):
    """Rolls the transaction back."""


def import_sources(
    paths: Sequence[Path],
    into: Path,
    *,
    now: datetime,
    options: ReadOptions = NO_OPTIONS,
    keep: bool = True,
    author: str | None = None,
    reason: str | None = None,
    names: Mapping[Path, str] | None = None,
    progress: Progress = lambda _: None,
) -> list[Imported]:
    """Read every file, and then add them all in one transaction.

    Without `keep`, the result is the same and the journal stays as it is. `names` are shown for the paths.
    """
    if into.is_file() and into.stat().st_size and not is_sqlite(into) and into.suffix != ".sqlite":
        raise InputError("this is not a journal. Name one, or a new file.", file=into)
    shown = [(names or {}).get(path, str(path)) for path in paths]
    check_named_files(options, shown)
    sources: list[tuple[str, Source | _Listed | Path]] = []
    for path, name in zip(paths, shown, strict=True):
        if path.resolve() == into.resolve():
            raise InputError("a journal cannot be imported into itself. Name another.", file=path)
        progress(f"Reading {name}")
        sources.append((name, _read(path, name, options)))
    results: list[Imported] = []
    with contextlib.ExitStack() as stack:
        if not (keep or into.exists()):
            into = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "preview.sqlite"
        journal = stack.enter_context(Journal.open(into))
        with contextlib.suppress(_Preview), journal.transaction():
            results = _Importer(journal, now, progress).add(sources, author, reason)
            if not keep:
                raise _Preview
    return results if keep else [replace(each, action=None) for each in results]


def import_source(journal: Journal, source: Source, name: str, *, now: datetime) -> Imported:
    """Import readings that are already decoded. They replace the stored copies, as a file's do."""
    with journal.transaction():
        return _Importer(journal, now, lambda _: None).add([(name, source)], None, None)[0]


def _read(path: Path, name: str, options: ReadOptions) -> Source | _Listed | Path:
    if is_sqlite(path):
        Journal.read(path).close()
        return path
    from gravloop.formats.kinds import StationListError

    data = read_bytes(path)
    try:
        source = read_data(data, name, options)
    except StationListError:
        from gravloop.formats.stations import read_station_data

        return _Listed(*read_station_data(data, name, options))
    if source.ties:
        raise InputError(
            f"a journal holds readings, and not ties that are already reduced. {TIES_BESIDE}", file=name
        )
    return source


class _Importer:
    """One import, within the caller's transaction."""

    def __init__(self, journal: Journal, now: datetime, progress: Progress) -> None:
        self._journal, self._now, self._progress = journal, now, progress
        self._id = new_id()

    def add(
        self, sources: Sequence[tuple[str, Source | _Listed | Path]], author: str | None, reason: str | None
    ) -> list[Imported]:
        journal, before = self._journal, self._journal.position()
        results = [Imported(source=name) for name, _ in sources]
        copies = []
        with contextlib.ExitStack() as stack:
            for number, (result, (_, source)) in enumerate(zip(results, sources, strict=True)):
                if isinstance(source, Source):
                    self._add_file(source, f"{self._id}.{number}", result)
                elif isinstance(source, _Listed):
                    self._add_list(source, f"{self._id}.{number}", result)
                else:
                    other = stack.enter_context(Journal.read(source))
                    stack.enter_context(other.snapshot())
                    copies.append((other, result))
            with journal.leaving_room():  # replay must meet the action before the records that it names
                ranges, restores = self._add_journals(copies)
            if journal.position() == before and not (ranges or restores):
                return results
            action = Import(
                id=self._id,
                author=author,
                reason=reason,
                files=tuple(Path(each.source).name for each in results),
                new=sum(each.new for each in results),
                repeated=sum(each.repeated for each in results),
                replaced=sum(each.replaced for each in results),
                first=None if copies else min((each.first for each in results if each.first), default=None),
                last=None if copies else max((each.last for each in results if each.last), default=None),
                journals=ranges,
                restores=restores,
            )
            journal.append([action], self._now)
        return [replace(each, action=self._id) for each in results]

    @cached_property
    def _corrected(self) -> Survey:
        return self._replayed()

    def _replayed(self) -> Survey:
        replay(self._journal, survey := Survey())
        return survey

    def _add_file(self, source: Source, tag: str, result: Imported) -> None:
        name, journal = result.source, self._journal
        mistaken = warn_of_occupations(source.readings, journal, cache(self._replayed))
        readings, doubts = paired_with_stored(source.readings, journal)
        readings, overruled = without_corrections(readings, journal, lambda: self._corrected)
        bodies: list[Body] = [*readings, *source.samples, *source.damaged]
        kinds: Counter[str] = Counter()
        revised: list[Record] = []
        for start in range(0, len(bodies), _STEP):
            self._progress(f"Adding {name}: {100 * start // len(bodies)}%")
            added = journal.append(bodies[start : start + _STEP], self._now, way="import", tag=tag)
            kinds.update(record.kind for record in added)
            revised = revised or [record for record in added if record.kind == "revised"]
        result.new, result.replaced = kinds["reading"], kinds["revised"]
        result.repeated, result.set_aside = len(source.readings) - result.new, len(source.damaged)
        result.other_records = kinds["samples"] + kinds["revised"]
        result.meters = sorted({each.meter for each in source.readings})
        result.stations = list(dict.fromkeys(each.station for each in source.readings))
        times = [each.time for each in source.readings]
        result.first, result.last = min(times, default=None), max(times, default=None)
        result.warnings = source.warnings + [f"{name}: {each}" for each in (*mistaken, *doubts, *overruled)]
        if result.replaced:
            what = f"Readings that were stored with other details are replaced: {result.replaced}."
            remedy = f"Where two values disagree, {CHECK_LISTS_BOTH} until you settle it."
            parts = (f"{name}:", what, replacements(revised, journal), remedy)
            result.warnings.append(" ".join(filter(None, parts)))

    def _add_list(self, listed: _Listed, tag: str, result: Imported) -> None:
        result.stations, result.warnings = [each.station for each in listed.stations], listed.warnings
        action = StationList(part_of=self._id, file=Path(result.source).name, stations=tuple(listed.stations))
        earlier = (record.decode() for record in self._journal.standing("stations"))
        if [each.stations for each in earlier if isinstance(each, StationList)][-1:] != [action.stations]:
            before = listed_stations(self._journal)
            result.other_records = len(self._journal.append([action], self._now, way="import", tag=tag))
            if changed := changes(before, listed_stations(self._journal)):
                result.warnings.append(f"{result.source}: with this list {listing(changed)}.")

    def _add_journals(
        self, copies: Sequence[tuple[Journal, Imported]]
    ) -> tuple[dict[str, tuple[int, int]], tuple[str, ...]]:
        """Return the numbers that each origin gained, and the undone imports that had brought the rest."""
        before, origins = self._journal.origins(), set()
        for other, result in copies:
            origins |= self._add_journal(other, result)
        ranges = {
            origin: (before.get(origin, 0) + 1, last)
            for origin, last in self._journal.origins().items()
            if last > before.get(origin, 0)
        }
        return ranges, _undone_imports(self._journal, origins) if origins else ()

    def _add_journal(self, other: Journal, result: Imported) -> set[str]:
        """Merge records under their own origin and number, so that they are known again when streamed."""
        journal, names = self._journal, set()
        merged, readings_before = 0, journal.count_readings()
        total, done = other.position(), 0
        # Its own records go first, since its imports must precede what they brought.
        for origin in sorted(other.origins(), key=lambda origin: origin not in other.own_origins()):
            name = origin
            while rival := _first_conflict(journal, name, _records(other, origin)):
                name = f"{origin.partition('/')[0]}/{fingerprint(name, rival.digest)}"
            if name != origin:
                result.warnings.append(
                    f"{result.source} is a copy of {origin} that went its own way. "
                    f"Both are kept, this as {name}."
                )
            names.add(name)
            records = _records(other, origin)
            while page := list(islice(records, _STEP)):
                self._progress(f"Adding {result.source}: {100 * done // total}%")
                merged += journal.merge(name, page).new
                done += len(page)
        result.new = journal.count_readings() - readings_before
        result.repeated = other.count_readings() - result.new
        result.set_aside = other.count("damaged")
        result.other_records = merged - result.new
        result.meters = sorted({meter for _, meter in other.meters_by_origin()})
        return names


def _undone_imports(journal: Journal, origins: set[str]) -> tuple[str, ...]:
    """Name the imports of these origins that were taken back, and that no later import has restored."""
    undone = {undo.action for record in journal.latest("undo") if isinstance(undo := record.decode(), Undo)}
    imports = [each for record in journal.latest("import") if isinstance(each := record.decode(), Import)]
    restored = {name for each in imports if each.id not in undone for name in each.restores}
    return tuple(
        each.id for each in imports if each.id in undone - restored and origins & each.journals.keys()
    )


def _records(journal: Journal, origin: str) -> Iterator[Record]:
    seq = 0
    while page := journal.following(origin, seq, max_bytes=2**22):
        yield from page
        seq = page[-1].seq


def _first_conflict(journal: Journal, name: str, records: Iterator[Record]) -> Record | None:
    last = journal.last_number(name)
    for record in records:
        if record.seq > last:
            break
        if (mine := journal.record(name, record.seq)) and mine.digest != record.digest:
            return record
    return None
