"""Costly intermediate values, kept by the content of their inputs."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, Generic, TypeVar

from segmentation.core.progress import report
from studio.model.fingerprints import fingerprint

T = TypeVar("T")

CANCEL_CHECK_S = 0.1


class _Cache(Generic[T]):
    """The last few values, by key. The lock guards the tables alone, so one key's work never holds up another's."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: dict[str, T] = {}
        self._underway: dict[str, threading.Event] = {}
        self._lock = threading.Lock()

    def get(self, key: str, compute: Callable[[], T]) -> T:
        """Return a key's value. If another thread is computing it, wait; if that thread fails, take over."""
        while True:
            with self._lock:
                if key in self._values:
                    self._values[key] = self._values.pop(key)  # The newest stands last.
                    return self._values[key]
                ended = self._underway.get(key)
                if ended is None:
                    self._underway[key] = threading.Event()
                    break
            while not ended.wait(CANCEL_CHECK_S):
                report("Waiting for work that is under way")
        return self._compute(key, compute)

    def _compute(self, key: str, compute: Callable[[], T]) -> T:
        try:
            value = compute()
            with self._lock:
                self._values[key] = value
                while len(self._values) > self._size:
                    del self._values[next(iter(self._values))]
            return value
        finally:
            with self._lock:
                self._underway.pop(key).set()


def by_content(size: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Keep a function's last few results, and return one again for equal arguments."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        cache = _Cache[T](size)

        @wraps(function)
        def cached(*arguments: Any) -> T:
            return cache.get(fingerprint(arguments), lambda: function(*arguments))

        return cached

    return decorate
