"""How the ventricles depolarise from the conduction system or from one site, and how they repolarise."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np

from segmentation.core.arrays import Array, Point, as_point
from segmentation.core.errors import InputError, place
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import wall_of
from segmentation.heart.regions.layers import Chamber, Layer
from segmentation.heart.regions.regions import regions_or_none
from solvers.rhythms.rhythm import BRANCHES, Myocardium, PurkinjeExit, Rhythm
from solvers.sources.cells import Cells
from solvers.sources.eikonal import paths_of
from solvers.sources.local_change import scarred

NORMAL_ACTIVATION_MS = 84.0  # Speeds are scaled so that a normal beat takes this long to reach 98% of any heart.
FARTHEST_SITE_MM = 30.0
PURKINJE_TOP = 0.8  # The network stops short of the base.
ALONG_WALL = 1.3  # A front that runs along the wall runs partly with the fibres, and so faster than one across it.
RETROGRADE_SPEED = 0.9  # mm/ms along endocardium whose Purkinje network is not entered from above.

AMPLITUDE_MV = 100.0
UPSTROKE_MS = 5.0
DROOP = 0.1
FALL_MS = 190.0
SEQUENCE_KEPT = 0.3
"""How much of the normal order of activation is left in repolarisation: late cells have shorter action potentials."""
DELAY_KEPT = 0.75
"""How much of an abnormal delay in activation is left in repolarisation. Coupling between cells evens out the rest."""
T_END_AFTER_RECOVERY = 0.27  # As a share of the fall.


def has_both_cavities(surface: Surface) -> bool:
    """Return whether a surface shows the endocardium of both ventricles, as the conduction system needs."""
    regions = regions_or_none(surface)
    return regions is not None and bool((regions.layer == Layer.RV_ENDOCARDIUM).any())


class Ventricles:
    """A ventricular surface, with what spreading a front over it needs. Get one from `ventricles_of`."""

    def __init__(self, surface: Surface) -> None:
        regions = regions_or_none(surface)
        if regions is None or not has_both_cavities(surface):
            raise InputError("A rhythm needs ventricles with both cavities. Use Surfaces > Estimate ventricles.")
        self.surface = surface
        self.regions = regions
        self.apicobasal = regions.apicobasal
        self.rotational = regions.rotational
        self.left = regions.layer == Layer.LV_ENDOCARDIUM
        self.right = regions.layer == Layer.RV_ENDOCARDIUM
        self.outside = ~regions.endocardial

    def site(self, sheet: Array, apicobasal: float, rotational: float) -> Point:
        """Return the point of a sheet, given as a mask of vertices, that is nearest to some coordinates."""
        chosen = np.flatnonzero(sheet)
        turn = np.radians((self.rotational[chosen] - rotational + 180) % 360 - 180)
        gaps = np.hypot(self.apicobasal[chosen] - apicobasal, 0.35 * turn)
        nearest = np.argsort(gaps)[:4]
        # A blend of the nearest vertices moves smoothly with the coordinates, as a fit needs.
        weights = 1 / (gaps[nearest] + 1e-6) - 1 / (gaps[nearest[-1]] + 2e-6)
        return as_point(np.average(self.surface.vertices[chosen[nearest]], axis=0, weights=weights))

    def sheet_of(self, end: PurkinjeExit) -> Array:
        """Return the mask of the endocardium on which an exit lies."""
        if end.branch != "right_bundle":
            return self.left
        side = self.right & (self.regions.septal == end.septal)
        return side if side.any() else self.right

    def exit_point(self, end: PurkinjeExit) -> Point:
        """Return where an exit lies, in mm."""
        return self.site(self.sheet_of(end), end.apicobasal, end.rotational)

    def epicardial_site(self, apicobasal: float, rotational: float) -> Point:
        """Return a point on the outside of the LV."""
        on_lv = (self.regions.layer == Layer.EPICARDIUM) & (self.regions.chamber == Chamber.LV)
        return self.site(on_lv, apicobasal, rotational)

    def nearest_vertex(self, position: Point) -> int:
        """Return the vertex nearest to a position, which must be on or near the wall."""
        distances = np.linalg.norm(self.surface.vertices - position, axis=1)
        if distances.min() > FARTHEST_SITE_MM:
            raise InputError(
                f"The site at {place(position)} is {distances.min():.0f} mm from the ventricles. Put it on their wall."
            )
        return int(distances.argmin())

    def network(self, branches: Sequence[str]) -> Array:
        """Return the mask of the endocardium whose Purkinje network some branches feed."""
        anterior = np.cos(np.radians(self.rotational - 120))
        territories = {
            "left_septal": self.left & self.regions.septal,
            "left_anterior": self.left & (anterior > -0.2),
            "left_posterior": self.left & (anterior < 0.2),
            "right_bundle": self.right,
        }
        fed = np.zeros_like(self.left)
        for branch in branches:
            fed |= territories[branch]
        return fed & (self.apicobasal < PURKINJE_TOP)

    def spread(
        self, myocardium: Myocardium, starts: Mapping[int, float], network: Array, dead: Array, scale: float
    ) -> Array:
        """Return the arrival times of fronts that start at some vertices and times; infinite where none arrives."""
        paths = paths_of(self.surface)
        along = ALONG_WALL * myocardium.speed
        retrograde = RETROGRADE_SPEED * myocardium.speed / Myocardium.speed
        lining = np.select([network, ~self.outside], [myocardium.purkinje_speed, retrograde], along)
        edges = self.surface.edges
        speeds = np.full(len(paths.links), myocardium.speed)
        speeds[: len(edges)] = lining[edges].min(axis=1)
        durations = np.where(dead[paths.links].any(axis=1), np.inf, paths.lengths / (scale * speeds))
        seeds = [vertex for vertex in starts if not dead[vertex]]
        if not seeds:
            return np.full(len(dead), np.inf)
        given = [(starts[vertex], min(starts.values())) for vertex in seeds]
        return paths.march(durations, np.array(seeds), np.array(given))

    def _from_exit(self, myocardium: Myocardium, end: PurkinjeExit, scale: float) -> dict[int, float]:
        """Return when the few vertices about an exit start."""
        sheet = np.flatnonzero(self.sheet_of(end))
        distances = np.linalg.norm(self.surface.vertices[sheet] - self.exit_point(end), axis=1)
        times = end.delay + distances / (scale * myocardium.purkinje_speed)
        return {int(sheet[k]): float(times[k]) for k in np.argsort(distances)[:5]}

    def _conducted(self, myocardium: Myocardium, branches: Sequence[str], dead: Array, scale: float) -> Array:
        starts: dict[int, float] = {}
        for end in myocardium.exits:
            if end.branch in branches:
                for vertex, time in self._from_exit(myocardium, end, scale).items():
                    starts[vertex] = min(time, starts.get(vertex, np.inf))
        return self.spread(myocardium, starts, self.network(branches), dead, scale)

    @cached_property
    def scale(self) -> float:
        """The factor on every speed that gives this heart a normal QRS duration."""
        scale = 1.0
        for _ in range(3):
            times = self._conducted(Myocardium(), BRANCHES, np.zeros_like(self.left), scale)
            reached = np.isfinite(times)
            areas = self.surface.vertex_areas[reached]
            scale *= np.quantile(times[reached], 0.98, weights=areas, method="inverted_cdf") / NORMAL_ACTIVATION_MS
        return float(scale)

    def normal(self, myocardium: Myocardium) -> Array:
        """Return the activation times of a healthy conducted beat, in ms from its first exit."""
        return self._conducted(myocardium, BRANCHES, np.zeros_like(self.left), self.scale)

    def conducted(self, rhythm: Rhythm) -> Array:
        """Return the activation times of a beat that comes down the branches that conduct."""
        branches = [branch for branch in BRANCHES if rhythm.conducts(branch)]
        return self._conducted(rhythm.myocardium, branches, scarred(rhythm.changes, self.surface), self.scale)

    def ectopic(self, rhythm: Rhythm, position: Point) -> Array:
        """Return the activation times of a beat that spreads from one site, from cell to cell."""
        dead = scarred(rhythm.changes, self.surface)
        vertex = self.nearest_vertex(position)
        if dead[vertex]:
            # A site in a scar excites the scar's border.
            distances = np.linalg.norm(self.surface.vertices - position, axis=1)
            vertex = int(np.where(dead, np.inf, distances).argmin())
        return self.spread(rhythm.myocardium, {vertex: 0.0}, np.zeros_like(dead), dead, self.scale)

    @cached_property
    def earliness(self) -> Array:
        """(vertices, 5) patterns of early repolarisation: transmural, the three gradients, and the RV's free wall."""
        axes = self.regions.axes
        directions = np.array([axes.long, axes.septal, axes.anterior])
        transmural = self.outside * np.minimum(wall_of(self.surface).thickness / 10, 1)
        free_wall = (self.regions.chamber == Chamber.RV) & ~self.regions.septal
        patterns = np.column_stack([transmural, self.surface.vertices @ directions.T / axes.length, free_wall])
        return patterns - np.average(patterns, axis=0, weights=self.surface.vertex_areas)

    def cells(self, rhythm: Rhythm, activation: Array, normal: Array, shortening: float) -> Cells:
        """Return the action potentials of a beat, given its own activation times and those of a healthy one.

        Each cell keeps the duration that it has in a healthy beat, so a wide QRS has a discordant T wave.
        `shortening` is the factor that the rate puts on the QT interval.
        """
        myocardium = rhythm.myocardium
        activation = np.where(np.isfinite(activation), activation, np.nan)
        normal = np.where(np.isfinite(normal), normal, 0)
        fall = FALL_MS * shortening * rhythm.qtc / Rhythm.qtc
        sooner = self.earliness @ (myocardium.transmural, *myocardium.gradient, myocardium.right_ventricle)
        dispersion = SEQUENCE_KEPT * (normal - normal.mean()) - sooner
        healthy = shortening * (rhythm.qtc + dispersion) - (T_END_AFTER_RECOVERY + 0.1) * fall
        delay = activation - normal
        recovery = healthy + DELAY_KEPT * shortening * (delay - np.nanmean(delay)) + 0.8 * np.nanmean(delay)
        cells = Cells(
            surface=self.surface,
            activation=activation,
            recovery=np.maximum(recovery, activation + fall / 2),
            heights=np.full(len(activation), AMPLITUDE_MV),
            upstrokes=UPSTROKE_MS,
            droop=DROOP,
            fall=fall,
        )
        return cells.changed(rhythm.changes)


@lru_cache(maxsize=8)
def ventricles_of(surface: Surface) -> Ventricles:
    """Return a surface's `Ventricles`, which is made once."""
    return Ventricles(surface)
