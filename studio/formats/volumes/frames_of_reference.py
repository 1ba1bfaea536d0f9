"""Where NRRD and MetaImage headers put a volume. ITK reads their voxels, but not their units or all their spaces."""

import re
from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio.formats.items import LENGTH_UNITS, unit_named
from studio.formats.volumes.common import UNTURNED

# The signs that take each of NRRD's anatomical spaces to LPS, by its initials.
_SPACES = {"ras": (-1, -1, 1), "las": (1, -1, 1), "lps": (1, 1, 1)}


@dataclass(frozen=True)
class Placement:
    """The matrix from a voxel's index to LPS mm, and which of the file's axes those three indices are."""

    affine: Array
    axes: tuple[int, ...] = (0, 1, 2)
    is_scaled: bool = True
    notes: tuple[str, ...] = ()


def _millimetres(words: list[str]) -> Array:
    """Return the size in mm of the unit of each of three axes."""
    sizes = []
    for word in (words + words[-1:] * 2 or [""] * 3)[:3]:
        unit = "mm" if word.lower() in ("", "?", "???", "unknown") else unit_named(word, LENGTH_UNITS)
        if unit is None:
            raise InputError(f"It gives the unit {word!r}. Use mm, cm, m or um, or give --spacing X Y Z.")
        sizes.append(LENGTH_UNITS[unit])
    return np.array(sizes)


def _in_millimetres(affine: Array, words: list[str], *, sized_by_user: bool) -> Array:
    try:
        return np.diag([*_millimetres(words), 1]) @ affine
    except InputError:
        if sized_by_user:
            return affine
        raise


def metaimage_placement(header: str, by_itk: Array, *, sized_by_user: bool) -> Placement:
    units = re.findall(r"^DistanceUnits\s*=\s*(\S+)", header, re.MULTILINE)
    is_scaled = re.search(r"^Element(Spacing|Size)\b", header, re.MULTILINE) is not None
    return Placement(_in_millimetres(by_itk, units, sized_by_user=sized_by_user), is_scaled=is_scaled)


def nrrd_placement(header: str, by_itk: Array, dimension: int, *, sized_by_user: bool) -> Placement:
    """`dimension` counts the axes that ITK keeps, which are all but one of colours or layers."""
    fields = {
        key.lower().replace(" ", ""): value for key, value in re.findall(r"^([\w ]+): (.*)", header, re.MULTILINE)
    }
    if "spacedirections" not in fields:
        units = [word for word in re.findall(r'"([^"]*)"', fields.get("units", "")) if word]
        affine = _in_millimetres(by_itk, units, sized_by_user=sized_by_user)
        return Placement(affine, is_scaled="spacings" in fields, notes=(UNTURNED,))
    units = re.findall(r'"([^"]*)"', fields.get("spaceunits", ""))
    if dimension == 2:
        return Placement(_in_millimetres(by_itk, units, sized_by_user=sized_by_user))
    entries = re.findall(r"none|\([^)]*\)", fields["spacedirections"])
    if len(entries) > dimension:
        entries.remove("none")
    steps = [_vector(entry) for entry in entries]
    axes = tuple(axis for axis, step in enumerate(steps) if step.any())[:3]
    if len(axes) < 3:
        raise InputError("It has fewer than three axes in space. Export a volume.")
    affine = np.eye(4)
    affine[:3, :3] = np.column_stack([steps[axis] for axis in axes])
    affine[:3, 3] = np.nan_to_num(_vector(fields.get("spaceorigin", "none")))
    affine = _in_millimetres(affine, units, sized_by_user=sized_by_user)
    words = fields.get("space", "").strip().lower().split("-")
    initials = "".join(word[:1] for word in words) if len(words) > 1 else words[0]
    signs = _SPACES.get(initials.removesuffix("t"))
    if signs is None:
        return Placement(affine, axes, notes=(UNTURNED,))
    return Placement(np.diag([*signs, 1]) @ affine, axes)


def _vector(entry: str) -> Array:
    """Return the part in space of a vector such as (1,0,0,0), whose fourth number is time."""
    if entry == "none":
        return np.zeros(3)
    return np.array(entry.strip("() \r").split(","), float)[:3].reshape(3)
