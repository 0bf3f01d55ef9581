"""One reading for each moment of a meter's clock, out of all the copies that journals and files hold."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

from msgspec.structs import replace

from gravloop.journal.copies import Version, Versions, differences, has_meter_time, is_same_moment
from gravloop.journal.records import Action, Copy, Exclude
from gravloop.model import Reading
from gravloop.survey.identity.conflicts import Conflict, Decisions, short_id
from gravloop.survey.stream import Track, in_order

_WORDS = {
    "time": "the time {}", "station": "station {}", "line": "line {}", "reading_mgal": "{} mGal",
    "sd_mgal": "an SD of {} mGal", "height_m": "a height of {} m", "pressure_hpa": "{} hPa",
    "serial": "serial number {}", "elevation_m": "an elevation of {} m", "rejected": "{} samples rejected",
    "tilt_x_arcsec": "a tilt X of {} arcsec", "tilt_y_arcsec": "a tilt Y of {} arcsec",
    "temperature_mk": "a temperature of {} mK", "signal_mv": "{} mV", "signal_hz": "{} Hz",
}  # fmt: skip


class Dispute(NamedTuple):
    """A reading, and a copy that says otherwise."""

    used: Version
    other: Version
    by_hand: bool = False


@dataclass
class Resolved:
    readings: dict[str, Reading] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    """For the id of a copy that does not count, the id of the reading that does."""
    disputes: list[Dispute] = field(default_factory=list)


def resolve(tracks: Sequence[Track], actions: Sequence[Action], decisions: Decisions) -> Resolved:
    """Choose among the copies in one instrument's tracks. The order of their arrival does not matter."""
    # An import outranks the cable whichever came first, and a journal outranks a file beside it.
    tracks = sorted(tracks, key=lambda track: (not track.key.origin, track.key.file is None))
    result, contested = _gathered(tracks)
    readings = result.readings
    for key, versions in contested.items():
        if versions.used:
            readings[key] = versions.used.reading
        else:
            readings.pop(key, None)
    timed = [each.time for each in readings.values() if contested or each.instrument]
    if len(set(timed)) < len(timed):
        _join_moments(result, contested, tracks, actions)
    for key, versions in contested.items():
        if versions.used and versions.others and key in readings:
            _choose(result, key, versions.used, versions.others, decisions)
    return result


def _gathered(tracks: Sequence[Track]) -> tuple[Resolved, dict[str, Versions]]:
    """Return the first copy of each reading, and the versions of those that have more than one."""
    readings: dict[str, Reading] = {}
    contested: dict[str, Versions] = {}

    def versions_of(key: str) -> Versions:
        if key not in contested:
            first = Version(readings[key], _track_of(key, tracks).key.file) if key in readings else None
            contested[key] = Versions(first)
        return contested[key]

    for track in tracks:
        repeated = readings.keys() & track.readings.keys()
        for key in repeated:
            if readings[key] != track.readings[key]:
                versions_of(key).take("reading", track.readings[key], track.key.file)
        first_copies = {key: readings[key] for key in repeated}
        readings.update(track.readings)
        readings.update(first_copies)
    for entry in in_order(e for track in tracks for entries in track.later.values() for e in entries):
        kind, body, source = entry.body
        versions_of(body.of if isinstance(body, Copy) else body.id).take(kind, body, source)
    return Resolved(readings), contested


def _track_of(key: str, tracks: Sequence[Track]) -> Track:
    return next((track for track in tracks if key in track.readings), tracks[0])


def _join_moments(
    result: Resolved, contested: dict[str, Versions], tracks: Sequence[Track], actions: Sequence[Action]
) -> None:
    """Make one reading of those that share a moment. Their ids differ where the gravity does."""
    marks = {key: each.excluded for each in actions if isinstance(each, Exclude) for key in each.readings}
    firsts: dict[datetime, Reading] = {}
    corrected = {(r.time, r.station): r for key in contested if (r := result.readings.get(key))}
    for reading in list(result.readings.values()):
        if not has_meter_time(reading):
            # A book's corrected row has a new id in the file, and its old one in a journal that imported it.
            first = corrected.get((reading.time, reading.station), reading)
            repeats = (
                first.id != reading.id and reading.id not in contested and not differences(first, reading)
            )
            if repeats and not _track_of(reading.id, tracks).key.origin:
                del result.readings[reading.id]
            continue
        if (first := firsts.setdefault(reading.time, reading)) is reading:
            continue
        tracks_of_both = [_track_of(each.id, tracks) for each in (first, reading)]
        excluded = [marks.get(each.id, each.excluded) for each in (first, reading)]
        # Release 0.1 stored both copies from one cable, and asked for the wrong one to be excluded.
        told_apart = tracks_of_both[0] is tracks_of_both[1] and excluded[0] != excluded[1]
        if told_apart or not is_same_moment(first, reading):
            continue
        versions = contested.setdefault(first.id, Versions(Version(first, tracks_of_both[0].key.file)))
        versions.take("reading", reading, tracks_of_both[1].key.file)
        result.readings[first.id] = replace((versions.used or Version(first)).reading, id=first.id)
        result.aliases[reading.id] = first.id
        del result.readings[reading.id]


