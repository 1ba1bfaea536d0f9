"""Bodies and measures that the forward tests share."""

from functools import cache

import numpy as np
import pytest

from segmentation.geometry.shapes import sphere
from solvers import Conductor, Region
from studio.formats import read_surface


@pytest.fixture(scope="session")
def error():
    """The relative error after an average reference."""

    def measure(found, truth):
        found, truth = found - found.mean(axis=0), truth - truth.mean(axis=0)
        return np.linalg.norm(found - truth) / np.linalg.norm(truth)

    return measure


@pytest.fixture(scope="session")
def shells():
    """Concentric spheres, named heart, shell and torso from the centre outward."""

    @cache
    def make(sigmas, radii=(50, 100, 150), subdivisions=3):
        names = (*("heart", "shell")[: len(radii) - 1], "torso")
        parts = zip(names, radii, sigmas, strict=True)
        return Conductor(
            Region(name, sphere(radius, subdivisions=subdivisions), sigma) for name, radius, sigma in parts
        )

    return make


@pytest.fixture(scope="session")
def ecgsim(data):
    """ECGSIM's normal male: the conductor and the ventricles."""
    folder = data / "ecgsim-male"
    tissues = {"thorax": 0.2, "llung": 0.04, "rlung": 0.04, "lcav": 0.6, "rcav": 0.6}
    body = Conductor(Region(name, read_surface(folder / f"{name}.tri"), sigma) for name, sigma in tissues.items())
    return body, read_surface(folder / "ventricle.tri")
