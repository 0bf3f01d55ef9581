"""The table reader that field books, station lists, dial tables and wave groups share."""
