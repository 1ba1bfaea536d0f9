"""The named anatomy of a ventricular surface."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from segmentation.core.arrays import Array, as_point, frozen, unit
from segmentation.core.errors import InputError
from segmentation.geometry.contours import contour_segments
from segmentation.geometry.operators import smoothed
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import contains, project
from segmentation.geometry.surface import Surface
from segmentation.heart.regions.axes import HeartAxes, find_axes
from segmentation.heart.regions.layers import Chamber, Layer, find_cavities
from segmentation.heart.regions.names import AHA_NAMES, RV_NAMES, aha_segments, direction_name, rv_regions

# Lengths are shares of the LV's long axis, so that animal hearts and any unit are treated alike.
BASE_WIDTH = 0.17
NEAR_WALL = 0.12
LINE_SMOOTHING = 0.03
BASE_COSINE = 0.75  # The base faces away from the apex, to within about 40°.
RV_WALL_WEIGHT = 1.4  # The RV's wall is the thinner, so mere nearness would give it a strip of the LV.

_LAYER_WORDS = {
    Layer.BASE: "base",
    Layer.EPICARDIUM: "epicardium",
    Layer.LV_ENDOCARDIUM: "endocardium",
    Layer.RV_ENDOCARDIUM: "endocardium",
}


@dataclass(frozen=True, eq=False, repr=False)
class HeartRegions:
    """Where each vertex of a ventricular surface lies in the heart.

    Attributes
    ----------
    surface : Surface
        The ventricles, wound outward, with their vertices in the order given.
    axes : HeartAxes
        The LV's base and apex, and the long, septal and anterior directions.
    layer : (n,) array of Layer
        1 base, 2 epicardium, 3 LV endocardium, 4 RV endocardium.
    chamber : (n,) array of Chamber
        1 LV, 2 RV. Each side of the septum belongs to the cavity that it faces.
    septal : (n,) array of bool
        Whether the vertex lies on the septum, on either side.
    segment : (n,) array
        The AHA segment, 1 to 17, and 0 in the RV.
    rv_region : (n,) array
        The key in `RV_NAMES`, and 0 in the LV.
    groove : (k, 2, 3) array
        The interventricular groove on the epicardium, as line segments.
    """

    surface: Surface
    axes: HeartAxes
    layer: Array
    chamber: Array
    septal: Array
    segment: Array
    rv_region: Array
    groove: Array

    @property
    def endocardial(self) -> Array:
        """Whether each vertex lines a cavity."""
        return self.layer >= Layer.LV_ENDOCARDIUM

    @property
    def apicobasal(self) -> Array:
        """Each vertex's place along the long axis: 0 at the apex, 1 at the base."""
        return self.axes.apicobasal(self.surface.vertices)

    @property
    def rotational(self) -> Array:
        """Each vertex's degrees about the long axis: 0 mid-septum, 90 anterior, 180 lateral, 270 inferior."""
        return self.axes.rotational(self.surface.vertices)

    @property
    def valve_rings(self) -> Array:
        """The rims of the cavities' openings, as (k, 2, 3) line segments."""
        lining = smoothed(self.surface, self.endocardial - 0.5, LINE_SMOOTHING * self.axes.length)
        return contour_segments(self.surface.vertices, self.surface.faces, lining, 0)

    def name_at(self, position: ArrayLike) -> str:
        """Return the name of a position in mm, such as "LV mid inferolateral (AHA 11), endocardium".

        A position deep in the wall is "intramural". One far from it is named by its distance from the nearest wall.
        """
        point = np.array(as_point(position))
        nearest = project(self.surface, point)
        vertex = int(nearest.weights.argmax())
        region = self._region_name(vertex, nearest.points)
        layer = _LAYER_WORDS[self.layer[vertex]]
        distance = nearest.distances[0]
        if self._is_intramural(point, distance):
            return f"{region}, intramural"
        if distance > NEAR_WALL * self.axes.length:
            return f"{distance:.0f} mm from {region}, {layer}"
        return f"{region}, {layer}"

    def _region_name(self, vertex: int, on_wall: Array) -> str:
        if self.chamber[vertex] == Chamber.RV:
            return f"RV {RV_NAMES[self.rv_region[vertex]]}"
        segment = int(aha_segments(self.axes, on_wall)[0])
        if not self.rv_region.any():
            return f"LV {AHA_NAMES[segment]} (AHA {segment}, rotation assumed)"
        return f"LV {AHA_NAMES[segment]} (AHA {segment})"

    def _is_intramural(self, point: Array, depth: float) -> bool:
        """Whether a point lies in the middle third of an ordinary LV wall, or deeper."""
        return depth > 0.035 * self.axes.length and self.surface.closed and bool(contains(self.surface, point)[0])


