"""The phantom as surfaces, as labels and as a CT."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.core.kernels import in_threads
from segmentation.core.progress import report
from segmentation.geometry.implicit import Grid, open_grid
from segmentation.geometry.surface import Surface
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan, grid_affine, require_voxels
from segmentation.meshing.from_labels import near
from segmentation.meshing.remesh import level_surface, remesh
from segmentation.meshing.separate import separate
from segmentation.phantom import organs

_HEART_BOX = ((-70, 140), (-125, 70), (-95, 95))
# Each surface's box, the grid step that resolves it, and its vertices.
_MESHES = {
    "torso": (((-245, 245), (-175, 140), (-290, 260)), 5.0, 1000),
    "lung_left": (((0, 175), (-120, 120), (-125, 180)), 3.0, 320),
    "lung_right": (((-175, 0), (-120, 120), (-125, 180)), 3.0, 320),
    "heart": (_HEART_BOX, 3.0, 500),
    "blood_left": (_HEART_BOX, 2.5, 140),
    "blood_right": (_HEART_BOX, 2.0, 200),
    "ventricles": (_HEART_BOX, 1.6, 1500),
}
_RANGES = {"girth": (0.7, 1.5), "height": (0.7, 1.3), "lung_volume": (0.7, 1.3), "heart_tilt": (-25, 25)}


@dataclass(frozen=True, kw_only=True)
class Phantom:
    """A synthetic torso with lungs, bones and two ellipsoidal ventricles, whose true shape is known.

    Parameters
    ----------
    build : str
        "male", "female" or "pig". The pig's chest is narrow and deep, with the heart near the midline.
    girth : float
        A factor on an adult man's girth.
    height : float
        A factor on his height.
    lung_volume : float
        A factor on the size of his lungs.
    heart_tilt : float
        The angle in degrees by which the apex is swung down.
    """

    build: str = "male"
    girth: float = 1.0
    height: float = 1.0
    lung_volume: float = 1.0
    heart_tilt: float = 0.0

    def __post_init__(self) -> None:
        require_choice("build", self.build, ("male", "female", "pig"))
        for name, (low, high) in _RANGES.items():
            if not low <= getattr(self, name) <= high:
                raise InputError(f"The phantom's {name} is {getattr(self, name):g}. Give {low:g} to {high:g}.")

    def surfaces(self, *, detail: float = 1.0) -> dict[str, Surface]:
        """Return torso, lung_left, lung_right, heart, blood_left, blood_right and ventricles.

        Parameters
        ----------
        detail : float
            A factor on the number of vertices.

        Returns
        -------
        dict of Surface
            By name, in mm. The ventricles carry the sources, and are not a region of the conductor.
        """
        made = dict(zip(_MESHES, in_threads(lambda name: self.surface(name, detail=detail), _MESHES), strict=True))
        ventricles = made.pop("ventricles")
        return {**separate(made), "ventricles": ventricles}

    def surface(self, name: str, *, detail: float = 1.0) -> Surface:
        """Return one of the surfaces alone.

        Parameters
        ----------
        name : str
            One of the names that `surfaces` gives.
        detail : float
            A factor on the number of vertices.

        Returns
        -------
        Surface
            In mm.
        """
        require_choice("surface", name, _MESHES)
        require_positive("The detail", detail)
        report(f"Shaping the phantom's {name}")
        box, step, count = _MESHES[name]
        axes = [np.arange(low * s, high * s, step) for (low, high), s in zip(box, self._stretch, strict=True)]
        fine = level_surface(self._field(name, open_grid(axes)), axes)
        density = near(np.array([35.0, -45.0, 0.0])) if name == "torso" or name.startswith("lung") else None
        return remesh(fine, vertices=round(count * detail), density=density)

    def ct(
        self, *, spacing: Sequence[float] = (2.0, 2.0, 3.0), noise: float = 15.0, contrast: bool = True, seed: int = 0
    ) -> tuple[Scan, Labels]:
        """Return a synthetic CT of the phantom on a couch, and its true labels.

        Parameters
        ----------
        spacing : (3,) floats
            The voxel's size along x, y and z, in mm.
        noise : float
            The standard deviation of the noise, in Hounsfield units.
        contrast : bool
            Whether the blood holds contrast agent.
        seed : int
            The seed of the noise.

        Returns
        -------
        scan : Scan
            In Hounsfield units.
        labels : Labels
            On the same grid.
        """
        steps = np.asarray(spacing, dtype=float)
        require_positive("The spacing", steps.min())
        box = np.array([(-240, 240), (-180, 170), (-220, 225)]) * self._stretch[:, None]
        require_voxels(np.ptp(box, axis=1) / steps)
        axes = [np.arange(low, high, step) for (low, high), step in zip(box, steps, strict=True)]
        slabs = in_threads(
            lambda z: self._slab([*axes[:2], z], contrast), np.array_split(axes[2], -(-len(axes[2]) // 8))
        )
        hu, labels = (np.concatenate(parts, axis=2) for parts in zip(*slabs, strict=True))
        hu = ndimage.gaussian_filter(hu, 0.5) + noise * np.random.default_rng(seed).standard_normal(
            hu.shape, np.float32
        )
        affine = grid_affine(box[:, 0], steps)
        return Scan(np.round(hu).astype(np.int16), affine, modality="CT"), Labels(labels, affine)

    @property
    def _stretch(self) -> Array:
        build = {"male": (1, 1, 1), "female": (0.91, 0.92, 0.94), "pig": (0.66, 1.12, 0.95)}[self.build]
        return np.array(build) * (self.girth, self.girth, self.height)

    def _standard(self, p: Grid) -> Grid:
        x, y, z = (axis / scale for axis, scale in zip(p, self._stretch.tolist(), strict=True))
        return x, y, z

    @property
    def _heart_place(self) -> tuple[float, float, float, float]:
        """The heart's size, its shifts to the right and to the front, and its tilt.

        It keeps its shape, and its place behind the sternum, as the body around it changes.
        """
        if self.build == "pig":
            size, rightward, tilt = 0.85 * self.girth, 24.0, self.heart_tilt + 25
        else:
            size = float(min(np.prod(self._stretch) ** (1 / 6), 1.1 * self._stretch[:2].min()))
            rightward, tilt = 0.0, self.heart_tilt
        return size, rightward, 100 * (float(self._stretch[1]) - size), tilt

    def _heart_frame(self, p: Grid) -> Grid:
        size, rightward, forward, tilt = self._heart_place
        return organs.heart_frame((p[0] / size + rightward, (p[1] + forward) / size, p[2] / size), tilt)

    def _envelope(self, p: Grid) -> Array:
        return organs.heart(self._heart_frame(p))

    def _lung(self, name: str, p: Grid, envelope: Array) -> Array:
        side = 1 if name == "lung_left" else -1
        return organs.lung(self._standard(p), side, envelope, self.lung_volume)

    def _field(self, name: str, p: Grid) -> Array:
        if name == "torso":
            return organs.torso(self._standard(p), float(self.build == "female"))
        if name.startswith("lung"):
            return self._lung(name, p, self._envelope(p))
        h = self._heart_frame(p)
        if name.startswith("blood"):
            return organs.blood(h, (organs.left_cavity if name == "blood_left" else organs.right_cavity)(h))
        return organs.heart(h) if name == "heart" else organs.ventricles(h)

    def _slab(self, axes: list[Array], contrast: bool) -> tuple[Array, Array]:
        report("Scanning the phantom")
        p = open_grid(axes)
        x, y, z = q = self._standard(p)
        skin, heart = self._field("torso", p), self._envelope(p)
        body, blood = skin < 0, 300 if contrast else 45
        hu, labels = np.full(skin.shape, -1000, np.float32), np.zeros(skin.shape, np.uint8)
        bone = np.minimum(np.minimum(organs.spine(q), organs.sternum(q)), organs.ribs(q))
        for mask, value, label in (
            ((np.abs(y - 138 + x**2 / 4000) < 2.0) & (np.abs(x) < 215) & ~body, 150, 0),
            (body, -95, 1),
            (skin < -9, 45, 1),
            (body & self._mediastinum(q, heart), -70, 1),
            (body & self._vessels(p), blood, 1),
            ((np.hypot(x, y - 18) < 8) & (z > 70) & body, -1000, 1),
            (self._lung("lung_left", p, heart) < 0, -820, 2),
            (self._lung("lung_right", p, heart) < 0, -820, 3),
            *self._heart_layers(p, heart, blood, 90 if contrast else 45),
            ((bone < 0) & body, 650, 5),
            ((bone < -3.5) & body, 260, 5),
        ):
            hu[mask], labels[mask] = value, label
        return hu, labels

    def _mediastinum(self, standard: Grid, envelope: Array) -> Array:
        x, _, z = standard
        return organs.within_chest(standard) & (np.abs(x) < 60) & (z < 130) & (z > -70)

    def _vessels(self, p: Grid) -> Array:
        x, y, z = self._standard(p)
        descending = (np.hypot(x - 17, y - 42) < 11) & (z < 95)
        return descending | ((np.hypot(x - 2, y + 8) < 17) & (z > 10) & (z < 110))

    def _heart_layers(self, p: Grid, envelope: Array, blood: float, muscle: float) -> list[tuple[Array, float, int]]:
        """Return the heart's masks in the order of painting, each with its Hounsfield units and its label."""
        h = self._heart_frame(p)
        cavities = np.minimum(organs.left_cavity(h), organs.right_cavity(h))
        return [
            (envelope < 0, 10, 4),
            ((envelope < -3) & (h[2] < 0) & (h[2] > -45), 45, 4),
            ((envelope < -7) & (h[2] < -2), blood, 4),
            (organs.ventricles(h) < 0, muscle, 4),
            ((cavities < 0) & (h[2] > -3), blood, 4),
        ]
