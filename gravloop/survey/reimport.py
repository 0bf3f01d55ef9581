"""Prepares a file's readings for a journal that already has them, perhaps with people's corrections."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import timedelta

from msgspec.structs import replace

from gravloop.advice.about_corrections import USE_AMEND
from gravloop.journal.copies import additions, differences, has_meter_time
from gravloop.journal.records import READING_KINDS, Record
from gravloop.journal.store import Journal
from gravloop.model import Reading, Station
from gravloop.survey.identity.readings import said
from gravloop.survey.replay import Survey

_SHOWN = 3
_WIDEST_ZONE = timedelta(hours=14)
_CORRECTING_KINDS = ("occupy", "rename", "height", "shift", "move", "exclude", "settle", "epoch", "pressure")
_CORRECTED_FIELDS = ("time", "station", "height_m", "pressure_hpa", "excluded")


def paired_with_stored(readings: Sequence[Reading], journal: Journal) -> tuple[list[Reading], list[str]]:
    """Give a field book's corrected rows the ids of the rows that they correct. Also return warnings.

    A row's id comes from its time, station and value. It corrects a stored row if the two are the only ones
    at that time that file and journal do not share, and the station or the value is the same.
    """
    rows = {each.id: each for each in readings if each.instrument is None}
    stored = {
        body.id: body
        for meter in {each.meter for each in rows.values()}
        for kind in READING_KINDS
        for record in journal.standing(kind, meter=meter)
        if isinstance(body := record.decode(), Reading) and not has_meter_time(body)
    }
    gone = [each for key, each in stored.items() if key not in rows]
    if not gone:
        return list(readings), []
    moments: dict[object, tuple[list[Reading], list[Reading]]] = defaultdict(lambda: ([], []))
    for each in gone:
        moments[each.meter, each.time][0].append(each)
    for each in (row for key, row in rows.items() if key not in stored):
        moments[each.meter, each.time][1].append(each)
    ids = {}
    for old, new in moments.values():
        for row in new[:]:  # it was corrected by an earlier import of this book
            if same := next((each for each in old if _row(each) == _row(row)), None):
                ids[row.id] = same.id
                old.remove(same)
                new.remove(row)
        if len(old) == len(new) == 1 and any(a == b for a, b in zip(_row(old[0]), _row(new[0]), strict=True)):
            ids[new.pop().id] = old.pop().id
    old_rows = [each for old, _ in moments.values() for each in old if not each.excluded]
    alike = _alike([each for _, new in moments.values() for each in new], old_rows)
    warning = (
        f"{len(alike)} new readings, from {min(each.time for each in alike):%Y-%m-%d %H:%M} on, share "
        "a time or a value with one that the journal holds and the file does not. If they correct those, "
        "both now count: exclude the old ones, or undo the import that brought them."
        if alike
        else None
    )
    paired = [replace(each, id=ids[each.id]) if each.id in ids else each for each in readings]
    return paired, [warning] if warning else []


def _row(reading: Reading) -> tuple[object, object]:
    return reading.station, (reading.reading_mgal, reading.dial, reading.signal_mv, reading.signal_hz)


def _alike(new: Sequence[Reading], old: Sequence[Reading]) -> list[Reading]:
    """Find new rows that may correct old ones: in their value, or in their hour, zone or date."""
    moments = {(each.meter, each.time) for each in old}
    times = defaultdict(list)
    for each in old:
        times[each.meter, each.time.minute % 15, _row(each)].append(each.time)
    same = [(each, times.get((each.meter, each.time.minute % 15, _row(each)), [])) for each in new]
    # A base can read the same on another day by chance, but most rows of a book cannot.
    redated = 2 * sum(bool(found) for _, found in same) > len(new)
    return [
        each
        for each, found in same
        if (each.meter, each.time) in moments
        or any(redated or abs(time - each.time) <= _WIDEST_ZONE for time in found)
    ]


def replacements(revised: Sequence[Record], journal: Journal) -> str:
    """Say what the first of these records have just replaced."""
    texts = []
    for record in revised[:_SHOWN]:
        if isinstance(new := record.decode(), Reading):
            copies = (each.decode() for each in journal.with_key(new.id) if each != record)
            for old in [each for each in copies if isinstance(each, Reading)][-1:]:
                if names := differences(new, old) + additions(new, old):
                    place = f"{old.station}, {old.time:%Y-%m-%d %H:%M}"
                    texts.append(f"At {place}, {said(new, names)} replaces {said(old, names)}.")
    return " ".join(texts)


def listed_stations(journal: Journal) -> dict[str, Station]:
    """Return a journal's stations without reading its readings."""
    survey = Survey()
    for kind in ("import", "setup", "station", "stations", "settle", "undo"):
        for record in journal.latest(kind):
            survey.apply(record)
    return survey.stations


def without_corrections(
    readings: list[Reading], journal: Journal, corrected: Callable[[], Survey]
) -> tuple[list[Reading], list[str]]:
    """Take people's corrections out of exported rows, so that none is applied twice. Also return warnings."""
    if not any(journal.count(kind) for kind in _CORRECTING_KINDS):
        return readings, []
    stored = {each.id: journal.counted_copy(each) for each in readings}
    changed = {
        each.id
        for each in readings
        if (old := stored[each.id]) and (differences(each, old) or additions(each, old))
    }
    if not changed:
        return readings, []
    shown = {each.id: each for each in corrected().readings() if each.id in changed}
    result, overruled = [], 0
    for reading in readings:
        if (old := stored[reading.id]) and (now := shown.get(reading.id)):
            by_person = [name for name in _CORRECTED_FIELDS if getattr(now, name) != getattr(old, name)]
            same = [name for name in by_person if getattr(reading, name) == getattr(now, name)]
            reading = replace(reading, occupation=old.occupation, **{n: getattr(old, n) for n in same})
            edited = set(differences(reading, old)) | set(additions(reading, old))
            given = {*by_person, "station"} if now.occupation else set(by_person)
            if kept := edited & given & {"station", "height_m"}:
                reading = replace(reading, **{name: getattr(old, name) for name in kept})
                overruled += 1
        result.append(reading)
    warning = (
        f"{overruled} readings keep the station or height that a person gave them in the journal. {USE_AMEND}"
    )
    return result, [warning] if overruled else []
