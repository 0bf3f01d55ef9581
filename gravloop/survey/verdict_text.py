"""Formats the sizes and limits in verdicts and alarms."""

from __future__ import annotations


def amount(ugal: float) -> str:
    """Format a size without its sign, in the unit that suits it."""
    return f"{abs(ugal):.0f} µGal" if abs(ugal) < 999.5 else f"{abs(ugal) / 1000:,.2f} mGal"


def signed_amount(ugal: float) -> str:
    return ("-" if ugal < -0.5 else "+") + amount(ugal)


def limit_beside(limit_ugal: float, size_ugal: float) -> str:
    """Format a limit. It has a unit unless both it and the size beside it are in µGal."""
    return f"{limit_ugal:.3g}" if max(limit_ugal, abs(size_ugal)) < 999.5 else amount(limit_ugal)
