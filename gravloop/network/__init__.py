"""Adjustment of a gravity network."""
