"""Real processes and simulated surveys, which the tests and the benchmarks share."""
