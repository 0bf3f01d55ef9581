"""`gravloop readings`"""

from __future__ import annotations

import click

from gravloop.survey.replay import Survey
from gravloop.survey.rows import reading_row
from gravloop_commands.common.output import json_option, print_json, print_table, say, warn
from gravloop_commands.common.sources import with_survey


@click.command("readings")
@with_survey
@json_option
def command(survey: Survey, as_json: bool) -> None:
    """List the readings of journals, instruments' files and field books, without the meter's own tide."""
    readings = survey.readings()
    for message in dict.fromkeys(f.message for each in survey.reductions() for f in each.findings):
        warn(message)
    for conflict in survey.conflicts():
        warn(conflict.message)
    if as_json:
        print_json({"readings": [reading_row(r) for r in readings], "set_aside": len(survey.damaged)})
        return
    columns = [
        ("Time (UTC)", ""),
        ("Meter", ""),
        ("Station", ""),
        ("Reading mGal", ".4f"),
        ("SD mGal", ".3f"),
    ]
    dials = any(reading.dial is not None for reading in readings)
    print_table(
        [
            *columns,
            *([("Dial", ".3f"), ("Signal", ".1f"), ("Step", "")] if dials else []),
            ("Id", ""),
            ("", ""),
        ],
        (
            (r.time, r.meter, r.station, r.reading_mgal, r.sd_mgal)
            + ((r.dial, r.signal_mv if r.signal_hz is None else r.signal_hz, r.step) if dials else ())
            + (r.id[:8], "excluded" if r.excluded else "")
            for r in readings
        ),
    )
    say(f"{len(readings)} readings" + (f", {len(survey.damaged)} set aside" if survey.damaged else ""))
