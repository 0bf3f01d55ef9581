"""`gravloop closures`"""

from __future__ import annotations

import click

from gravloop.survey.replay import Survey
from gravloop.survey.results import Closure
from gravloop.survey.rows import closure_row, tie_row
from gravloop.version import VERSION
from gravloop_commands.common.output import json_option, print_json, print_table, say
from gravloop_commands.common.sources import provenance, reduced, with_survey


@click.command("closures")
@with_survey
@json_option
def command(survey: Survey, as_json: bool) -> None:
    """List every return to a station within a loop, and the ties of an independent set of them."""
    reduced(survey)
    closures = survey.closures()
    ties = sorted((tie for c in closures for tie in c.ties if tie.selected), key=lambda tie: tie.start.time)
    if as_json:
        print_json(
            {
                "closures": [closure_row(closure) for closure in closures],
                "ties": [{"meter": tie.start.meter} | tie_row(tie) for tie in ties],
                "provenance": provenance(survey),
            }
        )
        return
    if not closures:
        say("No closure: no meter returns to a station within a loop.")
        return
    print_table(
        [
            *[("Meter", ""), ("Station", ""), ("From (UTC)", ""), ("Hours", ".1f"), ("Ties", "d")],
            *[
                ("Misses µGal", "+.1f"),
                ("Drift µGal/day", "+.1f"),
                ("Limit", "g"),
                ("", ""),
                ("Selected", ""),
            ],
        ],
        map(_row, closures),
    )
    say()
    print_table(
        [("Meter", ""), ("Leaving (UTC)", ""), ("From", ""), ("To", ""), ("Difference µGal", "+.1f")],
        ((t.start.meter, t.start.time, t.start.station, t.end.station, t.difference_ugal) for t in ties),
    )
    say()
    say(f"Each tie counts once, less its closure's drift. Tide: {survey.options.tide}. gravloop {VERSION}.")


def _row(closure: Closure) -> list[object]:
    hours = (closure.end - closure.start).total_seconds() / 3600
    lends = any(tie.selected for tie in closure.ties)
    return [
        *[closure.meter, closure.station, closure.start, hours, len(closure.ties), closure.misclosure_ugal],
        *[closure.drift_ugal_per_day, closure.tolerance_ugal, "pass" if closure.passed else "FAIL"],
        "yes" if closure.selected else "in part" if lends else "",
    ]
