"""Tables of regional tidal parameters."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from gravloop.formats.kinds import naming_the_kind
from gravloop.formats.layouts import WAVE_GROUPS
from gravloop.parameters import WaveGroup
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_table


def read_wave_groups(path: Path) -> tuple[WaveGroup, ...]:
    """Read the groups in order of frequency."""
    data = read_bytes(path)
    with naming_the_kind(data, str(path), WAVE_GROUPS):
        table = read_table(data, WAVE_GROUPS, name=str(path))
    remedy = "Give cycles a day, or name the columns from_deg_per_h and to_deg_per_h"
    table.within("to_cpd", table.numbers("to_cpd"), 0, 12, remedy)
    table.within("from_cpd", table.numbers("from_cpd"), 0, 12, remedy)
    table.within("factor", table.numbers("factor"), 0, 10, "Give the amplitude factor, which is near 1.16")
    table.within("phase_deg", table.numbers("phase_deg"), -360, 360, "Give degrees")
    columns = [table.required_numbers(name) for name in ("from_cpd", "to_cpd", "factor", "phase_deg")]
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
