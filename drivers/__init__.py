"""Live instruments: the serial link, multimeters, GPS and barometer. Not a public API."""
