"""Finds a station whose name is a slip of the keys from another's, and which reads like that one."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import count, permutations

from gravloop.findings import Finding
from gravloop.model import Station, label
from gravloop.quality.levels import Gap, Level, StationLevels
from gravloop.quality.moves import ALIKE_UGAL, DRIFT_UGAL_PER_DAY
from gravloop.quality.suspects import Known
from gravloop.quality.wording import alarm, counted
from gravloop.survey.results import Occupation
from gravloop.survey.verdict_text import amount

SHORTEST_WORD = 4
"""In a shorter word, another letter is as likely to mean another station."""
_SCALE_ERROR = 1e-3
_CHARACTERS_PER_SLIP = 3
_MOST_SLIPS = 2
_MOST_UNPLACED = 20
"""Where more stations than this are neither listed nor placed, the list is incomplete."""
_MOST_COMPARED = 50
_LETTERS = re.compile(r"[^\W\d_]+")
_DIGIT = re.compile(r"\d")
_ROMAN = re.compile("[ivxlc]+")


def check_misspelt(
    occupations: Sequence[Occupation], stations: Mapping[str, Station], known: Known
) -> Iterator[Finding]:
    """Report each name that is not listed and that seems to be a slip for a better visited one."""
    counts = Counter(each.station for each in occupations)
    meant: dict[str, list[str]] = defaultdict(list)
    for rare, usual in _near_names(counts):
        if rare not in stations and (usual in stations or counts[usual] >= 2 * counts[rare]):
            meant[rare].append(usual)
    for names in meant.values():
        names.sort(key=lambda name: (-counts[name], name))
    placed = {each.station for each in occupations if each.latitude is not None}
    unplaced = [name for name in counts if name not in stations and name not in placed]
    if 0 < len(unplaced) <= _MOST_UNPLACED:
        listed = frozenset(stations)
        for rare in unplaced:
            for usual in _near_listed(rare, listed):
                # A number like the listed ones, if it is used again and again, is rather a new station's.
                numbered_alike = _DIGIT.sub("0", rare) == _DIGIT.sub("0", usual)
                if not numbered_alike or counts[rare] == 1 or counts[usual] >= 2 * counts[rare]:
                    meant[rare].append(usual)
    if not meant:
        return
    suspects: dict[str, list[Occupation]] = defaultdict(list)
    for each in occupations:
        if each.station in meant:
            suspects[each.station].append(each)
    doubted = {(each.meter, each.id) for own in suspects.values() for each in own}
    levels = StationLevels(occupations, {name: mgal for name, (mgal, _) in known.items()}, doubted)
    for rare, own in suspects.items():
        read = [(_level(each, occupations), each) for each in own]
        for usual in meant[rare]:
            found = (levels.least_gap(level, each, usual, _excess_ugal) for level, each in read)
            if (gaps := list(filter(None, found))) and all(map(_is_alike, gaps)):
                apart_ugal = 1000 * max(abs(gap.mgal) for gap in gaps)
                message = (
                    f"{rare} may be a slip for {label(usual, stations)}, which has "
                    f"{counted(counts[usual], 'occupation')}: they read alike, within {amount(apart_ugal)}. "
                    f"If they are one station, rename {rare}."
                )
                remedy = {"verb": "rename", "old": rare, "new": usual}
                yield alarm(
                    max(own, key=lambda each: each.time), "misspelt", apart_ugal, "µGal", message, remedy
                )
                break


def _level(occupation: Occupation, occupations: Sequence[Occupation]) -> Level:
    """Return an occupation's value. If it lacks the tide, borrow that of the nearest in time in its loop."""
    tide_ugal = 0.0
    if "tide" in occupation.missing_corrections:
        others = (o for o in occupations if o.loop == occupation.loop and "tide" not in o.missing_corrections)
        if nearest := min(others, key=lambda each: abs(each.time - occupation.time), default=None):
            tide_ugal = nearest.tide_correction_ugal
    return Level(occupation.gravity_mgal + tide_ugal / 1000, occupation.time)


