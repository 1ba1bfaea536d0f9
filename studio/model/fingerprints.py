"""Digests of values by their content. Saved studies hold them, so the same value must always give the same digest."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from segmentation.core.arrays import Array
from studio.model.schema import REQUIRED, SCHEMA, Field, stored_name

STAMP_LENGTH = 16
"""How many digits of each input's fingerprint a stage's stamp keeps."""

_remembered: WeakKeyDictionary[Any, str] = WeakKeyDictionary()


def fingerprint(value: Any) -> str:
    """Return a digest of a value's content. It is remembered for the large, immutable ones."""
    if is_dataclass(value):
        return _of_dataclass(value)
    if isinstance(value, np.ndarray):
        return _of_array(value)
    if isinstance(value, Mapping):
        return fingerprint(sorted(value.items()))
    if isinstance(value, list | tuple):
        return _of_text(" ".join(fingerprint(item) for item in value))
    if isinstance(value, int | float | np.number | np.bool_):
        return _of_text(repr(float(value)))
    if not value:
        return _of_text(repr(value))
    return _of_text(repr(str(value)))


def _of_text(text: str) -> str:
    return hashlib.sha1(text.encode(), usedforsecurity=False).hexdigest()


def _of_array(array: Array) -> str:
    digest = hashlib.sha1(f"{array.shape}{array.dtype.str}".encode(), usedforsecurity=False)
    # A volume goes slice by slice, so that it is never copied whole.
    parts = array.T if array.ndim == 3 else [array]
    for part in parts:
        digest.update(np.ascontiguousarray(part).data)
    return digest.hexdigest()


def _of_dataclass(value: Any) -> str:
    # The classes that hold arrays are the ones that compare by identity.
    is_large = type(value).__eq__ is object.__eq__
    if not is_large:
        return _of_fields(value)
    if value not in _remembered:
        _remembered[value] = _of_fields(value)
    return _remembered[value]


def _of_fields(value: Any) -> str:
    name = stored_name(value)
    if name is None:
        # Such a value is never saved, and can only be the key of a cache.
        return fingerprint([type(value).__qualname__, {each.name: getattr(value, each.name) for each in fields(value)}])
    record = SCHEMA[name]
    parts = {}
    for key, member in record.members(value).items():
        stored = record.fields[key]
        if stored.cosmetic:
            continue
        part = fingerprint(member)
        if part != _of_absent(stored):
            parts[key] = part
    return fingerprint([name, parts])


@cache
def _of_absent(stored: Field) -> str | None:
    if stored.absent is REQUIRED:
        return None
    return fingerprint(stored.absent)
