"""Results as the JSON that commands print and messages carry."""

from __future__ import annotations

from typing import Any

from msgspec.structs import asdict

from gravloop.model import Reading
from gravloop.survey.results import Closure, Occupation, Tie

Row = dict[str, Any]


def reading_row(reading: Reading) -> Row:
    row = asdict(reading)
    del row["epoch"]
    return row


def occupation_row(occupation: Occupation) -> Row:
    row = asdict(occupation)
    observations = row.pop("observations")
    row["outliers"] = [each.reading.id for each in observations if each.outlier]
    return row


def tie_row(tie: Tie) -> Row:
    return {
        "from": tie.start.station,
        "to": tie.end.station,
        "start": tie.start.time,
        "end": tie.end.time,
        "difference_ugal": tie.difference_ugal,
        "selected": tie.selected,
    }


def closure_row(closure: Closure) -> Row:
    return asdict(closure) | {"ties": [tie_row(tie) for tie in closure.ties]}
