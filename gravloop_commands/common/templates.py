"""The commented settings files that `init`, `install` and `add-crew` write."""

from __future__ import annotations

import json
import re
from importlib.resources import files
from string import Template


def settings_name(*, office: bool) -> str:
    return "office.toml" if office else "field.toml"


def settings_template(*, office: bool, port: str | None = None) -> str:
    text = (
        files("gravloop_commands.field")
        .joinpath("templates", settings_name(office=office))
        .read_text("utf-8")
    )
    return Template(text).substitute(port=json.dumps(port or "/dev/ttyUSB0"))


def with_keys(text: str, table: str, values: dict[str, object]) -> str:
    """Set keys of one table in a settings file's text, in place of their lines or commented examples."""
    found = re.search(rf"(?ms)^(?:# )?\[{table}\][^\n]*\n(.*?)(?=^(?:# )?\[|\Z)", text)
    start, end = found.span() if found else (len(text), len(text))
    body = found[1] if found else ""
    for key, value in values.items():
        line = f"{key} = {json.dumps(value, ensure_ascii=False)}\n"
        old = re.search(rf"(?m)^[ \t]*{key}[ \t]*=.*\n?", body) or re.search(rf"(?m)^# {key} =.*\n?", body)
        body = body[: old.start()] + line + body[old.end() :] if old else line + body
    return f"{text[:start]}[{table}]\n{body}{text[end:]}"
