"""Values as HDF5: a group for each object, a dataset for each array, and an attribute for the rest."""

import json
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import h5py
import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from studio.model.field_types import conforms, describe
from studio.model.schema import SCHEMA, stored_name

VOLUME_AXES = "k j i"
_SMALLEST_PACKED = 1000  # Values in an array.


def escape(key: object) -> str:
    """Return a user's name as the name of an HDF5 member. Ours begin with an underscore, so theirs may not."""
    name = re.sub(r"[%/\0]|^[._]", lambda found: f"%{ord(found[0]):02X}", str(key))
    return name.encode(errors="backslashreplace").decode() or "%"


class Writer:
    """Writes the values of one file. An object that is met again becomes a link to the first."""

    def __init__(self) -> None:
        self._groups: dict[int, h5py.Group] = {}

    def write(self, parent: h5py.Group, name: str, value: Any, unit: str = "") -> None:
        if isinstance(value, np.ndarray):
            self.write_array(parent, name, value, unit)
            return
        attribute = _as_attribute(value)
        if attribute is not None:
            parent.attrs[name] = attribute
        elif id(value) in self._groups:
            parent[name] = self._groups[id(value)]
        elif isinstance(value, Mapping):
            group = _create_group(parent, name, "mapping")
            group.attrs["_keys"] = _text(json.dumps(list(value)))
            for key, item in value.items():
                self.write(group, escape(key), item, unit)
        elif isinstance(value, tuple | list):
            group = _create_group(parent, name, "tuple")
            for index, item in enumerate(value):
                self.write(group, str(index), item, unit)
        else:
            self._write_record(parent, name, value)

    def write_array(self, parent: h5py.Group, name: str, array: Array, unit: str) -> h5py.Dataset:
        report("Saving")
        options: dict[str, Any] = {"fletcher32": bool(array.size and array.ndim)}
        # Measured and computed floats hardly shrink.
        if array.size > _SMALLEST_PACKED and array.dtype.kind != "f":
            options |= {"compression": "gzip", "compression_opts": 1, "shuffle": True}
        dataset = parent.create_dataset(name, data=array, **options)
        if unit:
            dataset.attrs["unit"] = _text(unit)
        return dataset

    def _write_record(self, parent: h5py.Group, name: str, value: object) -> None:
        kind = stored_name(value)
        if kind is None:
            raise InputError(
                f"The study's {name} is a {type(value).__name__}, which a study file cannot hold. "
                "Set it to the documented type."
            )
        record = SCHEMA[kind]
        group = self._groups[id(value)] = _create_group(parent, name, kind)
        members = record.members(value)
        units = {key: stored.unit.format_map(members) for key, stored in record.fields.items() if stored.unit}
        if units:
            group.attrs["_units"] = _text(json.dumps(units, ensure_ascii=False))
        for key, member in members.items():
            # What is refused here would be refused on opening, when the earlier file is gone.
            if not conforms(member, record.annotations[key]):
                raise InputError(
                    f"The study's {group.name}/{key} is a {type(member).__name__}, so it was not saved. "
                    f"Make it {describe(record.annotations[key])}."
                )
            if record.fields[key].volume:
                self.write_array(group, key, member.T, "").attrs["axes"] = _text(VOLUME_AXES)
            else:
                self.write(group, key, member, units.get(key, ""))


def _create_group(parent: h5py.Group, name: str, kind: str) -> h5py.Group:
    group = parent.create_group(name)
    group.attrs["_type"] = _text(kind)
    return group


def _text(texts: str | Sequence[str]) -> Array:
    """Return UTF-8 of a fixed length, because HDF5 keeps texts of any other length outside its checksums."""
    encoded = np.char.encode(np.array(texts, str), "utf-8", "surrogatepass")
    return encoded.astype(h5py.string_dtype("utf-8", max(encoded.dtype.itemsize, 1)))


def _as_attribute(value: Any) -> Any:
    """Return a small value in a form that an attribute can hold, or None if it needs a group."""
    if value is None:
        return h5py.Empty("f")
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, Real | np.bool_):
        return value
    if not isinstance(value, tuple | list):
        return None
    column = _as_column(value)
    if column is not None:
        return column
    return _as_rows(value)


def _as_column(items: Sequence[Any]) -> Array | None:
    """Return texts, numbers or equal rows of numbers as one array."""
    if items and all(isinstance(item, str) for item in items):
        return _text(items)
    if _holds_only_numbers(items) and conforms(items, np.ndarray):
        return np.array(items)
    return None


def _holds_only_numbers(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(_holds_only_numbers(item) for item in value)
    return isinstance(value, Real | np.bool_)


def _as_rows(rows: Sequence[Any]) -> Array | None:
    """Return rows of numbers and texts, such as a recording's events, as one structured array."""
    if not all(isinstance(row, tuple | list) and len(row) == len(rows[0]) for row in rows):
        return None
    columns = [_as_column(column) for column in zip(*rows, strict=True)]
    flat = [column for column in columns if column is not None and column.ndim == 1]
    if not flat or len(flat) < len(columns):
        return None
    return np.asarray(np.rec.fromarrays(flat))
