"""The manual lists every code that a finding can have, and no other."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = ("gravloop", "gravloop_commands", "agent", "office")


@pytest.fixture(scope="module")
def nodes():
    files = [file for package in PACKAGES for file in (ROOT / package).rglob("*.py")]
    return [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]


def texts(node):
    """Return the strings that an expression may give. Of a tuple, only the first item counts."""
    if isinstance(node, ast.Tuple):
        return texts(node.elts[0])
    if isinstance(node, ast.IfExp):
        return texts(node.body) | texts(node.orelse)
    return {node.value} if isinstance(node, ast.Constant) and isinstance(node.value, str) else set()


def codes_in_source(nodes):
    """Collect the text that is given to a parameter or a variable named `code`."""
    places, codes = {}, set()
    for node in nodes:
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            names = [each.arg for each in node.args.args if each.arg != "self"]
            if "code" in names:
                places.setdefault(node.name, set()).add(names.index("code"))
    for node in nodes:
        if isinstance(node, ast.keyword) and node.arg == "code":
            codes |= texts(node.value)
        elif isinstance(node, ast.Call):
            name = getattr(node.func, "attr", getattr(node.func, "id", None))
            for place in places.get(name, ()):
                codes.update(*map(texts, node.args[place : place + 1]))
        elif isinstance(node, ast.Assign):
            first = getattr(node.targets[0], "elts", node.targets)[0]
            if getattr(first, "id", None) == "code":
                codes |= texts(node.value)
    return {code for code in codes if re.fullmatch("[a-z_]+", code)}


def codes_in_manual():
    tables = re.findall(r"(?m)^\| Code \|.*\n((?:\|.*\n)+)", (ROOT / "docs/alarms.md").read_text("utf-8"))
    cells = [row.split("|")[1] for table in tables for row in table.splitlines()]
    return {code for cell in cells for code in re.findall(r"`(\w+)`", cell)}


def test_the_manual_lists_exactly_the_codes_of_the_source(nodes):
    assert codes_in_source(nodes) == codes_in_manual()
