"""Costly intermediate values, kept by the content of their inputs."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from studio.model.contents import fingerprint

T = TypeVar("T")


def by_content(size: int) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Keep a function's last few results, and return one again for equal arguments."""

    def decorate(function: Callable[..., T]) -> Callable[..., T]:
        kept: dict[str, T] = {}
        lock = threading.RLock()

        @wraps(function)
        def cached(*arguments: Any) -> T:
            key = fingerprint(arguments)
            with lock:
                kept[key] = value = kept.pop(key) if key in kept else function(*arguments)
                while len(kept) > size:
                    del kept[next(iter(kept))]
                return value

        return cached

    return decorate
