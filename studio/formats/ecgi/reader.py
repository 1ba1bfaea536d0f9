"""HDF5 as nodes, for each layout that the study file has had."""

import json
from typing import Any

import h5py
import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.ecgi.nodes import Node, damaged
from studio.formats.ecgi.writer import VOLUME_AXES, escape
from studio.formats.items import DEEPEST, require_bytes


class Reader:
    """Reads the present layout. What is linked from several places is read once."""

    def __init__(self) -> None:
        self._read: dict[Any, Any] = {}

    def read(self, member: h5py.Group | h5py.Dataset, depth: int = 0) -> Any:
        if depth > DEEPEST:
            raise damaged(f"its groups nest over {DEEPEST} deep")
        if member.id in self._read:
            return self._read[member.id]
        if isinstance(member, h5py.Dataset):
            require_bytes(member.nbytes)
            if member.external or member.is_virtual:
                raise InputError("It keeps data in other files, which a study never does. Open an earlier copy.")
            value = self.array(member)
        else:
            value = self._group(member, depth)
        self._read[member.id] = value
        return value

    def array(self, dataset: h5py.Dataset) -> Array:
        if self.attribute(dataset.attrs.get("axes")) == VOLUME_AXES:
            return self.values(dataset).T
        return self.values(dataset)

    def values(self, dataset: h5py.Dataset) -> Any:
        if "file" in dataset.attrs:
            raise InputError("It is an autosave, whose arrays lie beside it. Use File > Recover Unsaved Work.")
        return dataset[()]

    def attribute(self, value: Any) -> Any:
        if isinstance(value, h5py.Empty):
            return None
        if isinstance(value, np.ndarray | np.generic):
            return _frozen(value.tolist())
        return value

    def member_name(self, index: int, key: str) -> str:
        """Return what the item of a mapping is stored as."""
        return escape(key)

    def _group(self, group: h5py.Group, depth: int) -> Any:
        members = {name: self.attribute(value) for name, value in group.attrs.items() if not name.startswith("_")}
        for name in group:
            if isinstance(group.get(name, getlink=True), h5py.HardLink):
                members[name] = self.read(group[name], depth + 1)
        kind = np.bytes_(group.attrs["_type"]).decode()
        if kind == "tuple":
            return tuple(members[str(index)] for index in range(len(members)))
        if kind != "mapping":
            return Node(kind, members)
        keys = json.loads(group.attrs["_keys"])
        if len(keys) != len(members):
            raise damaged(f"{group.name} lists {len(keys)} names and holds {len(members)} values")
        return {key: members[self.member_name(index, key)] for index, key in enumerate(keys)}


class Version1Reader(Reader):
    """Version 1 has attributes in JSON, every array transposed, and the items of a mapping numbered."""

    def array(self, dataset: h5py.Dataset) -> Array:
        return dataset[()].T

    def attribute(self, value: Any) -> Any:
        return _frozen(json.loads(value))

    def member_name(self, index: int, key: str) -> str:
        return str(index)


def _frozen(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return tuple(_frozen(item) for item in value)
    if isinstance(value, bytes):
        return value.decode("utf-8", "surrogatepass")
    return value
