"""Starts the daemon's parts, and carries out the requests that it gets."""
