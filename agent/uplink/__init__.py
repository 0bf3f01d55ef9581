"""The link to the office."""
