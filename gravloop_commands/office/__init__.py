"""The commands that serve, fill and write out a journal."""
