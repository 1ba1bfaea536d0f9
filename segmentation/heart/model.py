"""A subject's heart: the generic four-chamber heart, carried into the patient by a smooth deformation."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, apply_affine, as_points, frozen
from segmentation.core.errors import InputError, require_choice
from segmentation.geometry.surface import Surface
from segmentation.geometry.voxels import inside_grid
from segmentation.heart import lattice, template
from segmentation.heart.shapes import USUAL_AXES
from segmentation.heart.soundness import made_sound
from segmentation.images.labels import Labels, Structure

SURFACES = ("ventricles", "atria", "blood_left", "blood_right", "heart")
VESSELS = ("aorta", "pulmonary_trunk")
CHAMBERS = (
    Structure(1, "lv_cavity", "#cc79a7"),
    Structure(2, "rv_cavity", "#7570d3"),
    Structure(3, "myocardium", "#e0483e"),
    Structure(4, "left_atrium", "#e69f00"),
    Structure(5, "right_atrium", "#56b4e9"),
    Structure(6, "aorta", "#f0e442"),
    Structure(7, "pulmonary_trunk", "#009e73"),
)
PARTS = ("epicardium", "lv_endocardium", "rv_endocardium", "atria", "great_arteries")
"""The parts of which a fit says whether it saw them."""
SOURCES = ("generic", "phantom", "outline", "ventricles", "points", "labels", "plain_ct", "contrast_ct")
"""What a heart may have been fitted to."""
MYOCARDIAL_DENSITY = 1.05  # g/ml

# Each label's shape, in the order of painting. The cavities are painted over the solid ventricles.
_PAINTING = (("la", 4), ("ra", 5), ("epicardium", 3), ("aorta", 6), ("pulmonary_trunk", 7), ("rv", 2), ("lv", 1))
_VOLUMES = {"lv": "lv", "rv": "rv", "la": "la", "ra": "ra", "myocardium": "ventricles"}


@dataclass(frozen=True, eq=False, repr=False)
class Heart:
    """An immutable four-chamber heart in the patient's frame.

    Every heart has the same triangles, so vertex numbers correspond between hearts.

    Attributes
    ----------
    nodes : (38, 36, 49, 3) array
        Where each node of a lattice through the generic heart lies in the patient, in mm.
    source : str
        What it was fitted to; one of `SOURCES`.
    seen : tuple of str
        The `PARTS` that the data showed. The others are inferred from the generic heart.
    doubtful : bool
        Whether the fit is poor, and needs correcting.
    notes : tuple of str
        What a user should know about how far to trust it.
    """

    nodes: Array
    source: str = field(default="generic", kw_only=True)
    seen: tuple[str, ...] = field(default=(), kw_only=True)
    doubtful: bool = field(default=False, kw_only=True)
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", frozen(self.nodes, float))
        if self.nodes.shape != (*lattice.SHAPE, 3) or not np.isfinite(self.nodes).all():
            raise InputError(f"A heart needs {(*lattice.SHAPE, 3)} finite positions. Start from generic_heart().")
        require_choice("heart's source", self.source, SOURCES)
        for part in self.seen:
            require_choice("part of the heart", part, PARTS)

    def __repr__(self) -> str:
        return f"Heart({self.source})"

    @property
    def inferred(self) -> tuple[str, ...]:
        """The `PARTS` that the data did not show."""
        return tuple(part for part in PARTS if part not in self.seen)

    def moved(self, move: Callable[[Array], Array]) -> "Heart":
        """Return the heart carried by a smooth deformation.

        Parameters
        ----------
        move : callable
            Takes (n, 3) positions in the patient to new ones, in mm.

        Returns
        -------
        Heart
            The deformed heart.
        """
        return replace(self, nodes=np.reshape(move(self.nodes.reshape(-1, 3)), self.nodes.shape))

    def transformed(self, matrix: ArrayLike) -> "Heart":
        """Return the heart moved by a matrix.

        Parameters
        ----------
        matrix : (4, 4) array
            An affine transformation, in mm.

        Returns
        -------
        Heart
            The moved heart.
        """
        return self.moved(lambda points: apply_affine(np.asarray(matrix, dtype=float), points))

    def to_patient(self, points: ArrayLike) -> Array:
        """Return where points of the generic heart lie in the patient.

        Parameters
        ----------
        points : (n, 3) array
            Positions in the generic heart's own frame, in mm.

        Returns
        -------
        (n, 3) array
            Positions in patient mm.
        """
        return lattice.weights(as_points(points)) @ self.nodes.reshape(-1, 3)

    def to_generic(self, points: ArrayLike) -> Array:
        """Return where points in or near the patient's heart lie in the generic heart.

        Parameters
        ----------
        points : (n, 3) array
            Positions in patient mm.

        Returns
        -------
        (n, 3) array
            Positions in the generic heart's own frame, in mm.
        """
        targets = as_points(points)
        nearest = KDTree(self.nodes.reshape(-1, 3)).query(targets)[1]
        found = lattice.nodes().reshape(-1, 3)[nearest]
        inverses = np.linalg.pinv(lattice.gradients(self.nodes).reshape(-1, 3, 3)[nearest])
        for _ in range(6):
            found = found + np.einsum("nij,nj->ni", inverses, targets - self.to_patient(found))
        return found

    @cached_property
    def mirrored(self) -> bool:
        """Whether it is the mirror image of the usual heart, as in dextrocardia."""
        corners = self.to_patient(40 * np.eye(4, 3))
        return bool(np.linalg.det(corners[:3] - corners[3]) < 0)

    def _carried(self, make: Callable[[str], Surface], name: str) -> Surface:
        generic = make(name)
        vertices = _weights(generic) @ self.nodes.reshape(-1, 3)
        return Surface(vertices, generic.faces[:, ::-1] if self.mirrored else generic.faces)

    def surface(self, name: str) -> Surface:
        """Return one surface quickly and unchecked, for drawing and for fitting.

        Parameters
        ----------
        name : str
            "ventricles", "atria", "blood_left", "blood_right", "heart", "aorta" or "pulmonary_trunk".

        Returns
        -------
        Surface
            In patient mm. To solve, use `surfaces` instead.
        """
        require_choice("surface", name, (*SURFACES, *VESSELS))
        return self._carried(template.mesh, name)

    def solid(self, name: str) -> Surface:
        """Return a fine, closed surface of one part.

        Parameters
        ----------
        name : str
            "lv", "rv", "la", "ra", "epicardium", "ventricles", "lv_wall", "envelope", "aorta" or "pulmonary_trunk".

        Returns
        -------
        Surface
            In patient mm.
        """
        return self._carried(template.solid, name)

    @cached_property
    def _sound(self) -> dict[str, Surface]:
        return made_sound({name: self.surface(name) for name in SURFACES})

    @property
    def surfaces(self) -> dict[str, Surface]:
        """The closed, solvable ventricles, atria, blood_left, blood_right (the ventricles' cavities) and heart."""
        return dict(self._sound)

    @property
    def vessels(self) -> dict[str, Surface]:
        """The aorta and the pulmonary trunk with its branches, for display."""
        return {name: self.surface(name) for name in VESSELS}

    @property
    def ventricular_parts(self) -> Array:
        """The `template.Part` of each vertex of the ventricles."""
        return template.ventricular_parts()

    @property
    def atrial_parts(self) -> Array:
        """The `template.AtrialPart` of each vertex of the atria."""
        return template.atrial_parts()

    @cached_property
    def _landmarks(self) -> dict[str, Array]:
        generic = template.landmarks()
        return dict(zip(generic, frozen(self.to_patient(list(generic.values()))), strict=True))

    @property
    def landmarks(self) -> Mapping[str, Array]:
        """Named points: the apex, the valves' and veins' centres, the appendages' tips and the conduction system."""
        return MappingProxyType(self._landmarks)

    @property
    def rings(self) -> dict[str, Array]:
        """(32, 3) points round each valve and each vein's mouth."""
        return {name: self.to_patient(ring) for name, ring in template.rings().items()}

    @property
    def volumes(self) -> dict[str, float]:
        """The volumes of lv, rv, la, ra and the ventricular myocardium, in ml."""
        return {name: self.solid(shape).volume / 1000 for name, shape in _VOLUMES.items()}

    @property
    def lv_mass(self) -> float:
        """The mass of the LV's wall with the septum and without the papillary muscles, in g."""
        return MYOCARDIAL_DENSITY * self.solid("lv_wall").volume / 1000

    def mask(self, name: str, affine: Array, shape: tuple[int, ...]) -> Array:
        """Return which voxels of a grid lie inside one part.

        Parameters
        ----------
        name : str
            One of the names that `solid` takes.
        affine : (4, 4) array
            The matrix from a voxel's index to its centre, in LPS mm.
        shape : (3,) ints
            The number of voxels along each index.

        Returns
        -------
        (i, j, k) array of bool
            True inside the part.
        """
        values = np.zeros(shape, bool)
        _paint(values, self.solid(name), affine, True)
        return values

    def labels(self, affine: Array, shape: tuple[int, ...]) -> Labels:
        """Return the heart as a label map on any grid.

        Parameters
        ----------
        affine : (4, 4) array
            The matrix from a voxel's index to its centre, in LPS mm.
        shape : (3,) ints
            The number of voxels along each index.

        Returns
        -------
        Labels
            The four cavities, the myocardium and the two great arteries.
        """
        values = np.zeros(shape, np.uint8)
        for name, value in _PAINTING:
            _paint(values, self.solid(name), affine, value)
        values.setflags(write=False)
        return Labels(values, affine, structures=CHAMBERS)


@cache
def _weights(generic: Surface) -> sparse.csr_array:
    return lattice.weights(generic.vertices)


def _paint(values: Array, surface: Surface, affine: Array, value: int) -> None:
    in_voxels = surface.transformed(np.linalg.inv(affine))
    low = np.maximum(np.ceil(in_voxels.vertices.min(axis=0)), 0).astype(int)
    high = np.minimum(np.ceil(in_voxels.vertices.max(axis=0)), values.shape).astype(int)
    if (high > low).all():
        inside = inside_grid(in_voxels, [np.arange(start, stop) for start, stop in zip(low, high, strict=True)])
        values[tuple(map(slice, low, high))][inside] = value


@cache
def generic_heart() -> Heart:
    """Return the generic adult heart as it usually lies in the chest, with its mitral valve at the origin."""
    return Heart(lattice.nodes() @ USUAL_AXES.T)
