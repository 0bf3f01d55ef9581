"""`gravloop demo`"""

from gravloop_commands.field.demo.day import command

__all__ = ["command"]
