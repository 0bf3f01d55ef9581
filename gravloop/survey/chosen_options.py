"""What a correction of the reduction's options says, and what it does to other options."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gravloop.journal.actions import SetReduction
from gravloop.parameters import Options
from gravloop.settings.overlay import checked_options, overlay, stated_values, stating


def choosing(values: Mapping[str, Any]) -> SetReduction:
    """Make the correction that chooses these plain values. A tolerance of None is the learned one."""
    learned = values.get("tolerance_ugal", 0) is None
    stated = {name: value for name, value in values.items() if not (learned and name == "tolerance_ugal")}
    return SetReduction(options=checked_options(stated), learned_tolerance=learned)


def chosen_values(action: SetReduction) -> dict[str, Any]:
    """Return the plain values from which `choosing` makes this correction."""
    return stated_values(action.options) | ({"tolerance_ugal": None} if action.learned_tolerance else {})


def with_chosen(options: Options, action: SetReduction) -> Options:
    values = stated_values(overlay(options, action.options))
    if action.learned_tolerance:
        values.pop("tolerance_ugal", None)
    return stating(Options, values)
