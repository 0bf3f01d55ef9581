"""Writes the tables of `docs/settings.md` from the settings' models: python -m scripts.settings_tables"""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any

from gravloop.settings.file import TABLES
from gravloop.settings.table import Table

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
_BOUNDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "to", "exclusiveMaximum": "below"}


def with_tables(page: str) -> str:
    """Put each model's table under its mark, such as `<!-- agent -->`, in place of the old one."""
    return re.sub(
        r"(?m)^(<!-- (\w+) -->\n)(?:\|.*\n)*", lambda match: match[1] + _table(TABLES[match[2]]), page
    )


def _table(model: type[Table]) -> str:
    lines = ["| Key | Default | Values | Meaning |", "|---|---|---|---|"]
    schemas = model.model_json_schema()["properties"]
    for key, field in model.model_fields.items():
        if field.is_required():
            default = "needed"
        else:
            default = "" if field.default in (None, (), {}) else _written(field.default)
        lines.append(f"| `{key}` | {default} | {_values(schemas[key])} | {field.description} |")
    return "\n".join(lines) + "\n"


def _values(schema: dict[str, Any]) -> str:
    schema = schema.get("anyOf", [schema])[0]
    if "enum" in schema:
        return ", ".join(map(_written, schema["enum"]))
    if "maxLength" in schema:
        return f"up to {schema['maxLength']} characters"
    return " ".join(f"{word} {schema[name]:,.10g}" for name, word in _BOUNDS.items() if name in schema)


def _written(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else "`" + json.dumps(value).strip('"') + "`"


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
