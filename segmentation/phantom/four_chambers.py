"""The four-chamber model as the phantom's heart, with the vessels that go on from it."""

from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from segmentation.core.arrays import Array, apply_affine
from segmentation.geometry.implicit import Grid, tube
from segmentation.heart import lattice, template
from segmentation.heart.model import Heart
from segmentation.heart.shapes import AORTIC_END, RIGHT_VEINS, USUAL_AXES

_MITRAL_VALVE = np.array([28.0, 2.0, 16.0])
_PIVOT = np.array([38.0, -22.0, 4.0])
_TURN = (0.0, 0.0, 0.0)
# The arch and the descending aorta, and the top of the superior vena cava: x, y, z and radius.
_ARCH = ((4, -6, 108, 13), (14, 18, 116, 12), (19, 40, 100, 11), (17, 42, 80, 11))
_CAVA_TOP = (-24, -4, 125, 8)


class FourChambers:
    """The generic heart in the adult man's chest, tilted by some degrees, then scaled and shifted in mm."""

    def __init__(self, tilt: float, size: float, shift: Array) -> None:
        turn = (Rotation.from_euler("y", tilt, degrees=True) * Rotation.from_rotvec(_TURN, degrees=True)).as_matrix()
        self._size, self._shift = size, shift
        self._matrix = np.eye(4)
        self._matrix[:3, :3] = size * turn @ USUAL_AXES
        self._matrix[:3, 3] = size * (_PIVOT + turn @ (_MITRAL_VALVE - _PIVOT)) + shift

    @cached_property
    def heart(self) -> Heart:
        """The model in its place."""
        return Heart(apply_affine(self._matrix, lattice.nodes()))

    def distance_to(self, shape: str, p: Grid, *, within: Array | None = None) -> Array:
        """Return about the distance from one of the model's shapes; infinity outside a mask."""
        points = np.stack(np.broadcast_arrays(*p), axis=-1)
        chosen = np.ones(points.shape[:-1], bool) if within is None else within
        distances = np.full(chosen.shape, np.inf, np.float32)
        generic = apply_affine(np.linalg.inv(self._matrix), points[chosen])
        distances[chosen] = self._size * template.distance_to(shape, generic)
        return distances

    def vessels(self, p: Grid) -> Array:
        """Return the aortic arch and the superior vena cava, beyond where the model ends."""
        cava = RIGHT_VEINS["superior_vena_cava"]

        def own(point: Array, radius: float) -> tuple[float, ...]:
            return (*apply_affine(self._matrix, point).tolist(), self._size * radius)

        def bodily(station: tuple[int, ...]) -> tuple[float, ...]:
            return (*(self._size * np.array(station[:3]) + self._shift).tolist(), self._size * station[3])

        arch = tube(p, own(AORTIC_END, 14), *map(bodily, _ARCH))
        return np.minimum(arch, tube(p, own(cava.at(0), cava.radius), bodily(_CAVA_TOP)))

    def layers(self, p: Grid, envelope: Array, blood: float, muscle: float) -> list[tuple[Array, float]]:
        """Return masks with their Hounsfield units, in the order of painting, given the distance to the envelope."""
        near = envelope < 40 * self._size
        layers = [(envelope < 0, -80.0), (self.vessels(p) < 0, blood)]
        for shape in ("atrial_epicardium", "epicardium"):
            layers.append((self.distance_to(shape, p, within=near) < 0, muscle))
        for shape in ("aorta", "pulmonary_arteries", "la", "ra", "lv", "rv"):
            layers.append((self.distance_to(shape, p, within=near) < 0, blood))
        return layers
