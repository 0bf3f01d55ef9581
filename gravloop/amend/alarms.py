"""Settles a conflict, or accepts a warning."""

from __future__ import annotations

from gravloop.advice.about_corrections import LISTS_IDS
from gravloop.amend import requests
from gravloop.amend.lookup import Decision, Lookup, whole_id
from gravloop.errors import InputError, NotFoundError
from gravloop.journal.actions import Acknowledge
from gravloop.quality.check import check_survey


def settle(lookup: Lookup, request: requests.Settle) -> Decision:
    conflicts = {each.id: each for each in lookup.survey.conflicts()}
    if not (conflict := conflicts.get(whole_id(request.conflict, conflicts) or "")):
        raise NotFoundError(f"There is no open conflict {request.conflict}. {_where_ids(lookup)}")
    if request.choice is None:
        raise InputError(conflict.message)
    body = conflict.settle(request.choice)
    return Decision(
        [body], f"The conflict is settled: `{request.choice}` {conflict.choices[request.choice]}."
    )


def acknowledge(lookup: Lookup, request: requests.Acknowledge) -> Decision:
    findings = lookup.author.alarms or check_survey(lookup.survey, most=None)
    by_id = {each.id: each for each in findings if each.id}
    if not (finding := by_id.get(whole_id(request.alarm, by_id) or "")):
        raise NotFoundError(
            f"There is no warning {request.alarm}. {_where_ids(lookup)} An error cannot be acknowledged."
        )
    if finding.code == "conflict":
        raise InputError(f"A conflict is not acknowledged but settled. {finding.message}")
    if finding.level != "warning":
        raise InputError("Only a warning can be acknowledged, and only once.")
    body = Acknowledge(
        alarm=finding.id or "",
        code=finding.code,
        meter=finding.meter,
        station=finding.station,
        size=finding.size,
    )
    return Decision([body], f"Acknowledged, and no value changes: {finding.message}")


def _where_ids(lookup: Lookup) -> str:
    return LISTS_IDS.format("ctl status" if lookup.author.meters else "check JOURNAL")
