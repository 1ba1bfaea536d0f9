"""How the atria depolarise: from the sinus node or a lead, round a flutter circuit, or in fibrillation."""

from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, frame_about, unit
from segmentation.heart.model import Heart
from segmentation.heart.template import AtrialPart
from solvers.sources.cells import Cells
from solvers.sources.eikonal import paths_of

NORMAL_ACTIVATION_MS = 98.0  # Speeds are scaled so that a sinus beat takes this long to reach 98% of any atria.
BUNDLE_SPEED = 1.8  # Times the speed of the rest of the wall, in Bachmann's bundle and the crista terminalis.
BUNDLE_RADIUS_MM = 7.0
CONNECTION_RADIUS_MM = 13.0  # The atria are joined only at Bachmann's bundle and at the coronary sinus.

AMPLITUDE_MV = 100.0
DURATION_MS = 230.0
SEQUENCE_KEPT = 0.3  # How much of the order of activation is left in repolarisation, which makes the Ta wave.
ROTORS = 7
ROTOR_WAVELENGTH_MM = 110.0
PHASES = 100  # The steps in which one turn of a re-entrant wave is stored.


class Atria:
    """A heart's atria, with what spreading a front over them needs. Get one from `atria_of`."""

    def __init__(self, heart: Heart) -> None:
        self.surface = heart.surface("atria")
        self.landmarks = heart.landmarks
        self.left = heart.atrial_parts <= AtrialPart.LA_ENDOCARDIUM

    def vertex_at(self, landmark: str, *, left: bool = False) -> int:
        """Return the vertex of the right or the left atrium that is nearest to a landmark."""
        distances = np.linalg.norm(self.surface.vertices - self.landmarks[landmark], axis=1)
        return int(np.where(self.left == left, distances, np.inf).argmin())

    @property
    def bachmann_bundle(self) -> Array:
        """Points along Bachmann's bundle, from the sinus node to the root of the left appendage."""
        marks = self.landmarks
        root = (marks["left_appendage"] + marks["left_superior_pulmonary_vein"] + marks["bachmann_bundle"]) / 3
        return np.array([marks["sinus_node"], marks["bachmann_bundle"], root])

    def _near(self, corners: Array) -> Array:
        """Return whether each vertex lies in a bundle that runs through some points."""
        line = np.linspace(corners[:-1], corners[1:], 12).reshape(-1, 3)
        on_wall = self.surface.vertices[KDTree(self.surface.vertices).query(line)[1]]
        return KDTree(on_wall).query(self.surface.vertices)[0] < BUNDLE_RADIUS_MM

    def _spread(self, vertex: int, bachmann: bool) -> Array:
        """Return arrival times at a speed of 1 mm/ms."""
        paths = paths_of(self.surface)
        marks = self.landmarks
        fast = self._near(np.array([marks["sinus_node"], marks["inferior_vena_cava"]])) & ~self.left
        connections = [marks["coronary_sinus"]]
        if bachmann:
            fast |= self._near(self.bachmann_bundle)
            connections.append(marks["bachmann_bundle"])
        durations = paths.lengths / np.where(fast[paths.links].all(axis=1), BUNDLE_SPEED, 1)

        crossing = np.flatnonzero(self.left[paths.links].sum(axis=1) == 1)
        middles = self.surface.vertices[paths.links[crossing]].mean(axis=1)
        gaps = np.linalg.norm(middles[:, None] - np.array(connections), axis=2)
        joined = (gaps < gaps.min(axis=0) + CONNECTION_RADIUS_MM).any(axis=1)
        durations[crossing[~joined]] = np.inf
        times = paths.march(durations, np.array([vertex]), np.zeros((1, 2)))
        # A scrap of one atrium that the other surrounds goes with its neighbours.
        reached = np.flatnonzero(np.isfinite(times))
        return times[reached[KDTree(self.surface.vertices[reached]).query(self.surface.vertices)[1]]]

    @cached_property
    def _speed(self) -> float:
        return float(np.percentile(self._spread(self.vertex_at("sinus_node"), True), 98) / NORMAL_ACTIVATION_MS)

    def activation(self, landmark: str, *, bachmann: bool = True) -> Array:
        """Return each vertex's activation time in ms, for a beat that starts at a landmark of the right atrium."""
        return _activation(self, landmark, bachmann)

    def cells(self, activation: Array, shortening: float) -> Cells:
        """Return the action potentials of one beat. An atrial cell has hardly any plateau."""
        mean = activation.mean()
        return Cells(
            surface=self.surface,
            activation=activation,
            recovery=mean + shortening * DURATION_MS + SEQUENCE_KEPT * (activation - mean),
            heights=np.full(len(activation), AMPLITUDE_MV),
            upstrokes=30.0,
            droop=0.15,
            fall=shortening * DURATION_MS,
        )

    def flutter_phases(self) -> Array:
        """Return when each vertex activates in typical flutter, as a share of the cycle.

        The wave climbs the septum, crosses the roof, descends the free wall and returns through the cavotricuspid
        isthmus. The left atrium follows from the coronary sinus.
        """
        points = self.surface.vertices
        centre = points[~self.left].mean(axis=0)
        axis = unit(self.landmarks["tricuspid_valve"] - centre)
        start = self.landmarks["coronary_sinus"] - centre
        start = unit(start - axis * (axis @ start))
        onward = np.cross(axis, start)
        onward *= np.sign(onward @ (self.landmarks["bachmann_bundle"] - centre))
        turns = np.arctan2((points - centre) @ onward, (points - centre) @ start) / (2 * np.pi) % 1
        passive = self.activation("coronary_sinus")
        return np.where(self.left, 0.55 * passive / passive[self.left].max(), turns)

    def rotors(self, generator: np.random.Generator) -> list[tuple[Array, Array]]:
        """Return the territories of fibrillation: each one's mask, and its vertices' phases about a rotor."""
        points = self.surface.vertices
        cores = [int(generator.integers(len(points)))]
        while len(cores) < ROTORS:
            cores.append(int(KDTree(points[cores]).query(points)[0].argmax()))
        distances, owners = KDTree(points[cores]).query(points)
        territories = []
        for number, core in enumerate(cores):
            x, y, _ = frame_about(self.surface.vertex_normals[core]) @ (points - points[core]).T
            turns = generator.choice([-1, 1]) * np.arctan2(y, x) / (2 * np.pi)
            territories.append((owners == number, turns + distances / ROTOR_WAVELENGTH_MM))
        return territories


def one_turn(phases: Array, amplitude: float) -> Array:
    """Return (vertices, PHASES) potentials in mV above rest over one cycle of a re-entrant wave."""
    since = (np.arange(PHASES) / PHASES - phases[:, None]) % 1
    rise = np.sin(np.pi / 2 * np.minimum(since / 0.12, 1)) ** 2
    fall = np.cos(np.pi / 2 * np.minimum(since / 0.9, 1)) ** 2
    return (amplitude * rise * fall).astype(np.float32)


@lru_cache(maxsize=32)
def _activation(atria: Atria, landmark: str, bachmann: bool) -> Array:
    return atria._spread(atria.vertex_at(landmark), bachmann) / atria._speed


@lru_cache(maxsize=8)
def atria_of(heart: Heart) -> Atria:
    """Return a heart's `Atria`, which is made once."""
    return Atria(heart)
