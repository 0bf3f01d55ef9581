"""The base of every table in a settings file, and the types of their values."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from gravloop.settings.document import resolve_path


class Table(BaseModel):
    """A table as it is written. Values are strict, so that `baud = "9600"` or `tls = 1` is pointed out."""

    model_config = ConfigDict(frozen=True, strict=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def written(self) -> dict[str, Any]:
        """Return the keys that a person wrote, also those whose value is the default."""
        return {key: getattr(self, key) for key in type(self).model_fields if key in self.model_fields_set}


def _beside_file(value: object, info: ValidationInfo) -> Path:
    if isinstance(value, Path):
        return value
    if path := resolve_path(value, info.context["folder"] if info.context else Path.cwd()):
        return path
    raise ValueError("expected a path in quotes")


File = Annotated[Path, BeforeValidator(_beside_file)]
"""A path, which is relative to the settings file."""
FROM_LIST = Field(strict=False)
"""Marks a tuple, which TOML writes as a list."""
