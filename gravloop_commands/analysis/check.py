"""`gravloop check`"""

from __future__ import annotations

import shlex
import shutil
import textwrap
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import click

from gravloop.amend.wording import command_line
from gravloop.findings import Finding
from gravloop.journal.database import is_sqlite
from gravloop.quality.check import MOST, check_survey, latest_findings
from gravloop.quality.wording import counted
from gravloop.survey.replay import Survey
from gravloop.text import printable
from gravloop_commands.common.output import json_option, print_json, say
from gravloop_commands.common.sources import FILE_OPTIONS, with_reader

NEW_JOURNAL = "survey.sqlite"


@click.command("check")
@with_reader
@click.option(
    "--all", "every", is_flag=True, help=f"List more than the latest {MOST} of each kind and meter."
)
@json_option
def command(sources: tuple[Path, ...], read: Callable[[], Survey], every: bool, as_json: bool) -> None:
    """Run the console's alarms on stored data. Findings are its result, so it exits 0 with them too."""
    survey = read()
    found = check_survey(survey, most=None)
    findings = found if every else latest_findings(found, MOST)
    levels = Counter(finding.level for finding in found)
    if as_json:
        print_json({"findings": findings, "counts": levels})
        return
    journal = str(sources[0]) if len(sources) == 1 and is_sqlite(sources[0]) else None
    width = min(max(shutil.get_terminal_size().columns, 40), 110)
    for finding in findings:
        say(_heading(finding))
        for line in textwrap.wrap(printable(finding.message), width - 4, break_on_hyphens=False):
            say(f"    {line}")
        for remedy in finding.remedies:
            say(f"      $ {command_line(remedy, journal or NEW_JOURNAL)}")
    if findings:
        say()
    if not journal and any(finding.remedies for finding in findings):
        say("Corrections are kept in a journal, and your files stay as they are. To make one, first run:")
        say(f"      $ {_import_command(sources)}")
    if (
        any(finding.id and finding.level == "warning" and finding.code != "conflict" for finding in findings)
        and journal
    ):
        say(f"To accept a warning as it is: {command_line({'verb': 'acknowledge', 'alarm': 'ID'}, journal)}")
    summary = ", ".join(counted(count, level) for level, count in levels.items()) or "Nothing found"
    occupations, closures = len(survey.occupations()), len(survey.closures())
    more = " --all lists every one." if len(findings) < len(found) else ""
    say(f"{summary} in {counted(occupations, 'occupation')} and {counted(closures, 'closure')}.{more}")


def _import_command(sources: tuple[Path, ...]) -> str:
    """Return the command that imports the sources, with the options that say how they are read."""
    context = click.get_current_context()
    words = ["gravloop", "import", *map(str, sources), "--into", NEW_JOURNAL]
    for option in context.command.params:
        if option.name in FILE_OPTIONS and (given := context.params[option.name]):
            for value in given if isinstance(given, tuple) else (given,):
                words += [option.opts[0], str(value)]
    return shlex.join(words)


def _heading(finding: Finding) -> str:
    time = f"{finding.time:%Y-%m-%d %H:%M} UTC" if finding.time else None
    occupation = f"occupation {finding.occupation}" if finding.occupation else None
    alarm = f"id {finding.id}" if finding.id else None
    return "  ".join(
        filter(None, [finding.level.upper(), finding.code, finding.meter, time, occupation, alarm])
    )
