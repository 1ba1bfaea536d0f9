"""The study file: HDF5, with a group for each object, a dataset for each array and an attribute for the rest."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args

import h5py
import numpy as np

from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.labels import Structure
from solvers.sources.beat import ActionPotential, Stimulus, Zone
from studio.formats.items import DEEPEST, FilePath, Item, replacing, require_bytes
from studio.model import contents as c
from studio.model.results import LCurve, Map
from studio.model.settings import Fiducials

VERSION = 1
_FORMAT = "ecgi-studio"
# This layout checksums its groups and attributes. Texts have a fixed length, because the others are kept unchecked.
_HDF5 = ("v108", "v108")

# The only classes that a file can name. Their names and their fields' names are the format.
_CLASSES = {
    cls.__name__: cls
    for cls in (
        c.Contents,
        c.Scan,
        c.Labels,
        Structure,
        c.Outline,
        c.Surface,
        c.Electrodes,
        c.Recording,
        c.Sweep,
        c.TrackerSetup,
        c.Result,
        Map,
        LCurve,
        c.SolverSettings,
        c.InverseSettings,
        c.Processing,
        c.ViewSettings,
        Fiducials,
        ActionPotential,
        Stimulus,
        Zone,
        *get_args(c.Source),
    )
}


def write(path: FilePath, contents: c.Contents) -> None:
    # Through a Python file, a full disk is an OSError; HDF5's own driver can fail on closing.
    with replacing(path) as partial, partial.open("w+b") as stream, h5py.File(stream, "w", libver=_HDF5) as file:
        file.attrs["format"], file.attrs["version"] = np.bytes_(_FORMAT), VERSION
        _write(file, "study", contents, {})


def _plain(value: Any) -> bool:
    return (
        all(map(_plain, value))
        if isinstance(value, tuple | list)
        else value is None or isinstance(value, str | int | float | np.generic)
    )


def _write(parent: Any, name: str, value: Any, written: dict[int, Any]) -> None:
    if _plain(value):
        parent.attrs[name] = np.bytes_(json.dumps(value, default=lambda number: number.item()))
    elif id(value) in written:
        parent[name] = written[id(value)]
    elif isinstance(value, np.ndarray):
        report("Saving")
        packing = (
            {"compression": "gzip", "compression_opts": 1, "shuffle": True}
            if value.size > 1000 and value.dtype.kind != "f"
            else {}
        )
        # Stored with the first index running fastest, as MATLAB has it.
        parent.create_dataset(name, data=value.T, fletcher32=bool(value.size and value.ndim), **packing)
    else:
        group = parent.create_group(name)
        if is_dataclass(value) and _CLASSES.get(type(value).__name__) is type(value):
            written[id(value)] = group
            kind, members = type(value).__name__, {f.name: getattr(value, f.name) for f in fields(value)}
        elif isinstance(value, Mapping):
            group.attrs["_keys"] = np.bytes_(json.dumps(list(value)))
            kind, members = "mapping", {str(k): item for k, item in enumerate(value.values())}
        elif isinstance(value, tuple | list):
            kind, members = "tuple", {str(k): item for k, item in enumerate(value)}
        else:
            raise InputError(
                f"The study's {name} is a {type(value).__name__}, which a study file cannot hold. "
                "Set it to the documented type."
            )
        group.attrs["_type"] = np.bytes_(kind)
        for key, member in members.items():
            _write(group, key, member, written)


def items(path: Path) -> list[Item]:
    return [Item("study", "study", lambda _: _load(path))]


def _load(path: Path) -> c.Contents:
    with h5py.File(path, "r") as file:
        if file.attrs.get("format") != _FORMAT.encode():
            raise InputError("It is HDF5, but not a study. Check that it is the right file.")
        if file.attrs["version"] > VERSION:
            raise InputError(
                f"It is a study of format version {file.attrs['version']}, and this program reads up to version "
                f"{VERSION}. Update ECGI Studio."
            )
        contents = _read(file["study"], {}, 0)
    if not isinstance(contents, c.Contents):
        raise InputError("It is damaged: it holds no study. Open an earlier copy.")
    return contents


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _read(node: Any, made: dict[Any, Any], depth: int) -> Any:
    if depth > DEEPEST:
        raise InputError(f"It is damaged: its groups nest over {DEEPEST} deep. Open an earlier copy.")
    if isinstance(node, h5py.Dataset):
        require_bytes(node.nbytes)
        if node.external or node.is_virtual:
            raise InputError("It keeps data in other files, which a study never does. Open an earlier copy.")
        return node[()].T
    if node.id not in made:
        kind = np.bytes_(node.attrs["_type"]).decode()
        members = {key: _tuples(json.loads(text)) for key, text in node.attrs.items() if key[0] != "_"}
        members |= {
            key: _read(node[key], made, depth + 1)
            for key in node
            if isinstance(node.get(key, getlink=True), h5py.HardLink)
        }
        if kind in ("mapping", "tuple"):
            values = tuple(members[str(k)] for k in range(len(members)))
            made[node.id] = (
                values if kind == "tuple" else dict(zip(json.loads(node.attrs["_keys"]), values, strict=True))
            )
        else:
            made[node.id] = _CLASSES[kind](**members)
    return made[node.id]
