"""Label volumes, and the structures that their values stand for."""

from dataclasses import dataclass, field, replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from segmentation.images.scan import Volume


@dataclass(frozen=True)
class Structure:
    """What a label value means.

    Parameters
    ----------
    value : int
        Its number in the label map, from 1.
    name : str
        Such as "heart" or "lung_left".
    colour : str
        As "#rrggbb".
    """

    value: int
    name: str
    colour: str


STRUCTURES = (
    Structure(1, "torso", "#d9b08c"),
    Structure(2, "lung_left", "#56b4e9"),
    Structure(3, "lung_right", "#009e73"),
    Structure(4, "heart", "#e0483e"),
    Structure(5, "bone", "#f0e442"),
    Structure(6, "blood_left", "#cc79a7"),
    Structure(7, "blood_right", "#7570d3"),
)
_SPARE_COLOURS = ("#e69f00", "#0072b2", "#a6d854", "#e78ac3", "#66c2a5", "#b3b3b3")


@dataclass(frozen=True, eq=False, repr=False)
class Labels(Volume):
    """A label map, which assigns one structure to each voxel.

    Parameters
    ----------
    values : (i, j, k) array of int
        Each voxel's structure, by its value. 0 is outside the body.
    affine : (4, 4) array
        The matrix from a voxel's index to its centre, in LPS mm.
    notes : tuple of str
        What a user should know about how far to trust it.
    structures : tuple of Structure
        What each value means.
    """

    structures: tuple[Structure, ...] = field(default=STRUCTURES, kw_only=True)

    def structure(self, name: str) -> Structure:
        """Return the structure with a name.

        Parameters
        ----------
        name : str
            Such as "heart" or "lung_left".

        Returns
        -------
        Structure
            Its value, name and colour.
        """
        by_name = {structure.name: structure for structure in self.structures}
        require_choice("structure", name, by_name)
        return by_name[name]

    def mask(self, name: str) -> Array:
        """Return a structure's voxels. The torso includes all that is in it, and the heart its blood.

        Parameters
        ----------
        name : str
            The structure's name.

        Returns
        -------
        (i, j, k) array of bool
            True inside the structure.
        """
        if name == "torso":
            return self.values > 0
        mask = self.values == self.structure(name).value
        for inner in self.structures:
            if name == "heart" and inner.name in ("blood_left", "blood_right", "ventricles"):
                mask |= self.values == inner.value
        return mask

    def with_structure(self, name: str, *, colour: str | None = None) -> "Labels":
        """Return the labels with a new, empty structure.

        Parameters
        ----------
        name : str
            The new structure's name.
        colour : str, optional
            As "#rrggbb". By default one is chosen.

        Returns
        -------
        Labels
            A copy with the same voxels.
        """
        if not name.strip() or name in [structure.name for structure in self.structures]:
            raise InputError(f"A structure cannot be called {name!r}. Give it a name of its own.")
        value = max((structure.value for structure in self.structures), default=0) + 1
        if value > np.iinfo(np.uint8).max:
            raise InputError("A study holds at most 255 structures. Reuse one that you no longer need.")
        added = Structure(value, name, colour or _SPARE_COLOURS[value % len(_SPARE_COLOURS)])
        return replace(self, structures=(*self.structures, added))