def value_id(key: str, reading: Reading) -> str:
    """Identify one version of the reading with this id."""
    return short_id(key, *(getattr(reading, name) for name in ("dial", "latitude", "longitude", *_WORDS)))


def _choose(result: Resolved, key: str, used: Version, others: list[Version], decisions: Decisions) -> None:
    versions = {value_id(key, each.reading): each for each in (*others, used)}
    if chosen := decisions.choice(versions):
        used.disputed, excluded, used = True, used.reading.excluded, chosen
        result.readings[key] = replace(used.reading, id=key, excluded=excluded or used.reading.excluded)
    for name, other in versions.items():
        if other is used:
            continue
        if other.reading.id not in result.readings:
            result.aliases[other.reading.id] = key
        if other.disputed and not decisions.covers(name):
            result.disputes.append(Dispute(Version(replace(used.reading, id=key), used.source), other))


def conflicts_of(meter: str, disputes: Iterable[Dispute], files: Mapping[str, str]) -> Iterator[Conflict]:
    """Make one conflict of the disputes that have one cause, such as a header line or an import.

    `files` gives the file's name for the tag of each import.
    """
    groups: dict[tuple[object, ...], list[Dispute]] = defaultdict(list)
    for dispute in sorted(disputes, key=lambda each: each.used.reading.time):
        groups[_cause(dispute)].append(dispute)
    for cause, group in groups.items():
        used, other, by_hand = group[0]
        one, two, names = used.reading, other.reading, _fields(group[0])
        sources = [files.get(each.source, each.source) if each.source else None for each in (used, other)]
        when = f"{one.time.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
        what = "The reading" if len(group) == 1 else f"{len(group)} readings"
        what += f" of {meter} " + (f"at {when} is" if len(group) == 1 else f"from {when} on are")
        first, second = said(one, names), said(two, names)
        text = (
            f"{what} given twice{'' if len(group) == 1 else ', the first'}: with {first}"
            f"{f' in {sources[0]}' if sources[0] else ''}, which counts, and with {second} "
            + (f"in {sources[1]}." if sources[1] else "by hand." if by_hand else "in another copy.")
        )
        if not (any(sources) or by_hand):
            text += " Another dump will tell which is right."
        choices = {"keep": f"for {first}", "other": f"for {second}"}
        chosen = {
            "keep": tuple(value_id(each.used.reading.id, each.used.reading) for each in group),
            "other": tuple(value_id(each.used.reading.id, each.other.reading) for each in group),
        }
        if by_hand:
            choices["both"] = "if they are two readings"
            chosen["both"] = tuple(both_id(each.used.reading, each.other.reading) for each in group)
        yield Conflict(
            id=short_id(one.serial or one.meter, *cause),
            text=text,
            choices=choices,
            chosen=chosen,
            meter=meter,
            station=one.station,
            time=group[-1].used.reading.time,
            size=len(group) if len(group) > 1 else None,
            unit="readings" if len(group) > 1 else None,
            in_journal=all(each.source is None or each.source in files for each in (used, other)),
        )


def both_id(one: Reading, other: Reading) -> str:
    """Identify the decision that two readings are not copies of one."""
    return short_id(value_id(one.id, other), "both")


def _fields(dispute: Dispute) -> tuple[str, ...]:
    one, other = dispute.used.reading, dispute.other.reading
    lacking = ("height_m", "pressure_hpa", "excluded")
    names = differences(one, other, whole_row=not (dispute.used.source or dispute.other.source))
    return names or tuple(name for name in lacking if getattr(one, name) != getattr(other, name))


def _cause(dispute: Dispute) -> tuple[object, ...]:
    one, other = dispute.used.reading, dispute.other.reading
    if dispute.used.source or dispute.other.source:
        return dispute.used.source, dispute.other.source, _fields(dispute)
    cause: list[object] = []
    for name in _fields(dispute):
        old, new = getattr(one, name), getattr(other, name)
        if (
            name == "time"
            and one.duration_s == other.duration_s
            and (one.id == other.id or not (new - old).seconds)
        ):
            cause.append(new - old)
        elif name == "reading_mgal" and _is_tide_option(one, other):
            cause.append("the option Tide Correction")
        elif name in ("serial", "latitude", "longitude", "pressure_hpa") or one.note != other.note:
            cause.append((name, old, new))
        else:
            cause.append((name, one.id, new))
    return tuple(cause)


def _is_tide_option(one: Reading, other: Reading) -> bool:
    difference_ugal = 1000 * abs((one.reading_mgal or 0.0) - (other.reading_mgal or 0.0))
    return abs(difference_ugal - abs(one.meter_tide_ugal or 0.0)) < 0.01


def said(reading: Reading, names: Iterable[str]) -> str:
    """Put these fields of a reading into words."""
    words = []
    for name in names:
        value = getattr(reading, name)
        if isinstance(value, datetime):
            value = f"{value.astimezone(UTC):%Y-%m-%d %H:%M:%S}"
        elif isinstance(value, float) and name.endswith("_mgal") and value == round(value, 3):
            value = f"{value:.3f}"
        if name == "excluded":
            words.append("a mark that excludes it" if value else "no mark")
        else:
            words.append(f"no {name}" if value is None else _WORDS.get(name, name + " {}").format(value))
    return " and ".join(words)
