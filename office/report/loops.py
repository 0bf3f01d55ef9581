"""The tables of the loops' verdicts, of what they show of each meter, and of the ties."""

from __future__ import annotations

from collections import Counter, defaultdict
from itertools import pairwise

from gravloop.advice import reword
from gravloop.network.pairs import pair_statistics
from gravloop.survey.results import LoopVerdict, Occupation
from gravloop.survey.runs import split_runs
from office.report.analysis import Analysis
from office.report.table import Table, table

DRIFT = "Drift µGal/day"
VERDICT_WORDS = {"pass": "passed", "fail": "FAILED", "unsure": "unsure", "open": "open"}


def by_loop(analysis: Analysis) -> list[tuple[LoopVerdict, list[Occupation]]]:
    """Pair each verdict with its loop's occupations: failed loops first, then in time order."""
    loops = defaultdict(list)
    for each in analysis.occupations:
        loops[each.meter, each.loop].append(each)
    ordered = sorted(analysis.verdicts, key=lambda each: (each.verdict != "fail", each.start))
    return [(each, loops[each.meter, each.loop]) for each in ordered]


def verdicts(analysis: Analysis) -> Table:
    adjusted = analysis.adjustment.drifts if analysis.adjustment else ()
    drifts = {(each.meter, each.loop): each for each in adjusted}
    rows = []
    for loop, occupations in by_loop(analysis):
        drift = drifts.get((loop.meter, loop.loop))
        rate = f"{drift.rate_ugal_per_day:+z.0f} ± {drift.rate_sd_ugal_per_day:.0f}" if drift else None
        grounds = reword(loop.message, "report")
        rows.append((loop.meter, loop.start, len(occupations), rate, VERDICT_WORDS[loop.verdict], grounds))
    columns = [("Meter", ""), ("Start (UTC)", ""), ("Occupations", "d"), (DRIFT, "s")]
    return table([*columns, ("Verdict", ""), ("Grounds", "")], rows)


def meters(analysis: Analysis) -> Table:
    """Tabulate what each meter's loops show of it, by which its closures were judged."""
    rows = [
        (each.name, each.model.message)
        for each in analysis.survey.reductions()
        if each.verdicts and each.model.loops
    ]
    return table([("Meter", ""), ("Learned from its loops", "")], rows)


def ties(analysis: Analysis) -> Table:
    """Tabulate the ties of each pair of stations. They are a result, so the table is never cut short."""
    if not (adjustment := analysis.adjustment):
        return table([], [])
    columns = [("From", ""), ("To", ""), ("Ties", "d"), ("Adjusted mGal", "+z.4f")]
    if adjustment.method.basis == "readings":  # it has no residuals of ties, so they can only be counted
        gravity = {each.station: each.gravity_mgal for each in adjustment.stations}
        runs = split_runs(sorted(analysis.adjusted, key=lambda each: (each.meter, each.loop, each.time)))
        steps = (sorted((a.station, b.station)) for run in runs for a, b in pairwise(run))
        counts = Counter(
            (start, end) for start, end in steps if start != end and {start, end} <= gravity.keys()
        )
        rows = [(start, end, n, gravity[end] - gravity[start]) for (start, end), n in sorted(counts.items())]
        return table(columns, rows, most=None)
    columns += [("Observed mGal", "+z.4f"), ("Residual µGal", "+z.1f"), ("Scatter µGal", ".1f")]
    return table(
        [*columns, ("Rejected", "d"), ("Meters", "")],
        (
            [
                *[each.from_station, each.station, each.ties, each.adjusted_mgal, each.mean_mgal],
                None if each.mean_mgal is None else 1000 * (each.adjusted_mgal - each.mean_mgal),
                *[each.sd_ugal, each.rejected or None, ", ".join(each.meters)],
            ]
            for each in pair_statistics(adjustment)
        ),
        most=None,
    )
