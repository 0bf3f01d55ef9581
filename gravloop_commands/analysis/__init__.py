"""The commands that compute results from journals and files."""
