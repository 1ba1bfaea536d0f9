"""A beat: a front that spreads from stimuli through the ventricles, and the recovery that follows."""

from dataclasses import KW_ONLY, dataclass, field

import numpy as np
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, Point, as_point, frozen, unit
from segmentation.core.errors import InputError, place, require_choice, require_positive
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import EPICARDIUM, LEFT, RIGHT, Wall, wall_of
from solvers.sources.action_potential import ActionPotential
from solvers.sources.cells import Cells
from solvers.sources.eikonal import Paths, paths_of
from solvers.sources.local_change import LocalChange, scarred

BLOCKS = {"none": (), "left": (LEFT,), "right": (RIGHT,), "both": (LEFT, RIGHT)}
_FARTHEST_STIMULUS = 30.0
_ALONG_FIBRES, _ACROSS_FIBRES, _HELIX = 1.5, 0.7, np.radians(60)
# Cells that activate late have shorter action potentials, so recovery repeats only this much of the sequence.
_COUPLING = 0.9


@dataclass(frozen=True)
class Stimulus:
    """A point of the ventricular wall at which activation starts.

    Parameters
    ----------
    position : (3,) point
        In or on the wall, in mm.
    delay : float
        When it fires, in ms.
    """

    position: Point
    delay: float = 0.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "position", as_point(self.position))
        if not 0 <= self.delay < np.inf:
            raise InputError(f"A stimulus has a delay of {self.delay:g} ms. Give zero or more.")


@dataclass(frozen=True)
class Zone:
    """Tissue whose conduction or action potential is scaled, as in ischaemia or scar.

    Parameters
    ----------
    centres : tuple of points
        In mm. The zone is the tissue within the radius of any of them.
    radius : float
        In mm.
    speed : float
        A factor on the conduction velocity. Zero makes scar.
    amplitude : float
        A factor on the action potential's amplitude.
    duration : float
        A factor on its duration.
    upstroke : float
        A factor on the time that its upstroke takes.
    layer : str
        "wall" for a transmural zone, "epicardium" or "endocardium".
    """

    centres: tuple[Point, ...]
    _: KW_ONLY
    radius: float = 20.0
    speed: float = 1.0
    amplitude: float = 1.0
    duration: float = 1.0
    upstroke: float = 1.0
    layer: str = "wall"

    def __post_init__(self) -> None:
        object.__setattr__(self, "centres", tuple(as_point(centre) for centre in self.centres))
        require_choice("layer", self.layer, ("wall", "epicardium", "endocardium"))
        for name in ("radius", "duration", "upstroke"):
            require_positive(f"A zone's {name}", getattr(self, name))
        if not (self.centres and self.speed >= 0 and self.amplitude >= 0):
            raise InputError("A zone needs a centre, and a speed and an amplitude of zero or more.")

    def shares(self, ventricles: Surface) -> Array:
        """Return how far each vertex belongs to the zone.

        Parameters
        ----------
        ventricles : Surface
            The closed ventricular surface, with its epicardium and endocardium.

        Returns
        -------
        (vertices,) array
            From 0 to 1, over a border zone of 6 mm.
        """
        shares = np.clip((self.radius - KDTree(self.centres).query(ventricles.vertices)[0]) / 6 + 0.5, 0, 1)
        if self.layer != "wall":
            shares *= (wall_of(ventricles).layer == EPICARDIUM) == (self.layer == "epicardium")
        return shares


