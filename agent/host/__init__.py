"""The field computer itself: its clock, and where the daemon keeps its files."""
