"""Checks each request, and says which records it adds to the journal."""
