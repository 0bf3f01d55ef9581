"""The commands of a field computer."""
