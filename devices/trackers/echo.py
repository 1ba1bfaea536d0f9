"""Made-up ultrasound pictures: a speckled fan through a heart, or through a tank of water."""

from collections.abc import Mapping

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array
from segmentation.core.kernels import kernel
from segmentation.geometry.surface import Surface
from segmentation.geometry.voxels import inside_grid

PIXEL, SHAPE, FACE = 1.0, (236, 372), np.array([185.5, 13.0])
"""The pixel's side in mm, the picture's rows and columns, and the (column, row) of the middle of the probe's face."""
_RADIUS, _DEPTH, _HALF_ANGLE, _BEAMS, _SAMPLES = 40.0, 220.0, np.pi / 4, 160, 240
_BEAM_THICKNESS, _GRID, _DECIBELS = 1.5, 1.0, 45.0
_TISSUE, _MUSCLE, _BLOOD, _PERICARDIUM, _WATER = 0.05, 0.13, 0.008, 0.9, 0.004


class Fan:
    """A curved array. Its points are (across, deep) in mm from the middle of its face."""

    def __init__(self) -> None:
        angles, ranges = np.linspace(-_HALF_ANGLE, _HALF_ANGLE, _BEAMS), np.linspace(0, _DEPTH, _SAMPLES)[:, None]
        beams = np.stack([(ranges + _RADIUS) * np.sin(angles), (ranges + _RADIUS) * np.cos(angles) - _RADIUS], axis=-1)
        self._points = beams.reshape(-1, 2)
        across, deep = (np.indices(SHAPE)[::-1] - FACE[:, None, None]) * PIXEL
        sample = (np.hypot(across, deep + _RADIUS) - _RADIUS) / _DEPTH * (_SAMPLES - 1)
        beam = (np.arctan2(across, deep + _RADIUS) / _HALF_ANGLE + 1) / 2 * (_BEAMS - 1)
        self._inside = (sample >= 0) & (sample <= _SAMPLES - 1) & (beam >= 0) & (beam <= _BEAMS - 1)
        self._lookup = np.column_stack([0 * beam[self._inside], sample[self._inside], beam[self._inside]])

    def points(self, face: Array) -> Array:
        """Return the places that the beams sample, given the pose of the face: x across, y deep."""
        return self._points @ face[:3, :2].T + face[:3, 3]

    def picture(self, scatter: Array, random: np.random.Generator, specular: Array | float = 0.0) -> Array:
        """Return the picture of the strengths with which the sampled places scatter, and reflect."""
        # Many scatterers in a resolution cell add with random phases, which gives Rayleigh speckle.
        noise = random.standard_normal((2, _SAMPLES + 1, _BEAMS + 1), np.float32)
        noise = noise[:, 1:] + noise[:, :-1]
        speckle = np.hypot(*(noise[:, :, 1:] + noise[:, :, :-1])).ravel() / 2.5
        envelope = ndimage.gaussian_filter((scatter * speckle + specular).reshape(_SAMPLES, _BEAMS), 0.5)
        grey = (255 + 255 * 20 * np.log10(envelope.astype(np.float32) + 1e-9) / _DECIBELS).clip(2, 255)
        picture = np.zeros(SHAPE, np.uint8)
        picture[self._inside] = _sampled(np.array([grey, grey]), self._lookup, 0.0)
        return picture

    def in_water(self, distances: Array, random: np.random.Generator) -> Array:
        """Return the picture of a bead or a floor, given each sampled place's distance from it."""
        return self.picture(np.array(_WATER), random, np.exp(-((distances / _BEAM_THICKNESS) ** 2)))


class Heart:
    """How strongly each place in and around a heart scatters."""

    def __init__(self, surfaces: Mapping[str, Surface]) -> None:
        outline = surfaces["heart"]
        self.centre, self._low = outline.centre, outline.vertices.min(axis=0) - 6
        self._step = max(_GRID, np.ptp(outline.vertices) / 250)
        axes = [np.arange(a, b, self._step) for a, b in zip(self._low, outline.vertices.max(axis=0) + 6, strict=True)]
        inside = inside_grid(outline, axes)
        # Within the outline, what is no ventricular wall is the atria's blood, or fat.
        strength = np.where(inside, _TISSUE / 2 if "ventricles" in surfaces else _MUSCLE, _TISSUE).astype(np.float32)
        for name, surface in surfaces.items():
            if name == "ventricles" or name.startswith("blood"):
                strength[inside_grid(surface, axes)] = _MUSCLE if name == "ventricles" else _BLOOD
        edge = ndimage.gaussian_filter(inside.astype(np.float32), 1.0)
        self._strength = strength + _PERICARDIUM * (4 * edge * (1 - edge)) ** 2

    def scatter(self, points: Array, size: float) -> Array:
        """Return the strength at points, when the heart has shrunk to a share of its end-diastolic size."""
        indices = (self.centre + (points - self.centre) / size - self._low) / self._step
        return _sampled(self._strength, indices, _TISSUE)


@kernel
def _sampled(values: Array, indices: Array, outside: float) -> Array:
    """Trilinear interpolation. scipy's would be most of the simulator's work."""
    found = np.full(len(indices), outside, np.float32)
    for n in range(len(indices)):
        x, y, z = indices[n, 0], indices[n, 1], indices[n, 2]
        if 0 <= x < values.shape[0] - 1 and 0 <= y < values.shape[1] - 1 and 0 <= z < values.shape[2] - 1:
            total = 0.0
            for i in range(int(x), int(x) + 2):
                for j in range(int(y), int(y) + 2):
                    for k in range(int(z), int(z) + 2):
                        total += (1 - abs(x - i)) * (1 - abs(y - j)) * (1 - abs(z - k)) * values[i, j, k]
            found[n] = total
    return found
