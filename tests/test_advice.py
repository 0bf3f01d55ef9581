"""Advice names what works where it is read."""

import ast
import re
from pathlib import Path

import pytest

from gravloop.advice import _ALL, reword
from gravloop.errors import InputError
from gravloop.sources import read_sources
from gravloop_commands.field import ctl

ROOT = Path(__file__).parents[1]
FOR_COMMANDS = re.compile(
    r"(?<![\w-])--[a-z]{2,}|\[meters\.|\[reduction\]|\b(?:a|its|with|[Nn]o|The) gravity_(?:sd_)?mgal"
    r"|\b(?:gravloop (?:adjust|amend|anomalies|check|closures|export|import|reduce)|ctl [a-z]+)\b"
)
ONLY_COMMANDS_PRINT = (
    "gravloop/anomalies/", "gravloop/settings/", "gravloop/amend/journal.py", "gravloop/amend/wording.py",
    "gravloop/formats/absolute.py", "gravloop/formats/bgi_writing.py", "gravloop/journal/database.py",
    "gravloop/network/calibration.py", "gravloop/network/sensitivity.py", "gravloop/sources.py",
    "agent/daemon/service.py", "agent/doctor/",
)  # fmt: skip
NOT_SHOWN = (
    "Make one with: gravloop adjust",  # of a saved adjustment, which only `compare` reads
    "Choose the mark with --station",  # the console's gradient has one station and few occupations
    "(?m)",  # a pattern
)


def texts_in(path):
    """Yield each string in a module that is neither a docstring nor filled into a piece of advice."""
    tree = ast.parse(path.read_text())
    passed = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "LISTS_IDS.format":
            passed.update(map(id, ast.walk(node)))
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in passed:
            yield node.lineno, node.value


def test_no_message_that_can_reach_the_page_or_the_console_names_a_flag_itself():
    """Where this fails, move the advice into `gravloop/advice`, with its words for each place."""
    names = (
        path.relative_to(ROOT).as_posix()
        for top in ("gravloop", "agent")
        for path in (ROOT / top).rglob("*.py")
    )
    found = [
        f"{name}:{line}: {text}"
        for name in names
        if not name.startswith(("gravloop/advice/", *ONLY_COMMANDS_PRINT))
        for line, text in texts_in(ROOT / name)
        if FOR_COMMANDS.search(text) and not any(words in text for words in NOT_SHOWN)
    ]
    assert not found


@pytest.mark.parametrize("place", ["page", "console", "report"])
def test_each_piece_of_advice_loses_its_flags_and_keeps_the_cause(place):
    for advice in _ALL:
        words = advice.format("S1", "S2")
        message = reword(
            f"St. Ghislain is 0.5 m off. {words if words[0].isupper() else 'So ' + words}", place
        )
        assert message.startswith("St. Ghislain is 0.5 m off.") and not FOR_COMMANDS.search(message), message


def test_a_real_refusal_is_worded_for_each_place(tmp_path):
    book = tmp_path / "book.csv"
    book.write_text("station,time,meter,reading_mgal\nA,03/04/2021 10:00,S1,3000\n")
    with pytest.raises(InputError) as refusal:
        read_sources(book)
    cause, _, advice = str(refusal.value).partition(" Give ")
    assert advice == "--date-order dmy or --date-order mdy, or write it like 2021-04-03."
    assert (
        reword(str(refusal.value), "page") == f'{cause} Choose "Order of dates", or write it like 2021-04-03.'
    )
    assert reword(str(refusal.value), "console") == f"{cause} Write it like 2021-04-03."
    assert reword(str(refusal.value), "report") == cause


def test_a_report_keeps_the_sentences_around_the_advice():
    message = "S1 has no position. If they are local, give --timezone. 3 rows were read."
    assert reword(message, "report") == "S1 has no position. 3 rows were read."


def test_what_people_wrote_stays_as_it_is():
    message = r"The station --scale (--tide {0}) \1 has no height."
    assert reword(message, "page") == reword(message, "report") == message
    assert reword(r"Choose one of \1, {0} with --meter.", "page") == r'Choose one of \1, {0} as "Meter".'


def test_advice_in_ctl_names_only_flags_that_ctl_has_and_no_key_of_the_console():
    flags = {flag for verb in ctl.command.commands.values() for each in verb.params for flag in each.opts}
    for advice in _ALL:
        message = reword(advice.format("S1", "S2"), "ctl")
        assert set(re.findall(r"--[a-z-]+", message)) <= flags, message
        assert not re.search(r"\([a-z]\)|[Pp]ress [a-z]\b|gravloop amend", message), message
