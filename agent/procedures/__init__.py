"""The field procedures: values in, what to do next out. Nothing here does I/O or keeps state."""
