"""`gravloop check`"""

from __future__ import annotations

import shutil
import textwrap
from collections import Counter

import click

from gravloop.findings import Finding
from gravloop.quality.check import MOST, check_survey
from gravloop.quality.wording import counted
from gravloop.survey.replay import Survey
from gravloop.text import printable
from gravloop_commands.common.output import json_option, print_json, say
from gravloop_commands.common.sources import with_survey


@click.command("check")
@with_survey
@click.option(
    "--all", "every", is_flag=True, help=f"List more than the latest {MOST} of each kind and meter."
)
@json_option
def command(survey: Survey, every: bool, as_json: bool) -> None:
    """Run the console's alarms on stored data. Findings are its result, so it exits 0 with them too."""
    findings = check_survey(survey, most=None if every else MOST)
    if as_json:
        print_json({"findings": findings})
        return
    width = min(max(shutil.get_terminal_size().columns, 40), 110)
    for finding in findings:
        say(_heading(finding))
        for line in textwrap.wrap(printable(finding.message), width - 4, break_on_hyphens=False):
            say(f"    {line}")
    levels = Counter(finding.level for finding in findings)
    summary = ", ".join(counted(count, level) for level, count in levels.items()) or "Nothing found"
    if findings:
        say()
    occupations, closures = len(survey.occupations()), len(survey.closures())
    say(f"{summary} in {counted(occupations, 'occupation')} and {counted(closures, 'closure')}.")


def _heading(finding: Finding) -> str:
    time = f"{finding.time:%Y-%m-%d %H:%M} UTC" if finding.time else None
    occupation = f"occupation {finding.occupation}" if finding.occupation else None
    return "  ".join(filter(None, [finding.level.upper(), finding.code, finding.meter, time, occupation]))
