"""Takes in records and files, in any order, and sorts them by meter. `replay` computes the results."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import TypeVar

from gravloop.journal.actions import Action, AddStation, MeterAction, NameCampaign, Rename, SetReduction, Undo
from gravloop.journal.records import (
    OFFICE,
    Body,
    Copy,
    Epoch,
    Import,
    Position,
    Pressure,
    Record,
    SettingsRecord,
    Settle,
    StationList,
    import_of,
    key_of,
)
from gravloop.journal.store import agent_of
from gravloop.model import Damaged, GivenTie, Reading, Samples, Source
from gravloop.survey.stream import Entry, Stream, Track, TrackKey, is_crew

_Body = TypeVar("_Body")
_NO_RECORD = Record("", 0, "", "reading", "")


class Gathered:
    """A subclass hears through `_regroup` and the `_stale` methods which results a record outdates."""

    def __init__(self) -> None:
        self.warnings: list[str] = []
        """What reading the sources had to say."""
        self.homes: set[str] = set()
        """The own origins of the journals that are read. Each may correct whatever was imported into it."""
        self.samples: dict[str, Samples] = {}
        self._damaged: dict[str | None, Entry[Damaged]] = {}
        self._given_ties: Counter[GivenTie] = Counter()
        self._streams: dict[str, Stream] = defaultdict(Stream)
        self._tracks: dict[tuple[object, ...], Track] = {}
        self._actions: dict[str, Entry[Action]] = {}
        self._epochs: dict[str, Entry[Epoch]] = {}
        self._settings: list[Entry[SettingsRecord | AddStation | StationList]] = []
        self._origins: dict[str, set[str]] = defaultdict(set)
        """Who recorded each action and epoch. A journal that took a new name has them under both."""
        self._undos: dict[str, list[Entry[Undo]]] = defaultdict(list)
        self._undone: dict[str, Entry[Undo]] = {}
        """The undos whose authors have the right to them, by the id that they take back."""
        self._imports: dict[str, Entry[Import]] = {}
        self._copying: list[Entry[Import]] = []
        """The imports of other journals."""
        self._unread: Counter[str] = Counter()
        self._files = 0

    def _stale(self, meter: str) -> None:
        raise NotImplementedError

    def _regroup(self) -> None:
        raise NotImplementedError

    def _actions_stale(self) -> None:
        raise NotImplementedError

    def _all_stale(self) -> None:
        raise NotImplementedError

    @property
    def damaged(self) -> dict[str | None, Damaged]:
        return {key: entry.body for key, entry in self._damaged.items() if self._stands(entry.imports)}

    def add_source(self, source: Source) -> None:
        """Take in a file that is read beside the journals."""
        self._files += 1
        file = source.name or f"file {self._files}"
        for reading in source.readings:
            self._add_reading(_NO_RECORD, reading, file)
        self.samples.update((samples.reading, samples) for samples in source.samples)
        self._damaged.update((key_of(damaged), Entry("", 0, "", damaged)) for damaged in source.damaged)
        self._given_ties |= Counter(source.ties)
        self.warnings += source.warnings

    def apply(self, record: Record) -> Body | None:
        """Take in a record, and return its body if this release can read it."""
        match body := record.decode():
            case Reading():
                self._add_reading(record, body, import_of(record))
            case Copy():
                holder = self._holder(body.of, body.meter)
                serial = holder.key.serial if holder else body.reading.serial
                self._add_later(self._track(record, body.reading, None, serial), body.of, record, body)
            case Samples():
                self.samples[body.reading] = body
                self._stale(body.meter)
            case Damaged():
                self._damaged[key_of(body)] = self._entry(record, body)
            case Position() | Pressure():
                key = record.origin, self._imports_of(record, None)
                for meter in body.meters:
                    self._stream(meter).sensors.setdefault(key, []).append(body)
                    self._stale(meter)
            case SettingsRecord() if body.author != "office" or agent_of(record.origin) == OFFICE:
                self._settings.append(self._entry(record, body))
                self._all_stale()
            case Epoch():
                self._epochs.setdefault(body.id, self._entry(record, body))
                self._note_origin(body.id, record.origin)
                if body.previous is not None:
                    self._all_stale()
            case Action():
                self._add_action(record, body)
            case Undo():
                self._undos[body.action].append(self._entry(record, body))
                self._check_undos(body.action)
            case None:
                self._unread[record.kind] += 1
        return body

    def _entry(self, record: Record, body: _Body) -> Entry[_Body]:
        return Entry(
            record.origin, record.seq, record.time, body, self._imports_of(record, import_of(record))
        )

    def _imports_of(self, record: Record, tag: str | None) -> tuple[str, ...]:
        """Name the import of a file, and that of a journal, that brought a record."""
        own = (tag.partition(".")[0],) if tag and record.origin else ()
        for origin, _, _, action, _ in self._copying:
            first, last = action.journals.get(record.origin, (1, 0))
            if first <= record.seq <= last and self._is_trusted(origin) and record.origin not in self.homes:
                return *own, action.id
        return own

    def _is_trusted(self, origin: str) -> bool:
        return origin in self.homes or not is_crew(origin)

    def _stands(self, imports: Iterable[str]) -> bool:
        """Tell whether none of these imports is taken back, unless the journal was then imported again."""
        return all(
            name not in self._undone
            or any(name in each.body.restores and each.body.id not in self._undone for each in self._copying)
            for name in imports
        )

    def _stream(self, meter: str) -> Stream:
        if meter not in self._streams:
            self._regroup()
        return self._streams[meter]

    def _track(self, record: Record, reading: Reading, file: str | None, serial: str | None) -> Track:
        imports = self._imports_of(record, file) if file or self._copying else ()
        key = reading.meter, record.origin, file, imports, reading.instrument, serial
        if (track := self._tracks.get(key)) is None:
            track = self._tracks[key] = Track(TrackKey(*key), first_seq=record.seq)
            self._streams[reading.meter].tracks.append(track)
            self._regroup()
        return track

    def _holder(self, reading: str, meter: str) -> Track | None:
        """Find the track that has a reading's first copy, under this name if there is one."""
        tracks = (*self._stream(meter).tracks, *self._tracks.values())
        return next((track for track in tracks if reading in track.readings), None)

    def _add_reading(self, record: Record, reading: Reading, file: str | None) -> None:
        track = self._track(record, reading, file, reading.serial)
        if record.seq > track.last_seq:
            track.last_seq, track.written = record.seq, record.time
        elif record.seq < track.first_seq:
            track.first_seq = record.seq
        if record.kind == "reading" and reading.id not in track.readings:
            track.readings[reading.id] = reading
            self._stale(reading.meter)
        elif (
            track.readings.get(reading.id) != reading or reading.id in track.later or record.kind != "reading"
        ):
            old = None if file or not reading.serial else self._holder(reading.id, reading.meter)
            if old and old is not track and old.key.serial and old.key[:-1] == track.key[:-1]:
                # The first copy's serial number was garbled, so it changes over to the right meter.
                track.readings[reading.id] = old.readings.pop(reading.id)
                track.later.setdefault(reading.id, []).extend(old.later.pop(reading.id, ()))
            self._add_later(track, reading.id, record, reading)

    def _add_later(self, track: Track, key: str, record: Record, body: Reading | Copy) -> None:
        entry = Entry(record.origin, record.seq, record.time, (record.kind, body, track.key.file))
        track.later.setdefault(key, []).append(entry)
        self._stale(body.meter)

    def _add_action(self, record: Record, action: Action) -> None:
        entry = self._entry(record, action)
        self._note_origin(action.id, record.origin)
        meters = [action.meter] if isinstance(action, MeterAction | SetReduction) and action.meter else []
        for meter in action.meters if isinstance(action, Rename) else meters:
            self._stream(meter).actions[record.origin, action.id] = entry
            self._stale(meter)
        if action.id in self._actions:
            return
        self._actions[action.id] = entry
        self._actions_stale()
        if isinstance(action, AddStation | StationList):
            self._settings.append(self._entry(record, action))
        elif isinstance(action, Import):
            self._imports[action.id] = self._entry(record, action)
            if action.journals or action.restores:
                self._copying.append(self._imports[action.id])
        if isinstance(action, AddStation | StationList | Import | Settle | NameCampaign | SetReduction):
            self._all_stale()

    def _note_origin(self, name: str, origin: str) -> None:
        self._origins[name].add(origin)
        if name in self._undos:
            self._check_undos(name)

    def _check_undos(self, name: str) -> None:
        """Let the office take back anything, and a crew only what it did itself."""
        agents = {agent_of(origin) for origin in self._origins.get(name, ())}
        self._undone.pop(name, None)
        for entry in self._undos[name]:
            if not agents or self._is_trusted(entry.origin) or agent_of(entry.origin) in agents:
                self._undone[name] = entry
        self._all_stale()