@lru_cache(maxsize=_MOST_UNPLACED)
def _near_listed(typed: str, listed: frozenset[str]) -> tuple[str, ...]:
    """Return the listed names that are a slip or two away, the nearest first. Here digits count too."""
    near = []
    for name in listed:
        most = min(_MOST_SLIPS, max(len(typed), len(name)) // _CHARACTERS_PER_SLIP)
        if most and _is_within(one := typed.lower(), other := name.lower(), most) and one != other:
            near.append((not _is_within(one, other, 1), name))
    return tuple(name for _, name in sorted(near)[:_MOST_COMPARED])


def _is_within(one: str, other: str, slips: int) -> bool:
    """Tell whether so many wrong, missing, added or swapped characters turn one name into the other."""
    if one == other or not slips or abs(len(one) - len(other)) > slips:
        return one == other
    at = next(at for at in count() if one[at : at + 1] != other[at : at + 1])
    one, other = one[at:], other[at:]
    rests = [(one[1:], other[1:]), (one[1:], other), (one, other[1:])]
    if one[:2] == other[1::-1]:
        rests.append((one[2:], other[2:]))
    return any(_is_within(*rest, slips - 1) for rest in rests)


def _is_alike(gap: Gap) -> bool:
    """A long chain of runs allows so much drift that any station would fit."""
    return _excess_ugal(gap) <= 0 and gap.days <= 1


def _excess_ugal(gap: Gap) -> float:
    allowed_ugal = ALIKE_UGAL + DRIFT_UGAL_PER_DAY * gap.days + 1000 * _SCALE_ERROR * gap.span_mgal
    return 1000 * abs(gap.mgal) - allowed_ugal


def _near_names(names: Iterable[str]) -> set[tuple[str, str]]:
    """Pair each name with those for which it may be a slip, without comparing every name with every other."""
    groups: dict[str, list[str]] = defaultdict(list)
    for name in names:
        groups[_without_letters(name)].append(name)
    alike: dict[str, list[str]] = defaultdict(list)
    for name in (name for group in groups.values() if len(group) > 1 for name in group):
        for key in _with_one_letter_less(name):
            alike[key].append(name)
    return {pair for group in alike.values() for pair in permutations(group, 2) if is_slip(*pair)}


@lru_cache(maxsize=65_536)
def _without_letters(name: str) -> str:
    return _LETTERS.sub("*", name)


def _with_one_letter_less(name: str) -> set[str]:
    """Return a name and each way to drop a letter from it. Two names that are one slip apart share one."""
    if all(len(word) < SHORTEST_WORD - 1 for word in _LETTERS.findall(name)):
        return set()
    name = name.lower()
    return {name, *(name[:at] + name[at + 1 :] for at, letter in enumerate(name) if letter.isalpha())}


def is_slip(typed: str, meant: str) -> bool:
    """Tell whether one word has two letters swapped, or one wrong, missing or added.

    Numbers tell stations apart on purpose, and so do the letters in `P12a`, `Pier N`, `PierN` and `Mons VII`.
    """
    words, meant_words = _words(typed), _words(meant)
    if len(words) != len(meant_words):
        return False
    differing = [pair for pair in zip(words, meant_words, strict=True) if pair[0] != pair[1]]
    if len(differing) != 1:
        return False
    one, other = differing[0]
    if not (one + other).isalpha() or len(other) < SHORTEST_WORD or _ROMAN.fullmatch(one + other):
        return False
    return _is_within(one, other, 1)


def _words(name: str) -> list[str]:
    """Split a name into its words and what lies between them. A capital after a small letter begins one."""
    parted = "".join(
        f"\0{letter}" if before.islower() and letter.isupper() else letter
        for before, letter in zip(f" {name}", name, strict=False)
    )
    return [part for part in re.split(f"({_LETTERS.pattern})", parted.lower()) if part.strip("\0")]
