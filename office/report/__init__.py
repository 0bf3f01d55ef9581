"""A campaign's report: one printable HTML file that needs nothing else."""
