"""Wave groups: those of the elastic Earth, and the checking of a region's own."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

from gravloop.errors import InputError
from gravloop.parameters import WaveGroup

MAX_GROUPS = 200

# The gravimetric factors of an oceanless Earth; the core resonance shows from P1 to PHI1.
# The permanent tide keeps factor 1, so the Earth's permanent deformation stays in gravity (zero-tide system).
_BODY = (
    ("M0S0", 0.0, 1.0),
    ("LP", 0.00014, 1.158),
    ("Q1", 0.50137, 1.154),
    ("O1", 0.911391, 1.154),
    ("M1", 0.947992, 1.153),
    ("P1", 0.981855, 1.149),
    ("K1", 0.998632, 1.135),
    ("PSI1", 1.004108, 1.27),
    ("PHI1", 1.006846, 1.17),
    ("J1", 1.023623, 1.157),
    ("OO1", 1.057486, 1.156),
    ("2N2", 1.470244, 1.162),
    ("N2", 1.880265, 1.162),
    ("M2", 1.914129, 1.162),
    ("L2", 1.95042, 1.162),
    ("S2", 1.984283, 1.162),
    ("M3", 2.451944, 1.073),
    ("M4", 3.381379, 1.039),
)
BODY_GROUPS = tuple(
    WaveGroup(wave, start, end, factor, 0.0)
    for (wave, start, factor), end in zip(_BODY, [*(row[1] for row in _BODY[1:]), 7.0], strict=True)
)


def check_groups(groups: Sequence[WaveGroup]) -> None:
    """Refuse groups that make no sense or overlap. Two may share a limit."""
    if len(groups) > MAX_GROUPS:
        raise InputError(f"There are {len(groups)} wave groups, and the limit is {MAX_GROUPS}. Merge some.")
    for group in groups:
        if not (0 <= group.from_cpd <= group.to_cpd and group.from_cpd < 7):
            raise InputError(
                f"The wave group {group.wave} runs from {group.from_cpd:g} to {group.to_cpd:g}. "
                "Give cycles a day, the lower limit first."
            )
        if not (0 <= group.factor < math.inf and math.isfinite(group.phase_deg)):
            raise InputError(
                f"The wave group {group.wave} has factor {group.factor:g} and phase {group.phase_deg:g}. "
                "Give a factor such as 1.16, and a phase in degrees."
            )
    for lower, upper in pairwise(sorted(groups, key=lambda group: (group.from_cpd, group.to_cpd))):
        if upper.from_cpd < lower.to_cpd:
            raise InputError(
                f"The wave groups {lower.wave} and {upper.wave} overlap from {upper.from_cpd:g} "
                f"to {min(lower.to_cpd, upper.to_cpd):g} cycles a day. End one where the other begins."
            )
