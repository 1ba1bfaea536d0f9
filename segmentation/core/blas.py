"""Keep OpenBLAS's idle threads off the cores.

NumPy and SciPy each bring their own OpenBLAS, whose threads spin for a tenth of a second after every call. Work that
alternates between the two and our own kernels then takes twice as long on a small machine.
"""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_SPIN = "OPENBLAS_THREAD_TIMEOUT"
_SPIN_EXPONENT = "16"  # A thread sleeps after 2¹⁶ idle cycles.
_FEW_CORES = 4


@cache
def shorten_spinning() -> bool:
    """Ask OpenBLAS to spin only briefly. Return whether that is in time, since it reads the setting as it loads."""
    if _SPIN in os.environ:
        return True
    os.environ[_SPIN] = _SPIN_EXPONENT
    return "numpy" not in sys.modules


@cache
def _pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(internal_api="openblas")


_limiting = threading.Lock()


@contextmanager
def without_spinning() -> Iterator[None]:
    """Use one BLAS thread for a run of small products, where idle ones would otherwise crowd the cores."""
    # Two overlapping limits could restore each other's setting, so only the first takes effect.
    if shorten_spinning() or (os.cpu_count() or 1) > _FEW_CORES or not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _pools().limit(limits=1):
            yield
    finally:
        _limiting.release()
