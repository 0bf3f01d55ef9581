"""Results as the JSON that commands print and messages carry."""

from __future__ import annotations

from typing import Any

from msgspec.structs import asdict

from gravloop.model import Reading
from gravloop.survey.results import Closure, LoopVerdict, MeterModel, Occupation, Tie

Row = dict[str, Any]


def reading_row(reading: Reading) -> Row:
    row = asdict(reading)
    del row["epoch"]
    return row


def occupation_row(occupation: Occupation) -> Row:
    row = asdict(occupation)
    observations = row.pop("observations")
    row["outliers"] = [each.reading.id for each in observations if each.outlier]
    row["stuck"] = [each.reading.id for each in observations if each.stuck]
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


def closure_row(closure: Closure, *, with_ties: bool = True) -> Row:
    ties = [tie_row(tie) for tie in closure.ties] if with_ties else []
    words = {"verdict": closure.verdict, "message": closure.message}
    return asdict(closure) | words | {"tie_count": len(closure.ties), "ties": ties}


def model_row(model: MeterModel) -> Row:
    return asdict(model) | {"message": model.message}


def verdict_row(verdict: LoopVerdict) -> Row:
    closure = verdict.closure.id if verdict.closure else None
    return asdict(verdict) | {
        "message": verdict.message,
        "closure": closure,
        "model": model_row(verdict.model),
    }
