"""Finds a loop's closures, and judges them by what the meter's earlier loops have shown."""
