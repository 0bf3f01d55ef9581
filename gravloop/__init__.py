"""Relative gravimetry: read, reduce, close and adjust."""
