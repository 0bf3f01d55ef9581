"""Reads field books, station lists, dial tables, wave groups, BLQ files and BGI records."""
