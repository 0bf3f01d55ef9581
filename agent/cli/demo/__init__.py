"""`gravloop demo`"""

from agent.cli.demo.day import command

__all__ = ["command"]
