"""Virtual instruments behind real pseudo-terminals. Not a public API."""
