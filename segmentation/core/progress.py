"""Progress and cancellation for long work, without an argument on every function."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


class Cancelled(Exception):
    """Raised by a listener to stop the work that reported to it."""


def report(message: str, fraction: float | None = None) -> None:
    """Tell this thread's listener what is being done. The work may be cancelled here."""
    listener = _listener.get()
    if listener is not None:
        listener(message, fraction)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the reports made inside the block to a listener."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
