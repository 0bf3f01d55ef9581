"""Turns pydantic's errors into a message that names the line, the key and the remedy."""

from __future__ import annotations

from collections.abc import Iterable

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gravloop.errors import InputError, suggestion
from gravloop.settings.document import Document

_EXPECTED = {
    "float_type": "a number", "int_type": "a whole number", "string_type": "text in quotes",
    "bool_type": "true or false", "tuple_type": "a list", "dict_type": "a table", "model_type": "a table",
}  # fmt: skip


def unknown_key(document: Document, table: str, key: str, known: Iterable[str]) -> InputError:
    """Refuse a key of a table, or a table if `table` is empty, and offer the one that was meant."""
    if key == "password" and "password_file" in known:
        remedy = "Name a file with password_file, or a variable with password_env."
        return document.error(table, key, f"a password does not belong in a settings file. {remedy}")
    what = f"[{table}] has no setting {key}" if table else f"there is no table [{key}]"
    return document.error(table, key, f"{what}. {suggestion(key.lower(), known)}")


def wrong_value(document: Document, table: str, error: ValidationError) -> InputError:
    first = error.errors()[0]
    if not first["loc"]:
        return document.error(table, "", f"[{table}] {_cause(first)}.")
    key = str(first["loc"][0])
    if first["type"] == "missing" and len(first["loc"]) == 1:
        return document.error(table, "", f"[{table}] needs {key}. Add it.")
    return document.error(table, key, f"{key} in [{table}] is wrong: {_cause(first)}.")


def _cause(error: ErrorDetails) -> str:
    kind, details, inner = error["type"], error.get("ctx", {}), error["loc"][-1:]
    if kind in _EXPECTED:
        return f"expected {_EXPECTED[kind]}"
    match kind:
        case "value_error":
            return str(details["error"])
        case "literal_error":
            return "choose " + str(details["expected"]).replace("'", "").replace(" or ", ", ")
        case "missing":
            return f"it needs {inner[0]}" if isinstance(inner[0], str) else "the list is too short"
        case "extra_forbidden":
            return f"it cannot have {inner[0]}"
    return error["msg"].replace("Input should be", "expected").replace("String should have", "expected")
