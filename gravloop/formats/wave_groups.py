"""Tables of regional tidal parameters."""

from __future__ import annotations

from itertools import pairwise
from pathlib import Path

from gravloop.parameters import WaveGroup
from gravloop.tables.columns import Column, Layout, needing
from gravloop.tables.files import read_bytes
from gravloop.tables.reader import read_table

_PER_DAY = {"cpd": 1, "cyclesperday": 1, "cph": 24, "degh": 1 / 15, "degperh": 1 / 15}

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


def read_wave_groups(path: Path) -> tuple[WaveGroup, ...]:
    """Read the groups in order of frequency."""
    table = read_table(read_bytes(path), _WAVE_GROUPS, name=str(path))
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
