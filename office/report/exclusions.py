"""The tables of what was left out or changed, and why."""

from __future__ import annotations

from collections import defaultdict

from gravloop.errors import listing
from gravloop.journal.records import Action, Break, Height, Note, Rename, Select, Shift
from gravloop.survey.results import Occupation
from office.report.analysis import Analysis
from office.report.table import Table, cell, table

_WHERE = [("Time (UTC)", ""), ("Meter", ""), ("Station", "")]
_BYTES_SHOWN = 80


def readings(analysis: Analysis) -> Table:
    rows = [
        (
            r.time,
            r.meter,
            r.station,
            r.reading_mgal,
            f"Excluded by the operator: {r.note or 'no reason given'}",
        )
        for reduction in analysis.survey.reductions()
        for visit in reduction.visits
        for r in visit.readings
        if r.excluded
    ]
    for occupation in analysis.occupations:
        for each in occupation.observations:
            if each.outlier:
                miss_ugal = 1000 * (each.gravity_mgal - occupation.gravity_mgal)
                why = f"Outlier: {miss_ugal:+.0f} µGal from the mean of the others"
                rows.append(
                    (each.reading.time, occupation.meter, occupation.station, each.reading.reading_mgal, why)
                )
    rows.sort(key=lambda row: row[0])
    return table([*_WHERE, ("Reading mGal", ".4f"), ("Why", "")], rows)


def occupations(analysis: Analysis) -> Table:
    """Tabulate the occupations that were not adjusted, with a row for each loop and cause."""
    sound, adjusted = ({(o.meter, o.id) for o in each} for each in (analysis.sound, analysis.adjusted))
    groups: dict[tuple[str, str, str], list[Occupation]] = defaultdict(list)
    for each in analysis.occupations:
        if (key := (each.meter, each.id)) not in adjusted:
            why = "Not adjustable" if key in sound else "Not corrected"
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
        (each.time, each.meter, each.station, each.from_station, each.residual_ugal, each.studentised)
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


def actions(analysis: Analysis) -> Table:
    """Tabulate the corrections and notes, in the order of their recording."""
    occupations = {each.id: each for each in analysis.occupations}
    rows = []
    for action in analysis.survey.actions():
        if what := _in_words(action):
            at: Occupation | None = occupations.get(getattr(action, "occupation", None) or "")
            meter = ", ".join(action.meters) if isinstance(action, Rename) else getattr(action, "meter", None)
            time, station = (getattr(at or action, name, None) for name in ("time", "station"))
            rows.append((time, meter, station, what))
    return table([*_WHERE, ("What", "")], rows)


def _in_words(action: Action) -> str | None:
    match action:
        case Note():
            return f"Note: {action.text}"
        case Rename():
            return f"Station {action.old} was renamed {action.new}."
        case Height():
            return f"The meter's height was set to {action.height_m:g} m."
        case Shift():
            span = "".join(
                f" {word} {cell(t)}" for word, t in (("from", action.start), ("until", action.end)) if t
            )
            return f"Times{span} were shifted by {action.seconds:+.10g} s."
        case Break():
            return "A tare was marked." if action.what == "tare" else "A new loop was begun."
        case Select():
            return f"The closure {action.closure} was chosen over those that overlap it."
    return None
