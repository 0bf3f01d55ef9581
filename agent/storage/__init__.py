"""Writes records to the daemon's journal, and keeps the newest of them in memory."""
