"""Measurements of speed, memory and accuracy. `docs/benchmarks.md` has the figures."""

import os

# As in the command. A second thread only spins on these small matrices, and doubles the CPU time.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
