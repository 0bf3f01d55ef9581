"""The field daemon, its console and its self-test. Not a public API."""
