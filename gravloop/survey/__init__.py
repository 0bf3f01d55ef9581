"""From readings to occupations, loops, closures and findings."""
