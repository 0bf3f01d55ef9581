"""Tide, ocean loading, pressure, pole, height, dial tables and scale."""
