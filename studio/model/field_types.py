"""Whether a value suits a field's annotation. A list serves for a tuple or an array, and an int for a float."""

from collections.abc import Mapping
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

import numpy as np

_PLAIN_NAMES = {str: "a text", float: "a number", int: "a whole number", bool: "True or False", NoneType: "None"}


def conforms(value: Any, annotation: Any) -> bool:
    """Return whether a value can serve as an annotation's type. A class's own fields are not looked into."""
    origin = get_origin(annotation) or annotation
    arguments = get_args(annotation)
    if origin is Any:
        return True
    if origin in (Union, UnionType):
        return any(conforms(value, choice) for choice in arguments)
    if origin is Literal:
        return isinstance(value, str) and value in arguments
    if origin is np.ndarray:
        return _is_numeric_array(value)
    if origin is tuple:
        return _conforms_to_tuple(value, arguments)
    if origin in (Mapping, dict):
        if not isinstance(value, Mapping):
            return False
        key_type, item_type = arguments
        return all(_item_conforms(key, key_type) and _item_conforms(item, item_type) for key, item in value.items())
    if origin is float:
        return _is_number(value)
    if origin in (int, bool):
        return _is_number(value) and float(value).is_integer()
    return isinstance(value, origin)


def describe(annotation: Any) -> str:
    """Return an annotation in words, for a message."""
    origin = get_origin(annotation) or annotation
    arguments = get_args(annotation)
    if origin in (Union, UnionType):
        return " or ".join(describe(choice) for choice in arguments)
    if origin is Literal:
        return " or ".join(repr(choice) for choice in arguments)
    if origin is np.ndarray:
        return "an array of numbers"
    if origin is tuple and arguments[-1] is Ellipsis:
        return f"a list, each item {describe(arguments[0])}"
    if origin is tuple:
        return f"a list of {len(arguments)} values"
    if origin in (Mapping, dict):
        return f"a dict, each value {describe(arguments[1])}"
    return _PLAIN_NAMES.get(origin, f"of the class {origin.__name__}")


def _is_number(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0 and value.dtype.kind in "biuf"
    return isinstance(value, Real | np.bool_)


def _is_numeric_array(value: Any) -> bool:
    if not isinstance(value, np.ndarray | tuple | list):
        return False
    try:
        return np.asarray(value).dtype.kind in "biuf"
    except ValueError:  # Its rows differ in length.
        return False


def _conforms_to_tuple(value: Any, arguments: tuple[Any, ...]) -> bool:
    is_sequence = isinstance(value, tuple | list) or (isinstance(value, np.ndarray) and value.ndim > 0)
    if not is_sequence:
        return False
    if arguments[-1] is Ellipsis:
        return all(_item_conforms(item, arguments[0]) for item in value)
    return len(value) == len(arguments) and all(map(_item_conforms, value, arguments))


def _item_conforms(item: Any, annotation: Any) -> bool:
    # People number their channels and give figures as numbers, and those print as well as texts do.
    if annotation is str and _is_number(item):
        return True
    return conforms(item, annotation)
