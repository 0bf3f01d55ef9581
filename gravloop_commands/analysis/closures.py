"""`gravloop closures`"""

from __future__ import annotations

from collections import Counter

import click

from gravloop.errors import listing
from gravloop.quality.wording import counted
from gravloop.survey.reduction import Reduction
from gravloop.survey.replay import Survey
from gravloop.survey.results import Closure, Tie
from gravloop.survey.rows import closure_row, model_row, tie_row, verdict_row
from gravloop.survey.verdict.closures import selected_ties
from gravloop.survey.verdict.fit import SAME_HEIGHT_M
from gravloop.version import VERSION
from gravloop_commands.common.output import json_option, print_json, print_table, say
from gravloop_commands.common.sources import provenance, reduced, with_survey

MOST_TIES = 5000
"""A loop whose closures hold more ties than this in all lists only those of its selected closures."""
_WORDS = {"pass": "pass", "fail": "FAIL", "unsure": "unsure", "open": "open"}


@click.command("closures")
@with_survey
@json_option
def command(survey: Survey, as_json: bool) -> None:
    """Judge every return to a station within a loop, and list the ties of an independent set of them."""
    reduced(survey)
    closures = survey.closures()
    ties = sorted((tie for c in closures for tie in selected_ties(c)), key=lambda tie: tie.start.time)
    reductions = [each for each in survey.reductions() if each.occupations]
    if as_json:
        sizes: Counter[str] = Counter()
        for closure in closures:
            sizes[closure.loop] += len(closure.ties)
        long = [loop for loop, size in sizes.items() if size > MOST_TIES]
        note = "only the selected closures list their ties, as the closures overlap very many times."
        print_json(
            {
                "closures": [closure_row(c, with_ties=c.selected or c.loop not in long) for c in closures],
                "ties": [{"meter": tie.start.meter} | tie_row(tie) for tie in ties],
                "loops": [verdict_row(verdict) for each in reductions for verdict in each.verdicts],
                "meters": [{"meter": each.name} | model_row(each.model) for each in reductions],
                "notes": [f"In loop {loop}, {note}" for loop in long],
                "provenance": provenance(survey),
            }
        )
        return
    if not closures:
        say("No closure: no meter returns to a station within a loop.")
        return
    listed = [closure for closure in closures if not (closure.passed and _is_between_levels(closure))]
    if listed:
        _print_closures(listed)
        say()
    if travelled := [tie for tie in ties if tie.start.station != tie.end.station]:
        _print_ties(travelled)
    if levels := Counter(each.station for each in closures if each.passed and _is_between_levels(each)):
        say(
            f"Not listed: {counted(levels.total(), 'closure')} between heights over one mark "
            f"({listing(levels)}). `gravloop gradient` fits those."
        )
    for reduction in reductions:
        _print_verdicts(reduction)
    say()
    say(f"Each tie counts once, less its closure's drift. Tide: {survey.options.tide}. gravloop {VERSION}.")


def _is_between_levels(closure: Closure) -> bool:
    """Return whether the meter only changed its height over one mark, as in a gradient survey."""
    if any(tie.end.station != closure.station for tie in closure.ties):
        return False
    heights_m = [each.height_m or 0.0 for tie in closure.ties for each in (tie.start, tie.end)]
    return max(heights_m) - min(heights_m) > SAME_HEIGHT_M


def _print_closures(closures: list[Closure]) -> None:
    print_table(
        [
            *[("Meter", ""), ("Station", ""), ("From (UTC)", ""), ("Hours", ".1f"), ("Ties", "d")],
            *[("Misses µGal", "+z.1f"), ("Drift µGal/day", "+z.1f"), ("Less drift", "+z.1f"), ("Limit", "g")],
            *[("", ""), ("Selected", ""), ("Id", "")],
        ],
        map(_row, closures),
    )


def _print_ties(ties: list[Tie]) -> None:
    print_table(
        [("Meter", ""), ("Leaving (UTC)", ""), ("From", ""), ("To", ""), ("Difference µGal", "+.1f")],
        ((t.start.meter, t.start.time, t.start.station, t.end.station, t.difference_ugal) for t in ties),
    )


def _row(closure: Closure) -> list[object]:
    hours = (closure.end - closure.start).total_seconds() / 3600
    return [
        *[closure.meter, closure.station, closure.start, hours, len(closure.ties), closure.misclosure_ugal],
        *[closure.drift_ugal_per_day, closure.excess_ugal, closure.tolerance_ugal, _WORDS[closure.verdict]],
        "yes" if closure.selected else "in part" if selected_ties(closure) else "",
        closure.id[:8],
    ]


def _print_verdicts(reduction: Reduction) -> None:
    say()
    for verdict in reduction.verdicts:
        say(f"{_WORDS[verdict.verdict]:6}  {verdict.loop}: {verdict.message}")
    say(f"Meter {reduction.name}: {reduction.model.message}")
