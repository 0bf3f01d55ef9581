"""What a person states about a survey. The web server reads this too, so it imports no analysis."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class About:
    """Facts that the BGI asks of a submission, and that only a person can state."""

    title: str | None = None
    organisation: str | None = None
    description: str | None = None
    positioning: str | None = None
    """How positions were found, and how well."""
    levelling: str | None = None
    """How elevations were found, and how well."""
    calibration: str | None = None
    """How the meters' scales were found."""
