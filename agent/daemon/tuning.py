"""Sets the interpreter up for a daemon that must answer quickly and stay small."""

from __future__ import annotations

import ctypes
import gc
import sys

_M_ARENA_MAX = -8


def tune_process() -> None:
    """Change settings of the whole process. Call it before any thread starts."""
    sys.setswitchinterval(0.0005)  # a reading changes threads often, and must not wait for the analysis
    # Each analysis makes thousands of objects with no cycles among them, so look for cycles seldom.
    gc.freeze()
    gc.set_threshold(20_000)
    # Let the threads share one heap. The GNU C library would keep for each the most that it ever used.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