def heart_regions(ventricles: Surface) -> HeartRegions:
    """Return the named anatomy of a ventricular surface, found from its shape alone.

    Parameters
    ----------
    ventricles : Surface
        The wall, with its epicardium and endocardium, in any pose. Its valves may be open, bridged or sealed.
        A mirror image has its anterior and inferior walls exchanged. An LV alone is taken to lie in the
        patient's frame, because only the RV shows where the septum is.

    Returns
    -------
    HeartRegions
        Layers, chambers, coordinates and segments for each vertex, and `name_at` for any position.

    References
    ----------
    The segments are those of the American Heart Association's 17-segment model: thirds of the cavity's length,
    in sectors of 60° (90° in the apical third), and the apex.

    Examples
    --------
    >>> from segmentation import Phantom
    >>> regions = heart_regions(Phantom().surface("ventricles"))
    >>> regions.name_at(regions.axes.apex)
    'LV apex (AHA 17), epicardium'
    """
    regions = regions_or_none(ventricles)
    if regions is None:
        raise InputError(
            "The surface has no cavity, so its chambers cannot be told apart. "
            "Give the ventricles' wall, with its epicardium and endocardium."
        )
    return regions


def position_name(surface: Surface, position: ArrayLike) -> str:
    """Return the name of a position on any heart surface.

    An envelope, sock or cage shows no chambers, so its positions are named only by the patient's directions,
    such as "left anterior side of the heart surface, lower third".
    """
    regions = regions_or_none(surface)
    if regions is None:
        return direction_name(surface, np.array(as_point(position)))
    return regions.name_at(position)


@lru_cache(maxsize=8)
def regions_or_none(ventricles: Surface) -> HeartRegions | None:
    """Return the named anatomy of a surface, or None if it has no cavity."""
    surface = oriented(ventricles)
    linings = find_cavities(surface)
    if not linings:
        return None
    left = linings[0]
    right = linings[1] if len(linings) > 1 else np.zeros_like(left)
    axes = find_axes(surface, left, right)
    to_left = _distances(surface, left)
    to_right = _distances(surface, right)

    layer = np.full(len(left), Layer.EPICARDIUM, dtype=int)
    faces_away = surface.vertex_normals @ axes.long < -BASE_COSINE
    layer[faces_away & (np.minimum(to_left, to_right) < BASE_WIDTH * axes.length)] = Layer.BASE
    layer[left] = Layer.LV_ENDOCARDIUM
    layer[right] = Layer.RV_ENDOCARDIUM

    rightness = np.full(len(left), -1.0)
    if right.any():
        rightness = smoothed(surface, to_left - RV_WALL_WEIGHT * to_right, LINE_SMOOTHING * axes.length)
    in_rv = right | (~left & (rightness > 0))
    outer_faces = surface.faces[(layer[surface.faces] == Layer.EPICARDIUM).all(axis=1)]

    septal = _septum(surface, left, right)
    rv_region = np.zeros(len(left), dtype=int)
    if right.any():
        points = surface.vertices
        rv_region[in_rv] = rv_regions(axes, points[in_rv], septal[in_rv], points[right], surface.vertex_areas[right])
    return HeartRegions(
        surface=surface,
        axes=axes,
        layer=frozen(layer),
        chamber=frozen(np.where(in_rv, Chamber.RV, Chamber.LV)),
        septal=frozen(septal),
        segment=frozen(np.where(in_rv, 0, aha_segments(axes, surface.vertices))),
        rv_region=frozen(rv_region),
        groove=frozen(contour_segments(surface.vertices, frozen(outer_faces), rightness, 0)),
    )


def _samples(surface: Surface, chosen: Array) -> Array:
    """Return points on a sheet: its vertices, and the middles of its edges, which matter on a coarse mesh."""
    edges = surface.edges[chosen[surface.edges].all(axis=1)]
    return np.vstack([surface.vertices[chosen], surface.vertices[edges].mean(axis=1)])


def _distances(surface: Surface, chosen: Array) -> Array:
    """Return each vertex's distance from a sheet, to within a tenth; infinite if the sheet is empty."""
    return KDTree(_samples(surface, chosen)).query(surface.vertices, eps=0.1)[0]


def _septum(surface: Surface, left: Array, right: Array) -> Array:
    """Return the endocardial vertices that have the other cavity behind them, and not the epicardium."""
    septal = np.zeros_like(left)
    if not right.any():
        return septal
    to_outside = _distances(surface, ~left & ~right)
    for own, other in ((left, right), (right, left)):
        targets = _samples(surface, other)
        gaps, nearest = KDTree(targets).query(surface.vertices[own], eps=0.1)
        behind = unit(surface.vertices[own] - targets[nearest])
        backs_on = np.sum(behind * surface.vertex_normals[own], axis=1) > 0.7
        # The septum's crest is near the outside, but no farther from the other cavity than the septum is thick.
        thickness = np.median(gaps[backs_on]) if backs_on.any() else 0.0
        septal[own] = backs_on & (gaps < np.maximum(to_outside[own], 1.5 * thickness))
    return septal
