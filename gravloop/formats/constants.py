"""Dial tables and wave groups."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from gravloop.parameters import DialRow, WaveGroup
from gravloop.tables.columns import MGAL, Column, Layout, needing
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_table
from gravloop.tables.table import Table

MAX_DIAL_STEP_MGAL = 0.05
"""How far a row may lie from where the row above leads. Makers round their values to 0.01 mGal."""
_PER_DAY = {"cpd": 1, "cyclesperday": 1, "cph": 24, "degh": 1 / 15, "degperh": 1 / 15}

_DIAL_TABLE = Layout(
    "dial table",
    (
        Column("counter_reading", "counter counterunits dial dialreading reading? cu?", {"cu": 1}),
        Column("value_mgal", "value mgal milligal milligals valueinmilligals gravity?", MGAL),
        Column("interval_factor", "factor factorforinterval interval? scale?", {}),
    ),
    needing("counter_reading", "value_mgal"),
    "counter_reading,value_mgal,interval_factor",
    headless=("counter_reading", "value_mgal", "interval_factor"),
)
_WAVE_GROUPS = Layout(
    "table of wave groups",
    (
        Column("wave", "group wavegroup name? symbol? tide? constituent?"),
        Column("from_cpd", "from fromfrequency freqfrom fmin minfreq start? lower?", _PER_DAY),
        Column("to_cpd", "to tofrequency freqto fmax maxfreq end? upper?", _PER_DAY),
        Column("factor", "delta amplitudefactor amplfactor amplfac gravimetricfactor deltafactor δ", {}),
        Column("phase_deg", "phase phaselead lead kappa κ", {"deg": 1, "degrees": 1}),
    ),
    needing("wave", "from_cpd", "to_cpd", "factor", "phase_deg"),
    "wave,from_cpd,to_cpd,factor,phase_deg",
)


def read_dial_table(path: Path) -> tuple[DialRow, ...]:
    """An LCR's table in rising order. Each row must lead to the next, which shows up a mistyped digit."""
    table = read_table(read_bytes(path), _DIAL_TABLE, name=str(path))
    counters, values = _numbers(table, "counter_reading"), _numbers(table, "value_mgal")
    factors = table.within(
        "interval_factor", table.numbers("interval_factor"), 0.01, 10, "Give mGal a counter unit"
    )
    order = sorted(range(len(table)), key=counters.__getitem__)
    for row, following in pairwise(order):
        span = counters[following] - counters[row]
        if not span:
            raise table.bad(following, "counter_reading", f"line {table.lines[row]} has it too. Keep one")
        factor = factors[row] = factors[row] or (values[following] - values[row]) / span
        expected = values[row] + span * factor
        # Across rows that were left out, the factor changes by a few parts in ten thousand.
        allowed = MAX_DIAL_STEP_MGAL + 0.001 * max(span - 100, 0)
        if abs(values[following] - expected) > allowed or not 0.01 <= factor <= 10:
            cause = f"line {table.lines[row]} with its factor {factor:g} leads to {expected:.3f} mGal"
            raise table.bad(following, "value_mgal", f"{cause}. Check both rows against the maker's table")
    if len(order) > 1:  # makers print no factor beside the last row
        factors[order[-1]] = factors[order[-1]] or factors[order[-2]]
    known = table.filled("interval_factor", factors)
    return tuple(DialRow(counters[row], values[row], known[row]) for row in order)


def read_wave_groups(path: Path) -> tuple[WaveGroup, ...]:
    """Tidal parameters in order of frequency."""
    table = read_table(read_bytes(path), _WAVE_GROUPS, name=str(path))
    remedy = "Give cycles a day, or name the columns from_deg_per_h and to_deg_per_h"
    table.within("to_cpd", table.numbers("to_cpd"), 0, 12, remedy)
    table.within("from_cpd", table.numbers("from_cpd"), 0, 12, remedy)
    table.within("factor", table.numbers("factor"), 0, 10, "Give the amplitude factor, which is near 1.16")
    table.within("phase_deg", table.numbers("phase_deg"), -360, 360, "Give degrees")
    columns = [_numbers(table, name) for name in ("from_cpd", "to_cpd", "factor", "phase_deg")]
    groups = list(map(WaveGroup, table.filled("wave", table.texts("wave")), *columns))
    for row, group in enumerate(groups):
        if group.to_cpd < group.from_cpd:
            raise table.bad(row, "to_cpd", "the group ends before it begins. Swap the two")
    order = sorted(range(len(groups)), key=lambda row: groups[row].from_cpd)
    for row, following in pairwise(order):
        if groups[following].from_cpd < groups[row].to_cpd:
            other = f"{groups[row].wave} in line {table.lines[row]}"
            raise table.bad(following, "from_cpd", f"the group overlaps {other}. Correct one of them")
    return tuple(groups[row] for row in order)


def _numbers(table: Table, column: str) -> list[float]:
    return table.filled(column, table.numbers(column))
