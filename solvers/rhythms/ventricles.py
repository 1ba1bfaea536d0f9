"""How the ventricles depolarise from the conduction system or from one site, and how they repolarise."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, Point, as_point
from segmentation.core.errors import InputError, place
from segmentation.geometry.surface import Surface
from segmentation.geometry.wall import wall_of
from segmentation.heart.placing import heart_on_ventricles
from segmentation.heart.regions.layers import Chamber, Layer
from segmentation.heart.regions.regions import regions_or_none
from solvers.rhythms.rhythm import BRANCHES, Myocardium, PurkinjeExit, Rhythm
from solvers.sources.cells import Cells
from solvers.sources.eikonal import paths_of
from solvers.sources.local_change import scarred

NORMAL_ACTIVATION_MS = 74.0  # Speeds are scaled so that a normal beat takes this long to reach 90% of any heart.
FARTHEST_SITE_MM = 30.0
PURKINJE_TOP = 0.8  # The network stops short of the base.
ALONG_WALL = 1.3  # A front that runs along the wall runs partly with the fibres, and so faster than one across it.
ECTOPIC_SPEED = 2.3  # A front from one site spreads mostly along the fibres, and a conducted one across them.
ECTOPIC_LINING = 1.35
FIRST_PATCH_MM = 9.0  # A smaller patch of excited tissue cannot be seen on the skin, so time counts from this one.
ACROSS_RV_WALL = 3.0  # Trabeculae make up much of the RV's wall, and carry the impulse most of the way across.
# Endocardium whose Purkinje network is not fed from above still conducts this many times faster than the wall.
LV_LINING = 2.9
RV_LINING = 3.4
FASCICLE_DETOUR_MS = 12.0  # How much later a blocked fascicle's network is reached, by way of the other's.
HEMIBLOCK_CROSSING = (0.2, 1.0, 1.5)  # Factors on the time across the wall, from the sound side to the blocked.
FASCICLES = {"left_anterior": 85.0, "left_posterior": 325.0}  # The middle of each one's wall, from mid-septum.

AMPLITUDE_MV = 100.0
UPSTROKE_MS = 5.0
ECTOPIC_UPSTROKE_MS = 24.0  # A front that crosses sheets of fibres obliquely is ragged, and so acts as a thick one.
DROOP = 0.22
SEQUENCE_KEPT = 0.3
"""How much of the normal order of activation is left in repolarisation: late cells have shorter action potentials."""
DELAY_KEPT = 0.65
"""How much of an abnormal delay in activation is left in repolarisation. Coupling between cells evens out the rest."""
UPSETTING_DELAY_MS = 40.0
MOST_UPSET = 0.8
T_END_AFTER_RECOVERY = 0.46  # As a share of the fall.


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
        self.rv_free_wall = (regions.chamber == Chamber.RV) & ~regions.septal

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
        return self.rv_septum if end.septal else self._or_whole_rv(self.rv_free_wall)

    @property
    def rv_septum(self) -> Array:
        """The mask of the septum's right side."""
        return self._or_whole_rv(self.regions.septal)

    def _or_whole_rv(self, part: Array) -> Array:
        lining = self.right & part
        return lining if lining.any() else self.right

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
        fed = np.zeros_like(self.left)
        if set(FASCICLES) & set(branches):
            fed |= self.left
        if "right_bundle" in branches:
            fed |= self.right
        return fed & (self.apicobasal < PURKINJE_TOP)

    @cached_property
    def _across_wall(self) -> Array:
        """The factor on the speed of each link through the wall."""
        paths = paths_of(self.surface)
        in_rv = self.rv_free_wall[paths.links].all(axis=1)
        normals = self.regions.surface.vertex_normals[paths.links[:, 0]]
        straight_across = (np.sum(normals * paths.vectors, axis=1) / paths.lengths) ** 4
        return 1 + in_rv * straight_across * (ACROSS_RV_WALL - 1)

    def _spread(self, starts: Mapping[int, float], wall_speed: float, lining_speeds: Array, closed: Array) -> Array:
        """Return the arrival times of fronts that start at some vertices and times; infinite where none arrives.

        `lining_speeds` holds each vertex's speed along its own surface, and `closed` the links that do not conduct.
        """
        paths = paths_of(self.surface)
        edges = self.surface.edges
        speeds = wall_speed * self._across_wall
        speeds[: len(edges)] = lining_speeds[edges].min(axis=1)
        durations = np.where(closed, np.inf, paths.lengths / speeds)
        if not starts:
            return np.full(len(lining_speeds), np.inf)
        first = min(starts.values())
        return paths.march(durations, np.array(list(starts)), np.array([(time, first) for time in starts.values()]))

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
        network = self.network(branches)
        factors = np.select([self.left, self.right], [LV_LINING, RV_LINING], ALONG_WALL)
        lining = np.where(network, myocardium.purkinje_speed, factors * myocardium.speed)
        # Purkinje fibres survive an infarct, because the blood in the cavity feeds them.
        starts_at, ends_at = paths_of(self.surface).links.T
        closed = (dead[starts_at] | dead[ends_at]) & ~(network[starts_at] & network[ends_at])
        times = self._spread(starts, scale * myocardium.speed, scale * lining, closed)
        return np.where(dead, np.inf, times)

    @cached_property
    def scale(self) -> float:
        """The factor on every speed that gives this heart a normal QRS duration."""
        scale = 1.0
        for _ in range(3):
            times = self._conducted(Myocardium(), BRANCHES, np.zeros_like(self.left), scale)
            reached = np.isfinite(times)
            areas = self.surface.vertex_areas[reached]
            scale *= np.quantile(times[reached], 0.9, weights=areas, method="inverted_cdf") / NORMAL_ACTIVATION_MS
        return float(scale)

    def normal(self, myocardium: Myocardium) -> Array:
        """Return the activation times of a healthy conducted beat, in ms from its first exit."""
        return _normal(self, myocardium)

    def conducted(self, rhythm: Rhythm) -> Array:
        """Return the activation times of a beat that comes down the branches that conduct."""
        branches = [branch for branch in BRANCHES if rhythm.conducts(branch)]
        dead = scarred(rhythm.changes, self.surface)
        blocked = [fascicle for fascicle in FASCICLES if fascicle not in branches]
        if len(blocked) != 1:
            return self._conducted(rhythm.myocardium, branches, dead, self.scale)
        return self._hemiblock(rhythm.myocardium, blocked[0], [*branches, *blocked], dead)

    def _hemiblock(self, myocardium: Myocardium, fascicle: str, branches: Sequence[str], dead: Array) -> Array:
        """Return the activation times when one fascicle's wall is reached late, by way of the other's network.

        The delay alone hardly turns the QRS axis of an isotropic wall, so the time across the wall is also prescribed.
        """
        times = self._conducted(myocardium, branches, dead, self.scale)
        toward = np.cos(np.radians(self.rotational - FASCICLES[fascicle]))
        sideways = np.hypot(*((self.surface.vertices - self.regions.axes.base) @ self._short_axes.T).T)
        side = np.tanh(2 * toward) * np.minimum(sideways / (0.2 * self.regions.axes.length), 1)
        side = side * ~self.rv_free_wall
        lining = np.flatnonzero(self.left & ~dead)
        beneath = times[lining[KDTree(self.surface.vertices[lining]).query(self.surface.vertices)[1]]]
        across = np.maximum(np.nan_to_num(times - beneath, posinf=0, neginf=0), 0)
        slowing = np.interp(side, (-1, 0, 1), HEMIBLOCK_CROSSING)
        return times + FASCICLE_DETOUR_MS * np.maximum(side, 0) + (slowing - 1) * across

    @property
    def _short_axes(self) -> Array:
        return np.array([self.regions.axes.septal, self.regions.axes.anterior])

    def ectopic(self, rhythm: Rhythm, position: Point, radius: float = FIRST_PATCH_MM) -> Array:
        """Return the activation times of a beat that spreads from cell to cell, from a patch of some radius in mm."""
        dead = scarred(rhythm.changes, self.surface)
        vertex = self.nearest_vertex(position)
        if dead[vertex]:
            # A site in a scar excites the scar's border.
            distances = np.linalg.norm(self.surface.vertices - position, axis=1)
            vertex = int(np.where(dead, np.inf, distances).argmin())
        speed = ECTOPIC_SPEED * self.scale * rhythm.myocardium.speed
        lining = speed * np.where(self.outside, 1, ECTOPIC_LINING)
        distances = np.linalg.norm(self.surface.vertices - self.surface.vertices[vertex], axis=1)
        starts = dict.fromkeys(np.flatnonzero((distances < radius) & ~dead).tolist(), 0.0)
        starts_at, ends_at = paths_of(self.surface).links.T
        return self._spread(starts, speed, lining, dead[starts_at] | dead[ends_at])

    @cached_property
    def earliness(self) -> Array:
        """(vertices, 5) patterns of early repolarisation: transmural, the three gradients, and the RV's free wall."""
        axes = self.regions.axes
        directions = np.array([axes.long, axes.septal, axes.anterior])
        transmural = self.outside * np.minimum(wall_of(self.surface).thickness / 10, 1)
        gradients = self.surface.vertices @ directions.T / axes.length
        patterns = np.column_stack([transmural, gradients, self.rv_free_wall])
        return patterns - np.average(patterns, axis=0, weights=self.surface.vertex_areas)

    def cells(self, rhythm: Rhythm, activation: Array, ectopic: Array, shortening: float) -> Cells:
        """Return the action potentials of a beat, given its activation times and where its front is ectopic.

        Each cell keeps the duration that it has in a healthy beat, so a wide QRS has a discordant T wave.
        `shortening` is the factor that the rate puts on the QT interval.
        """
        myocardium = rhythm.myocardium
        activation = np.where(np.isfinite(activation), activation, np.nan)
        normal = self.normal(myocardium)
        fall = myocardium.fall * shortening * rhythm.qtc / Rhythm.qtc
        sooner = self.earliness @ (myocardium.transmural, *myocardium.gradient, myocardium.right_ventricle)
        dispersion = SEQUENCE_KEPT * (normal - normal.mean()) - sooner * (rhythm.qtc / Rhythm.qtc) ** 1.5
        delay = activation - normal
        # The more the order of activation differs from the healthy one, the more it sets that of repolarisation.
        upset = min(np.nanstd(delay) / UPSETTING_DELAY_MS, MOST_UPSET)
        dispersion = (1 - upset) * dispersion + DELAY_KEPT * (delay + upset * normal)
        middle = shortening * rhythm.qtc - T_END_AFTER_RECOVERY * fall + 0.5 * np.nanmean(delay)
        recovery = middle + shortening * (dispersion - np.nanmean(dispersion))
        cells = Cells(
            surface=self.surface,
            activation=activation,
            recovery=np.maximum(recovery, activation + fall / 2),
            heights=np.full(len(activation), AMPLITUDE_MV),
            upstrokes=np.where(ectopic, ECTOPIC_UPSTROKE_MS, UPSTROKE_MS),
            droop=DROOP,
            fall=fall,
        )
        return cells.changed(rhythm.changes)


@lru_cache(maxsize=8)
def _normal(ventricles: Ventricles, myocardium: Myocardium) -> Array:
    times = ventricles._conducted(myocardium, BRANCHES, np.zeros_like(ventricles.left), ventricles.scale)
    return np.where(np.isfinite(times), times, 0)


@lru_cache(maxsize=8)
def ventricles_of(surface: Surface) -> Ventricles:
    """Return a surface's `Ventricles`, made once. The generic ones stand in for a wall that lacks a cavity."""
    if not has_both_cavities(surface):
        surface = heart_on_ventricles(surface).surfaces["ventricles"]
    return Ventricles(surface)
