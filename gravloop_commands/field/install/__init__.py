"""`gravloop install`"""

from gravloop_commands.field.install.command import command

__all__ = ["command"]
