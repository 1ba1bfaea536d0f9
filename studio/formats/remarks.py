"""What a reader has to say of a mesh, electrodes or a matrix, which have no notes of their own."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("remarks", default=None)


def remark(text: str) -> None:
    """Tell whoever collects remarks. If nobody does it is logged, which by default prints it to stderr."""
    collected = _collected.get()
    if collected is None:
        logging.getLogger("studio.formats").warning("Note: %s", text)
    elif text not in collected:
        collected.append(text)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Give the list that receives the remarks made inside the block."""
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
