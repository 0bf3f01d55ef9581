"""The tables of what was left out or corrected, and why."""

from __future__ import annotations

from collections import defaultdict
from datetime import UTC, datetime, timedelta

from gravloop.errors import listing
from gravloop.journal.actions import NameCampaign, Shift
from gravloop.journal.records import Import
from gravloop.survey.action_text import named_ids
from gravloop.survey.campaigns import Span
from gravloop.survey.history import Change
from gravloop.survey.replay import Survey
from gravloop.survey.results import Occupation
from office.report.analysis import Analysis
from office.report.table import Table, table

_WHERE = [("Time (UTC)", ""), ("Meter", ""), ("Station", "")]
_BYTES_SHOWN = 80


def readings(analysis: Analysis) -> Table:
    rows = [
        (
            r.time,
            r.meter,
            r.station,
            r.reading_mgal,
            f"Excluded by hand: {r.note}" if r.note else "Excluded by hand",
        )
        for reduction in analysis.survey.reductions()
        for visit in reduction.visits
        for r in visit.readings
        if r.excluded
    ]
    for occupation in analysis.occupations:
        for each in occupation.observations:
            if each.outlier or each.stuck:
                miss_ugal = 1000 * (each.gravity_mgal - occupation.gravity_mgal)
                why = (
                    "The sensor hung"
                    if each.stuck
                    else f"Outlier: {miss_ugal:+.0f} µGal from the mean of the others"
                )
                rows.append(
                    (each.reading.time, occupation.meter, occupation.station, each.reading.reading_mgal, why)
                )
    rows.sort(key=lambda row: row[0])
    return table([*_WHERE, ("Reading mGal", ".4f"), ("Why", "")], rows)


def occupations(analysis: Analysis) -> Table:
    """Tabulate the occupations that were not adjusted, with a row for each loop and cause."""
    adjusted = {(each.meter, each.id) for each in analysis.adjusted}
    groups: dict[tuple[str, str, str], list[Occupation]] = defaultdict(list)
    for each in analysis.occupations:
        if (each.meter, each.id) not in adjusted:
            why = "Not corrected" if each.missing_corrections else "Not adjustable"
            groups[each.meter, each.loop, why].append(each)
    rows = [
        (group[0].time, meter, len(group), listing(dict.fromkeys(each.station for each in group)), why)
        for (meter, _, why), group in groups.items()
    ]
    return table(
        [("From (UTC)", ""), ("Meter", ""), ("Occupations", "d"), ("Stations", ""), ("Why", "")], rows
    )


def rejected(analysis: Analysis) -> Table:
    rows = [
        (
            each.time if each.dated else None,
            each.meter,
            each.station,
            each.from_station,
            each.residual_ugal,
            each.studentised,
        )
        for each in (analysis.adjustment.rejected if analysis.adjustment else ())
    ]
    return table([*_WHERE, ("Tied from", ""), ("Residual µGal", "+z.1f"), ("In SDs", "+z.1f")], rows)


def damaged(analysis: Analysis) -> Table:
    rows = [
        (
            each.meter,
            each.line,
            each.cause,
            repr(each.data[:_BYTES_SHOWN])[2:-1] + ("…" if len(each.data) > _BYTES_SHOWN else ""),
        )
        for each in analysis.survey.damaged.values()
    ]
    return table([("Meter", ""), ("Line", "d"), ("Why", ""), ("Bytes", "")], rows, most=100)


def corrections(analysis: Analysis) -> Table:
    """Tabulate the trail of corrections. It is the record of who changed what, so it is never cut short."""
    rows = [
        (
            each.time,
            each.author,
            each.description[:1].upper() + each.description[1:],
            each.reason,
            _fate(each),
        )
        for each in _history(analysis.survey)
        if each.kind != "note"
    ]
    return table(
        [("Made (UTC)", ""), ("By", ""), ("Correction", ""), ("Reason", ""), ("Remarks", "")], rows, most=None
    )


def notes(analysis: Analysis) -> Table:
    authors = {each.id: each.author for each in _history(analysis.survey)}
    rows = [
        (n.time, authors[n.id], n.meter, n.station, n.text)
        for n in analysis.survey.notes()
        if n.id in authors
    ]
    return table([("Time (UTC)", ""), ("By", ""), ("Meter", ""), ("Station", ""), ("Note", "")], rows)


def _fate(change: Change) -> str:
    if change.undone_by:
        return f"undone by {change.undone_by}"
    return "overruled by the office" if change.overruled_by else ""


def _history(survey: Survey) -> list[Change]:
    """List the changes, but for undone imports and what concerns only another campaign's readings or days."""
    # An import that was taken back left no trace in the results, and may name another client's files.
    changes = [
        each
        for each in survey.history()
        if not (each.without_effect or (each.kind == "import" and each.undone_by))
    ]
    if not (span := survey.span):
        return changes
    actions = [entry.body for entry in survey.action_entries(undone=True)]
    places = survey.places(actions)
    relevant = set()
    for action in actions:
        names = named_ids(action)
        time = getattr(action, "time", None)
        if isinstance(action, NameCampaign):
            inside = action.name == span.name
        elif isinstance(action, Shift):
            inside = _near(span, action.start, action.end, timedelta(seconds=abs(action.seconds)))
        elif isinstance(action, Import):
            inside = _near(span, action.first, action.last)
        elif names:
            inside = not names.isdisjoint(places.visits)
        else:
            inside = time is None or span.holds(time.astimezone(UTC).date())
        if inside:
            relevant.add(action.part_of or action.id)
    firsts = {action.id: action.part_of or action.id for action in actions}
    return [change for change in changes if firsts[change.id] in relevant]


def _near(span: Span, start: datetime | None, end: datetime | None, shift: timedelta = timedelta()) -> bool:
    """Tell whether readings of these times may belong to the span's loops, which can reach past its days."""
    margin = shift + timedelta(days=1)
    too_late = start and span.last and start.astimezone(UTC).date() - span.last > margin
    too_early = end and span.first and span.first - end.astimezone(UTC).date() > margin
    return not (too_late or too_early)
