"""One post for each instrument: it owns the line, journals what arrives, and says what to do next."""
