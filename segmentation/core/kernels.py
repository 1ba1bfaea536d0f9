"""How numba kernels are compiled and spread over the cores.

Kernels release the GIL and run in plain threads. numba's own thread pool is not used, because
its default backend aborts when two threads (the window and a job) enter it together.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Any, TypeVar

import numba
from numba.core import event

from segmentation.core.progress import report

T = TypeVar("T")
R = TypeVar("R")

# Every fast-math flag except those that assume there is no NaN or infinity.
_FAST = {"contract", "reassoc", "arcp", "nsz", "afn"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function on first use, and cache it on disk if any folder may be written."""
    # No kernel is passed to another as a pointer, and leaving out that wrapper saves a tenth of the compiling.
    options = {"nogil": True, "fastmath": _FAST, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def thread_count() -> int:
    """Return how many threads to use: the cores, or NUMBA_NUM_THREADS."""
    return int(os.environ.get("NUMBA_NUM_THREADS", numba.config.NUMBA_DEFAULT_NUM_THREADS))


def in_threads(function: Callable[[T], R], items: Iterable[T]) -> list[R]:
    """Return the function's result for each item, in order, computed on all cores."""
    work = list(items)
    if len(work) < 2 or thread_count() < 2:
        return [function(item) for item in work]
    pool = ThreadPoolExecutor(thread_count())
    try:
        futures = [pool.submit(copy_context().run, function, item) for item in work]
        return [future.result() for future in futures]
    finally:
        pool.shutdown(cancel_futures=True)


def spans(count: int, size: int) -> list[tuple[int, int]]:
    """Return (start, stop) pairs that cover range(count) in pieces of a size."""
    return [(start, min(start + size, count)) for start in range(0, count, size)]


class _CompileNotice(event.Listener):
    def on_start(self, compilation: Any) -> None:
        function = compilation.data["dispatcher"].py_func
        if function.__module__.split(".")[0] in ("segmentation", "solvers", "devices"):
            report("Compiling kernels (first start only)")

    def on_end(self, compilation: Any) -> None:
        """Nothing to do: the work reports its next step itself."""


event.register("numba:compile", _CompileNotice())
