"""What a person says about files that the files do not say themselves."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Mapping
from datetime import tzinfo
from pathlib import PurePath
from typing import Literal

from msgspec import Struct

from gravloop.advice.about_files import COLUMN_MALFORMED, COLUMN_TWICE, METER_NAME_TWICE
from gravloop.errors import InputError
from gravloop.tables.columns import MAX_NAME_CHARACTERS
from gravloop.tables.zones import parse_zone

DateOrder = Literal["dmy", "mdy"]


class ReadOptions(Struct, frozen=True, kw_only=True):
    """The choices that every reader of files takes. `read_options` makes them from what a person typed."""

    zone: tzinfo | None = None
    """The zone of times that give none."""
    date_order: DateOrder | None = None
    columns: dict[str, str] = {}
    """The heading under which each field stands. An empty heading says that the field is not to be read."""
    meter_names: dict[str, str] = {}
    """The meter of rows that name none, by the file's name. The key "" stands for every other file."""
    encoding: str | None = None
    epsg: int | None = None
    """The coordinate system of eastings and northings."""

    def meter_of(self, file: str) -> str | None:
        """Return the meter that was named for a file, by its path, by its name alone, or for all files."""
        keys = (str(PurePath(file)), PurePath(file).name, "")
        return next((self.meter_names[key] for key in keys if key in self.meter_names), None)


NO_OPTIONS = ReadOptions()


def read_options(
    *,
    timezone: str | tzinfo | None = None,
    date_order: str | None = None,
    columns: Mapping[str, str] | Iterable[str] | None = None,
    meter_name: str | Mapping[str, str] | Iterable[str] | None = None,
    encoding: str | None = None,
    epsg: int | str | None = None,
) -> ReadOptions:
    """Check the choices. A column is `FIELD=HEADING`, and a meter's name `NAME` or `FILE=NAME`."""
    if date_order not in ("dmy", "mdy", "", None):
        raise InputError(f"There is no date order {date_order}. Give dmy or mdy.")
    names = _pairs(meter_name, METER_NAME_TWICE, bare=True)
    if not all(0 < len(name) <= MAX_NAME_CHARACTERS and name.isprintable() for name in names.values()):
        raise InputError(f"A meter's name has 1 to {MAX_NAME_CHARACTERS} printable characters. Give one.")
    return ReadOptions(
        zone=(parse_zone(timezone) if isinstance(timezone, str) else timezone) if timezone else None,
        date_order="dmy" if date_order == "dmy" else "mdy" if date_order else None,
        columns=_pairs(columns, COLUMN_TWICE, bare=False),
        meter_names={file and str(PurePath(file)): name for file, name in names.items()},
        encoding=_encoding(encoding) if encoding else None,
        epsg=parse_epsg(str(epsg)) if epsg not in (None, "") else None,
    )


def parse_epsg(text: str) -> int:
    digits = text.strip().upper().removeprefix("EPSG").lstrip(": ")
    if not (digits.isascii() and digits.isdecimal() and len(digits) <= 6):
        raise InputError(f"{text[:40]} is no EPSG code. Give its number, such as 32633 for UTM zone 33N.")
    return int(digits)


def _pairs(given: Mapping[str, str] | Iterable[str] | None, twice: str, *, bare: bool) -> dict[str, str]:
    """Split `KEY=VALUE` texts. With `bare`, a value alone has the key ""."""
    if isinstance(given, Mapping):
        return {str(key).strip(): str(value).strip() for key, value in given.items()}
    pairs: dict[str, str] = {}
    for text in [given] if isinstance(given, str) and given else given or ():
        key, sign, value = map(str.strip, text.rpartition("=") if bare else text.partition("="))
        if not bare and not (key and sign):
            raise InputError(f"{COLUMN_MALFORMED.format(text[:60])} Write it like station=BM.")
        if pairs.setdefault(key, value) != value:
            remedy = "Write FILE=NAME for each file." if bare else "Keep one."
            raise InputError(f"{twice} {pairs[key]} and {value} for {key or 'all files'}. {remedy}")
    return pairs


def _encoding(name: str) -> str:
    try:
        "a".encode(name)  # this also refuses codecs that are not for text, such as zip
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        remedy = "Give one such as utf-8, cp1252, cp1251, gbk or shift_jis."
        raise InputError(f"There is no encoding {name[:40]}. {remedy}") from None
