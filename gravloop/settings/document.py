"""A settings file as TOML, before its tables are checked. It needs no pydantic, so `ctl` starts quickly."""

from __future__ import annotations

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from gravloop.errors import InputError
from gravloop.tables.files import decode_text, read_bytes

MAX_SETTINGS_BYTES = 1_000_000


class Document:
    def __init__(self, path: Path) -> None:
        data = read_bytes(path)
        if len(data) > MAX_SETTINGS_BYTES:
            raise InputError(
                f"a settings file may have {MAX_SETTINGS_BYTES:,} bytes. Is this one?", file=path
            )
        self.path, self.folder = path, path.absolute().parent
        self.text = _as_typed(decode_text(data))

    def parse(self) -> dict[str, Any]:
        try:
            return tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            cause, _, place = str(error).partition(" (at ")
            number = int(found[0]) if (found := re.findall(r"line (\d+)", place)) else None
            line = self.text.split("\n")[number - 1] if number else ""
            remedy = 'Write key = value, with text in straight quotes: port = "/dev/ttyUSB0".'
            if "\\" in line:
                remedy = "Put text that has a backslash in single quotes: 'C:\\survey\\field.sqlite'."
            elif re.search(r"=\s*-?\d+,\d", line):
                remedy = "Write numbers with a decimal point."
            raise InputError(f"this is not TOML ({cause}). {remedy}", file=self.path, line=number) from None

    def error(self, table: str, key: str, message: str) -> InputError:
        """Make an error that names the line of a key, or of the table's heading if `key` is empty."""
        heading = re.search(rf"(?m)^\s*\[{re.escape(table)}\]", self.text)
        start = heading.end() if heading else 0
        found = re.compile(rf"(?m)^[ \t]*\[*{re.escape(key)}\b").search(self.text, start) if key else heading
        line = self.text.count("\n", 0, found.end()) + 1 if found else None
        return InputError(message, file=self.path, line=line)


def resolve_path(value: object, folder: Path) -> Path | None:
    """Return a path from a settings file in that folder, or None if the value is no path."""
    if not isinstance(value, str) or not value or "\0" in value:
        return None
    return folder / os.path.expanduser(value)  # noqa: PTH111  Path.expanduser raises for an unknown user


def _as_typed(text: str) -> str:
    """Remove what pasting from a page or a mail adds: code fences, and no-break spaces outside quotes."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", re.sub(r"\r\n?", "\n", text))
    return re.sub(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')|[\xa0\u202f]""", lambda match: match[1] or " ", text)


def read_secret(file: Path | None, variable: str | None) -> str | None:
    """Read a password from a file or else from an environment variable."""
    if file:
        secret, source = decode_text(read_bytes(file)).rstrip("\r\n"), f"The password file {file} is empty"
    elif variable:
        secret, source = os.environ.get(variable, ""), "The variable that password_env names is not set"
    else:
        return None
    if not secret:
        raise InputError(f"{source}. Put the password there.")
    return secret
