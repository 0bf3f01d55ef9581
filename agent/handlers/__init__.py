"""One handler for each instrument: it reads the port, journals what arrives, and says what to do next."""
