"""The field daemon, its console and the command line. Not a public API."""
