"""The former home of `read_dial_table`."""

from gravloop.formats.dial_table import read_dial_table

__all__ = ["read_dial_table"]
