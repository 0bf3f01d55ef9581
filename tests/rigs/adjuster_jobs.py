"""Jobs that stand in for an adjustment in the adjuster's process, which must be able to import them."""

import os
import signal
import time


def die(data, tell):
    os.kill(os.getpid(), signal.SIGKILL)


def work_for_a_minute(begun, data, tell):
    begun.touch()
    for _ in range(6000):
        tell("Working.")
        time.sleep(0.01)
    raise TimeoutError("Nothing interrupted the job.")
