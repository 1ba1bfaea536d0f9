"""Open and save a study. The manual describes the file under "The study file"."""

from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from segmentation.core.errors import InputError
from studio.formats.ecgi import migrations
from studio.formats.ecgi.nodes import Node, build, damaged
from studio.formats.ecgi.reader import Reader, Version1Reader
from studio.formats.ecgi.writer import Writer
from studio.formats.items import FilePath, Item, replacing
from studio.model.contents import Contents

_FORMAT = "ecgi-studio"
# This layout checksums its groups and attributes.
_HDF5_LAYOUT = ("v108", "v108")


def write(
    path: FilePath, contents: Contents, writer: Writer | None = None, facts: Mapping[str, str | float] | None = None
) -> None:
    """Write a study, with any facts about the file. An earlier file is replaced only once the new one is whole."""
    writer = writer or Writer()
    # Through a Python file, a full disk is an OSError; HDF5's own driver can fail on closing.
    with replacing(path) as partial, partial.open("w+b") as stream, h5py.File(stream, "w", libver=_HDF5_LAYOUT) as file:
        file.attrs["format"] = np.bytes_(_FORMAT)
        file.attrs["version"] = migrations.VERSION
        file.attrs["frame"] = np.bytes_("LPS")
        for name, fact in (facts or {}).items():
            writer.write(file, name, fact)
        writer.write(file, "study", contents)


def items(path: Path) -> list[Item]:
    return [Item("study", "study", lambda _: load(path, Reader()))]


def load(path: Path, reader: Reader) -> Contents:
    """Return a file's study. The reader is that of the present layout."""
    with h5py.File(path, "r") as file:
        if file.attrs.get("format") != _FORMAT.encode():
            raise InputError("It is HDF5, but not a study. Check that it is the right file.")
        version = int(file.attrs["version"])
        if version > migrations.VERSION:
            raise InputError(
                f"It is a newer study, of format version {version}, and this program reads up to version "
                f"{migrations.VERSION}. Update ECGI Studio."
            )
        if version < 1:
            raise damaged(f"its format version is {version}")
        if version == 1:
            reader = Version1Reader()
        root = reader.read(file["study"])
    if not isinstance(root, Node) or root.kind != "Contents":
        raise damaged("it holds no study")
    migrations.migrate(root, version)
    return build(root)
