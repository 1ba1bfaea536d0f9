"""The one error that means "the input is wrong, not the program"."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike


class InputError(ValueError):
    """Bad input. The message gives the cause and the remedy, and is fit to show to a user."""


def require_choice(what: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not one of the choices, and list them."""
    valid = list(choices)
    if value not in valid:
        raise InputError(f"Unknown {what} {value!r}. Choose one of: {', '.join(map(str, valid))}.")


def require_positive(what: str, value: float) -> None:
    """Refuse zero, negative and non-finite numbers."""
    if not (np.isfinite(value) and value > 0):
        raise InputError(f"{what} is {value:g}. Give a number above zero.")


def place(point: ArrayLike) -> str:
    """Return a position as messages print it."""
    return "({}, {}, {}) mm".format(*(f"{value + 0.0:.0f}" for value in np.round(np.asarray(point, dtype=float))))
