"""The office's web page and its read-only JSON API."""
