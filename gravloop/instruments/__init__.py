"""Decoders of what meters write. They take bytes and do no I/O, so files and lines share them."""
