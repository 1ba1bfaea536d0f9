"""When Python looks for garbage. The libraries make millions of objects as they load, and none is garbage."""

import atexit
import gc


def collect_less_often() -> None:
    """Spare a program the seconds that Python's usual threshold costs it, and one last search as it exits."""
    gc.set_threshold(50_000, 20, 20)
    atexit.register(gc.freeze)