@dataclass(frozen=True, eq=False)
class Beat:
    """One depolarisation and repolarisation of the ventricles.

    Parameters
    ----------
    stimuli : tuple of Stimulus
        Where and when activation starts.
    zones : tuple of Zone
        Ischaemic, slow or scarred tissue.
    speed : float
        The myocardial conduction velocity, in mm/ms.
    endocardial_speed : float
        The velocity in the endocardial layer that stands for the Purkinje network, in mm/ms.
    block : str
        "none", or the ventricle whose Purkinje layer is slowed: "left", "right" or "both".
    fibres : bool
        Whether the wall is anisotropic, with fibres from +60° at the endocardium to −60° at the epicardium.
    spread : str
        "eikonal" for fast marching, or "distance" for straight lines from the stimuli.
    activation : (vertices,) array, optional
        Activation times in ms, which replace the spread from stimuli.
    action_potential : ActionPotential
        The shape of the transmembrane potential.
    duration : float
        How long is simulated, in ms.
    changes : tuple of LocalChange
        Local edits of the action potential.

    References
    ----------
    Kimmel and Sethian (1998), for fast marching.
    """

    stimuli: tuple[Stimulus, ...] = ()
    _: KW_ONLY
    zones: tuple[Zone, ...] = ()
    speed: float = 0.43
    endocardial_speed: float = 1.15
    block: str = "none"
    fibres: bool = False
    spread: str = "eikonal"
    activation: Array | None = None
    action_potential: ActionPotential = field(default_factory=ActionPotential)
    duration: float = 540.0
    changes: tuple[LocalChange, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "stimuli", tuple(self.stimuli))
        object.__setattr__(self, "zones", tuple(self.zones))
        object.__setattr__(self, "changes", tuple(self.changes))
        require_choice("block", self.block, BLOCKS)
        require_choice("spread", self.spread, ("eikonal", "distance"))
        for name in ("speed", "endocardial_speed", "duration"):
            require_positive(f"The beat's {name}", getattr(self, name))
        if self.activation is not None:
            object.__setattr__(self, "activation", frozen(np.ravel(self.activation), float))
        elif not self.stimuli:
            raise InputError("A beat needs a stimulus or an activation map. Click the heart to pace it.")

    def activation_times(self, ventricles: Surface) -> Array:
        """Return when each vertex depolarises.

        Parameters
        ----------
        ventricles : Surface
            The closed ventricular surface, with its epicardium and endocardium.

        Returns
        -------
        (vertices,) array
            In ms, and NaN where the wavefront never arrives.
        """
        points = ventricles.vertices
        if self.activation is not None:
            if len(self.activation) != len(points):
                raise InputError(
                    f"The activation map has {len(self.activation)} values, and the ventricles {len(points)} "
                    "vertices. Give the map made for this surface."
                )
            return np.array(self.activation)
        delays = np.array([stimulus.delay for stimulus in self.stimuli])
        distances = np.linalg.norm(points - np.array([s.position for s in self.stimuli])[:, None], axis=2)
        for stimulus, gap in zip(self.stimuli, distances.min(axis=1), strict=True):
            if gap > _FARTHEST_STIMULUS:
                raise InputError(
                    f"The stimulus at {place(stimulus.position)} is {gap:.0f} mm from the wall. Put it on the heart."
                )
        factors = self._factors(ventricles, "speed") * ~scarred(self.changes, ventricles)
        if self.spread == "distance":
            return np.where(factors > 0, (delays[:, None] + distances / self.speed).min(axis=0), np.nan)
        paths, wall = paths_of(ventricles), wall_of(ventricles)
        speeds = np.where(wall.layer == EPICARDIUM, self.speed, self.endocardial_speed)
        speeds[np.isin(wall.layer, BLOCKS[self.block])] = min(1.8 * self.speed, self.endocardial_speed)
        seeds, given = [], []
        for delay, row in zip(delays, distances, strict=True):
            # The ring around the nearest vertex starts too, so the front follows a dragged stimulus smoothly.
            ring = np.unique(ventricles.faces[(ventricles.faces == row.argmin()).any(axis=1)])
            ring = ring[factors[ring] > 0]
            seeds += ring.tolist()
            given += [(delay + row[k] / (speeds[k] * factors[k]), delay) for k in ring]
        if not seeds:
            raise InputError("Every stimulus lies in dead tissue. Move one out of the zone.")
        times = paths.march(self._durations(paths, wall, speeds, factors), np.array(seeds), np.array(given))
        return np.where(np.isfinite(times), times, np.nan)

    def cells(self, ventricles: Surface) -> Cells:
        """Return every vertex's action potential.

        Parameters
        ----------
        ventricles : Surface
            The closed ventricular surface, with its epicardium and endocardium.

        Returns
        -------
        Cells
            The activation time, recovery time and shape at each vertex.
        """
        shape = self.action_potential
        wall = wall_of(ventricles)
        activation = self.activation_times(ventricles)
        alive = np.isfinite(activation)
        if not alive.any():
            raise InputError("No vertex has an activation time. Give a map with numbers in it.")
        outside = np.zeros(len(alive))
        if wall.layer.any():
            outside = (wall.layer == EPICARDIUM) * np.minimum(wall.thickness / 10, 1)
        duration = shape.duration - shape.transmural * outside - shape.apicobasal * wall.height
        duration = duration * self._factors(ventricles, "duration")
        cells = Cells(
            surface=ventricles,
            activation=activation,
            recovery=activation + duration - (1 - _COUPLING) * (activation - activation[alive].mean()),
            heights=shape.amplitude * self._factors(ventricles, "amplitude"),
            upstrokes=shape.upstroke * self._factors(ventricles, "upstroke"),
            droop=shape.droop,
            fall=shape.recovery,
        )
        return cells.changed(self.changes)

    def transmembrane(self, ventricles: Surface, times: Array) -> tuple[Array, Array, Array]:
        """Return the transmembrane potentials, with the activation and recovery times.

        Parameters
        ----------
        ventricles : Surface
            The closed ventricular surface, with its epicardium and endocardium.
        times : (samples,) array
            In ms.

        Returns
        -------
        potentials : (vertices, samples) array
            In mV above rest.
        activation, recovery : (vertices,) arrays
            In ms.
        """
        cells = self.cells(ventricles)
        return cells.potentials(times), cells.activation, cells.recovery

    def _factors(self, ventricles: Surface, name: str) -> Array:
        factors = np.ones(len(ventricles.vertices))
        for zone in self.zones:
            value = getattr(zone, name)
            if value != 1:
                shares = zone.shares(ventricles)
                factors *= shares < 0.5 if name == "speed" and value == 0 else 1 + (value - 1) * shares
        return factors

    def _durations(self, paths: Paths, wall: Wall, surface_speeds: Array, factors: Array) -> Array:
        i, j = paths.links.T
        edges = len(paths.surface.edges)
        speeds = np.full(len(i), float(self.speed))
        if self.fibres:
            outward = wall.normals * np.where(wall.layer == EPICARDIUM, 1, -1)[:, None]
            around = unit(np.cross(outward, wall.frame[2]))
            helix = np.where(wall.layer == EPICARDIUM, -_HELIX, _HELIX)[:, None]
            fibre = np.cos(helix) * around + np.sin(helix) * np.cross(outward, around)
            cosines = np.sum(unit(fibre[i] + fibre[j]) * paths.vectors, axis=1) / paths.lengths
            speeds /= np.sqrt(cosines**2 / _ALONG_FIBRES**2 + (1 - cosines**2) / _ACROSS_FIBRES**2)
        lining = np.minimum(surface_speeds[i[:edges]], surface_speeds[j[:edges]])
        speeds[:edges] = np.where(lining > self.speed, lining, speeds[:edges])
        with np.errstate(divide="ignore"):
            slowness = 1 / factors
        return paths.lengths / speeds * (slowness[i] + slowness[j]) / 2
