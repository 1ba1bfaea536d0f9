"""Hand freed memory back to the system.

The GNU C library gives threads that run at once, such as a simulation and an autosave, a heap each, and keeps
what they free. The process then grows by tens of MB for each heap, although the program holds no more than before.
"""

import ctypes
import platform

from qtpy.QtCore import QObject, QTimer

TRIM_INTERVAL_MS = 10_000


def trim_heaps_while_open(owner: QObject) -> None:
    """Return unused pages now and then, for as long as an object lives. Other C libraries are left to themselves."""
    if platform.libc_ver()[0] != "glibc":
        return
    trim = ctypes.CDLL(None).malloc_trim
    timer = QTimer(owner, interval=TRIM_INTERVAL_MS)
    timer.timeout.connect(lambda: trim(0))
    timer.start()
