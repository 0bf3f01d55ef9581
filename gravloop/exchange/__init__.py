"""Files that people make and need: field books, station lists, settings and exports."""
