"""Decides which reading, which meter and which station a record means, and shows what disagrees."""
