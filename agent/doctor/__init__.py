"""Tests of a field computer or an office, each of which says what to do about a fault."""
