"""Refuse a model that cannot fit in memory, before anything is allocated."""

import psutil

from segmentation.core.errors import InputError


def require_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that needs more bytes than are free."""
    free = psutil.virtual_memory().available
    if size > free:
        raise InputError(f"{what} needs {size / 1e9:.1f} GB of memory, and {free / 1e9:.1f} GB is free. {remedy}")
