"""Ocean loading coefficients for gravity, in the BLQ format of the Onsala loading service."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from msgspec.structs import replace

from gravloop.errors import InputError
from gravloop.parameters import OceanLoading
from gravloop.tables.files import decode_text, read_bytes

MAX_BLQ_BYTES = 20_000_000
_WAVES = ("M2", "S2", "N2", "K2", "K1", "O1", "P1", "Q1", "MF", "MM", "SSA")
_ROWS = 6  # amplitudes, then phases: each of gravity and two tilts
_LARGEST_UGAL = 100.0  # several times the loading of any coast
_UGAL_PER_UNIT = {"nm/s": 0.1, "mgal": 1000.0, "ugal": 1.0, "μgal": 1.0, "microgal": 1.0}
_NUMBER = r"[-+]?(?:\d{1,12}(?:\.\d{0,20})?|\.\d{1,20})(?:[eE][-+]?\d{1,2})?"
_UNIT = re.compile(r"\b(nm/s|mgal\b|[uμ]gal\b|microgal)")
_DISPLACEMENT = re.compile(r"radi tang|loading displacement|amplitudes? ?\( ?m ?\)")
_POSITION = re.compile(rf"lon/lat: ?({_NUMBER})(?: |(?=-))({_NUMBER})")


def read_loading(path: str | PathLike[str]) -> dict[str, OceanLoading]:
    """Read each station's gravity rows, in µGal and positive upwards. Tilt rows are passed over."""
    path = Path(path)
    data = read_bytes(path)
    if len(data) > MAX_BLQ_BYTES:
        raise InputError(
            f"a loading file may have {MAX_BLQ_BYTES // 10**6} MB. Keep the stations in use.", file=path
        )
    reader = _Reader(path)
    for number, line in enumerate(re.split(r"\r*\n|\r", decode_text(data)), 1):
        reader.take(" ".join(line.strip("\ufeff\x1a\0").replace("−", "-").split()), number)
    reader.close_block()
    if not reader.stations:
        raise InputError(
            "there is no station in it. Give a gravity BLQ file from the loading service.", file=path
        )
    return reader.stations


@dataclass
class _Block:
    name: str
    line: int
    rows: list[list[float]] = field(default_factory=list)
    position: tuple[float, float] | None = None


@dataclass
class _Reader:
    path: Path
    stations: dict[str, OceanLoading] = field(default_factory=dict)
    block: _Block | None = None
    ugal_per_unit: float | None = None
    model: str | None = None
    columns: tuple[str, ...] = _WAVES
    downwards: bool = False
    in_table: bool = False
    """Past the `$$` header. What a mail puts before that, or after END TABLE, is no station."""

    def take(self, line: str, number: int) -> None:
        if line.startswith(("$$", "#")):
            self._comment(line, number)
        elif not line:
            return
        elif (row := _numbers(line)) and len(row) >= 4:
            self._row(row, number)
        elif self.block and len(self.block.rows) < _ROWS:
            raise self._error(
                f"station {self.block.name[:40]} needs a row of 11 numbers here. Mend the row.", number
            )
        elif self.in_table:
            self.close_block()
            self.block = _Block(line, number)

    def close_block(self) -> None:
        block, self.block = self.block, None
        if block is None:
            return
        if len(block.rows) < _ROWS:
            cause = f"station {block.name[:40]} has {len(block.rows)} rows of numbers"
            raise self._error(
                f"{cause}, not three of amplitudes and three of phases. Mend its block.", block.line
            )
        if self.ugal_per_unit is None:
            remedy = "Keep the service's header, with a line such as $$ AMPLITUDES (nm/s^2) or (mGal)."
            raise self._error(f"nothing gives the unit of the amplitudes. {remedy}", block.line)
        order = [self.columns.index(wave) for wave in _WAVES]
        amplitudes = tuple(round(self.ugal_per_unit * block.rows[0][column], 9) for column in order)
        lags = tuple(block.rows[_ROWS // 2][column] + 180 * self.downwards for column in order)
        if wrong := [value for value in amplitudes if not 0 <= value <= _LARGEST_UGAL]:
            cause = f"station {block.name} has an amplitude of {wrong[0]:g} µGal"
            raise self._error(f"{cause}. Check the row, and the unit in the header.", block.line)
        longitude, latitude = block.position or (None, None)
        loading = OceanLoading(amplitudes, lags, self.model, latitude, longitude)
        if self.stations.setdefault(block.name, loading) != loading:
            self.stations[block.name] = replace(self.stations[block.name], disputed=True)

    def _comment(self, line: str, number: int) -> None:
        text = line.casefold()
        if (
            self.block
            and self.block.rows
            and re.search("end table|ocean loading|column order|amplitudes", text)
        ):
            self.close_block()  # another file's header may follow, with another unit
        if line.startswith("$$") and re.search("[a-z]", text):
            self.in_table = "end table" not in text
        if _DISPLACEMENT.search(text):
            raise self._error(
                "these are displacements in metres. Ask the loading service for gravity.", number
            )
        if self.block is None and (unit := _UNIT.search(text)):
            self.ugal_per_unit = _UGAL_PER_UNIT[unit[1]]
        if "gravity" in text and (sense := re.search("positive (up|down)", text)):
            self.downwards = sense[1] == "down"
        elif "column order:" in text:
            self.columns = tuple(text.partition(":")[2].upper().split())
            if sorted(self.columns) != sorted(_WAVES):
                raise self._error(f"the columns must be the waves {' '.join(_WAVES)}. Order those.", number)
        elif "ocean tide model:" in text:
            self.model = line.partition(":")[2].strip()[:80] or None
        elif self.block and (found := _POSITION.search(text)):
            self.block.position = float(found[1]), float(found[2])

    def _row(self, row: list[float], number: int) -> None:
        if not self.in_table:
            raise self._error(
                "numbers come before any $$ header. Give the loading service's whole file.", number
            )
        if self.block is None or len(self.block.rows) == _ROWS:
            raise self._error(
                "these numbers have no station. Put its name on a line above its block.", number
            )
        if len(row) != len(_WAVES):
            raise self._error(
                f"the row has {len(row)} numbers, not one for each of 11 waves. Mend it.", number
            )
        self.block.rows.append(row)

    def _error(self, message: str, line: int) -> InputError:
        return InputError(message, file=self.path, line=line)


def _numbers(line: str) -> list[float] | None:
    """Parse a row of numbers, or return None. Fixed columns may leave no blank before a minus."""
    words = re.sub(r"(?<=[\d.])-", " -", line).split()
    return [float(word) for word in words] if all(re.fullmatch(_NUMBER, word) for word in words) else None
