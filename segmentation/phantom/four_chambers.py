"""The phantom with the four-chamber model as its heart, and the vessels that go on from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array, apply_affine
from segmentation.core.errors import require_positive
from segmentation.geometry.implicit import Grid, tube
from segmentation.geometry.surface import Surface
from segmentation.heart import lattice, template
from segmentation.heart.model import PARTS, SURFACES, Heart
from segmentation.heart.shapes import AORTIC_END, RIGHT_VEINS, USUAL_AXES
from segmentation.meshing.remesh import remesh
from segmentation.phantom import organs
from segmentation.phantom.phantom import Phantom

_MITRAL_VALVE = np.array([35.0, 5.0, 8.0])
_PIVOT = np.array([45.0, -19.0, -4.0])
_TURN_DEGREES = (-6.0, 6.0, -7.0)  # From the usual pose, to one in which the R wave grows from V1 to V5.
_SIZE = 1.04  # A man's heart is a little larger than the generic one.
# The aortic arch and the descending aorta, and the top of the superior vena cava: x, y, z and radius.
_ARCH = ((8, -4, 104, 13), (14, 24, 116, 12), (23, 56, 102, 11), (27, 66, 70, 11), (27, 66, -40, 11))
_CAVA_TOP = (-24, -4, 125, 8)
_FAT_HU = -80.0


@dataclass(frozen=True, kw_only=True)
class FourChamberPhantom(Phantom):
    """The phantom with the four-chamber model in place of two ellipsoidal ventricles. The demo is made from it.

    It takes the same options, and has surfaces of the same names. Its CT also shows the atria and the great vessels.
    """

    def heart(self) -> Heart:
        """Return the model in its place."""
        return Heart(apply_affine(self._matrix, lattice.nodes()), source="phantom", seen=PARTS)

    def surfaces(self, *, detail: float = 1.0) -> dict[str, Surface]:
        """Return torso, lung_left, lung_right, heart, blood_left, blood_right and ventricles."""
        # Asked for here first, the model's meshes are not built by several threads at once.
        template.mesh("heart")
        return super().surfaces(detail=detail)

    def surface(self, name: str, *, detail: float = 1.0) -> Surface:
        """Return one of the surfaces alone, or the atria."""
        if name not in SURFACES:
            return super().surface(name, detail=detail)
        require_positive("The detail", detail)
        surface = self.heart().surface(name)
        if detail == 1:
            return surface
        return remesh(surface, vertices=round(len(surface.vertices) * detail))

    def _in_body(self, point: Array) -> Array:
        """Return where a point near the adult man's heart lies in this body."""
        size, rightward, forward, _ = self._heart_place
        return size * point - (size * rightward, forward, 0)

    @cached_property
    def _matrix(self) -> Array:
        size, _, _, tilt = self._heart_place
        turn = Rotation.from_euler("y", tilt, degrees=True) * Rotation.from_rotvec(_TURN_DEGREES, degrees=True)
        matrix = np.eye(4)
        matrix[:3, :3] = _SIZE * size * turn.as_matrix() @ USUAL_AXES
        matrix[:3, 3] = self._in_body(_PIVOT + turn.apply(_MITRAL_VALVE - _PIVOT))
        return matrix

    def _generic(self, p: Grid) -> Array:
        return apply_affine(np.linalg.inv(self._matrix), np.stack(np.broadcast_arrays(*p), axis=-1))

    def _envelope(self, p: Grid) -> Array:
        return template.distance_to("envelope", self._generic(p)).astype(np.float32)

    def _mediastinum(self, standard: Grid, envelope: Array) -> Array:
        return super()._mediastinum(standard, envelope) | (organs.within_chest(standard) & (envelope < 12))

    def _vessels(self, p: Grid) -> Array:
        cava = RIGHT_VEINS["superior_vena_cava"]
        ascending = (*apply_affine(self._matrix, AORTIC_END), 14.0)
        junction = (*apply_affine(self._matrix, cava.at(0)), cava.radius)
        *arch, top = ((*self._in_body(np.array(station[:3])), station[3]) for station in (*_ARCH, _CAVA_TOP))
        return np.minimum(tube(p, ascending, *arch), tube(p, junction, top)) < 0

    def _heart_layers(self, p: Grid, envelope: Array, blood: float, muscle: float) -> list[tuple[Array, float, int]]:
        near = envelope < 40
        points = self._generic(p)[near]

        def inside(*shapes: str) -> Array:
            mask = np.zeros_like(near)
            mask[near] = np.any([template.distance_to(shape, points) < 0 for shape in shapes], axis=0)
            return mask

        within = envelope < 0
        pools = inside("aorta", "pulmonary_arteries", "la", "ra", "lv", "rv") | self._vessels(p)
        return [
            (within, _FAT_HU, 4),
            (inside("atrial_epicardium", "epicardium"), muscle, 4),
            (within & pools, blood, 4),
            (pools & ~within, blood, 1),
        ]
