"""A beat that was only shifted with its ventricles spreads as it did before."""

from collections import deque
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from segmentation.core.arrays import Array
from segmentation.geometry.surface import Surface
from solvers.motion import SAME_PLACE_MM, shift_between
from solvers.sources.beat import Beat

_POSITIONS = ("position", "centre", "centres")

_last_beat: deque[tuple[Beat, Surface, Array, tuple[Array, ...]]] = deque(maxlen=1)


def is_shifted(old: Any, new: Any, shift: Array) -> bool:
    """Return whether a source, or a part of one, is another with its positions shifted and nothing else changed."""
    if type(old) is not type(new):
        return False
    if isinstance(old, tuple):
        return len(old) == len(new) and all(is_shifted(*pair, shift) for pair in zip(old, new, strict=True))
    if isinstance(old, np.ndarray):
        return np.array_equal(old, new, equal_nan=True)
    if not is_dataclass(old):
        return bool(old == new)
    for field in fields(old):
        before, after = getattr(old, field.name), getattr(new, field.name)
        if field.name in _POSITIONS:
            alike = np.shape(before) == np.shape(after) and np.allclose(before + shift, after, 0, SAME_PLACE_MM)
        else:
            alike = is_shifted(before, after, shift)
        if not alike:
            return False
    return True


def transmembrane_after_shift(beat: Beat, ventricles: Surface, times: Array) -> tuple[Array, ...]:
    """Return `beat.transmembrane`. A beat that was only shifted with its ventricles is not spread again."""
    for earlier, surface, earlier_times, found in tuple(_last_beat):
        shift = shift_between(surface, ventricles)
        if shift is not None and np.array_equal(earlier_times, times) and is_shifted(earlier, beat, shift):
            return tuple(values.copy() for values in found)
    found = beat.transmembrane(ventricles, times)
    _last_beat.append((beat, ventricles, times, tuple(values.copy() for values in found)))
    return found
