"""Concentric spheres, whose heart and skin potentials have a closed form that no mesh took part in."""

from dataclasses import dataclass

import numpy as np
import pytest

import solvers
from segmentation import Surface
from segmentation.geometry.shapes import sphere
from solvers.analytic.spheres import dipole_in_sphere


@dataclass(frozen=True)
class Spheres:
    torso: Surface
    heart: Surface
    conductor: solvers.Conductor
    electrodes: np.ndarray
    transfer: np.ndarray
    clean: np.ndarray
    signals: np.ndarray
    truth: np.ndarray
    noise: float

    def solve(self, signals=None, **options):
        signals = self.signals if signals is None else signals
        return solvers.reconstruct_potentials(
            self.transfer, signals, self.heart, torso=self.torso, electrodes=self.electrodes, **options
        )

    def error(self, found):
        return solvers.metrics.relative_rms(found.potentials, self.truth)


@pytest.fixture(scope="session")
def spheres():
    """A dipole that circles inside a 50 mm heart, in a uniform 100 mm body with 162 noisy leads."""
    torso, heart, electrodes = sphere(100), sphere(50), sphere(100, subdivisions=2).vertices
    conductor = solvers.Conductor([solvers.Region("torso", torso, 0.2), solvers.Region("heart", heart, 0.2)])
    path = [np.array([np.cos(turn), np.sin(turn), 0.3]) for turn in np.linspace(0, 5, 60)]
    clean, truth = (
        np.column_stack([dipole_in_sphere(points, 22 * x, 1e4 * x, radius=100, conductivity=0.2) for x in path])
        for points in (electrodes, heart.vertices)
    )
    signals = clean + np.random.default_rng(0).normal(0, 0.02, clean.shape)
    transfer = solvers.epicardial_transfer(conductor, "heart", electrodes)
    return Spheres(torso, heart, conductor, electrodes, transfer, clean, signals, truth, 0.02)
