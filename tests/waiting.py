"""Waiting for threads and processes, whose speed no test may assume."""

import time


def until(condition, timeout=240, meanwhile=None):
    """Return the condition's value once it is true."""
    end = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < end, "It never came to be so."
        if meanwhile is not None:
            meanwhile()
        time.sleep(0.01)
    return found
