"""The generic adult heart in mid-diastole, as formulas.

Positions are in mm in the heart's own frame. Its origin is the centre of the mitral valve; x points
toward the tricuspid valve, y toward the diaphragmatic (inferior) wall, and z toward the apex.
The valves' places and the chambers' proportions are rounded from measurements of the MM-WHS label
maps (Zhuang et al. 2019), with the LV widened from their systole to diastole.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from segmentation.core.arrays import Array, Point, unit
from segmentation.geometry.implicit import Grid, cylinder, ellipsoid, height, overlap, tube, union, without

RV_WALL_MM = 4.5
ATRIAL_WALL_MM = 3.0
VESSEL_WALL_MM = 1.5
# The fibrous skeleton insulates the atria from the ventricles.
INSULATION_MM = 1.5


def _usual_axes() -> Array:
    apex = unit((0.60, -0.68, -0.42))
    rightward = np.array([-0.80, -0.57, -0.17])
    rightward = unit(rightward - apex * (apex @ rightward))
    return np.column_stack([rightward, np.cross(apex, rightward), apex])


USUAL_AXES = _usual_axes()
"""The rotation from the heart's frame to the patient's, for a heart that lies as most do."""
LEFTWARD, BACKWARD, UPWARD = USUAL_AXES


@dataclass(frozen=True)
class Opening:
    """A round orifice. Its direction points out of the ventricle for a valve, and out of the atrium for a vein."""

    centre: Point
    direction: Point
    radius: float

    def at(self, distance: float) -> Array:
        """Return the point on the axis at a distance beyond the orifice."""
        return np.add(self.centre, distance * unit(self.direction))

    def beyond(self, p: Grid) -> Array:
        """Return the height above the orifice's plane."""
        return height(p, self.centre, self.direction)

    def bore(self, p: Grid, start: float, end: float, wall: float = 0.0) -> Array:
        """Return the cylinder through the orifice between two distances, widened by a wall."""
        return cylinder(p, self.at(start), self.at(end), self.radius + wall)


VALVES = {
    "mitral_valve": Opening((0, 0, 0), (0.05, 0.15, -1), 16.0),
    "tricuspid_valve": Opening((44, 2, 12), (0.36, 0.16, -0.92), 17.5),
    "aortic_valve": Opening((13, -19, 4), (0.48, -0.66, -0.58), 11.5),
    "pulmonary_valve": Opening((7, -50, 11), (-0.42, -0.45, -0.79), 11.5),
}
LEFT_VEINS = {
    "left_superior_pulmonary_vein": Opening((-23, -20, -34), (-0.90, -0.42, -0.05), 6.0),
    "left_inferior_pulmonary_vein": Opening((-24, 5, -35), (-0.90, 0.32, -0.28), 6.0),
    "right_superior_pulmonary_vein": Opening((28, -15, -57), (0.62, -0.22, -0.75), 6.5),
    "right_inferior_pulmonary_vein": Opening((17, 11, -57), (0.25, 0.50, -0.83), 6.0),
}
RIGHT_VEINS = {
    "superior_vena_cava": Opening((49, -39, -37), (-0.10, -0.90, -0.42), 9.0),
    "inferior_vena_cava": Opening((43, 30, -18), (0.05, 0.98, 0.0), 10.5),
}
LV_CENTRE = (-2.0, -3.0, 32.0)
APEX = (-2.0, -3.0, 92.0)
AORTIC_END = np.array([27.0, -68.0, -28.0])
LEFT_APPENDAGE = ((-10, -15, -17, 8.0), (-21, -28, -11, 6.5), (-25, -37, 0, 4.5))
RIGHT_APPENDAGE = ((55, -18, -8, 14.0), (54, -35, -2, 9.0), (47, -46, 4, 4.5))
_VEIN_DEPTH_MM = 19.0


class Shapes:
    """Every part of the heart at some positions, each as about the distance from it, negative inside."""

    def __init__(self, p: Grid) -> None:
        self.p = p

    @cached_property
    def aorta(self) -> Array:
        """The lumen of the aortic root, with its three sinuses, and of the ascending aorta."""
        valve = VALVES["aortic_valve"]
        lumen = tube(self.p, (*valve.centre, 11.5), (20, -30, -5, 13), (26, -44, -15, 14), (27, -66, -27, 14.5))
        for sinus in ((21, -26, 5), (11, -29, -2), (21, -20, -5)):
            lumen = union(lumen, ellipsoid(self.p, sinus, (9.5, 9.5, 9.5)), 2)
        top = height(self.p, AORTIC_END, UPWARD)
        return overlap(np.maximum(lumen, -valve.beyond(self.p)), top, 3)

    @cached_property
    def pulmonary_trunk(self) -> Array:
        """The lumen of the trunk, as far as its bifurcation."""
        valve = VALVES["pulmonary_valve"]
        lumen = tube(self.p, (*valve.centre, 12), (-2, -56, -7, 13), (-5, -55, -26, 12.5), (-4, -51, -40, 12.5))
        return np.maximum(lumen, -valve.beyond(self.p))

    @cached_property
    def pulmonary_arteries(self) -> Array:
        """The trunk and the start of its branches. The right one passes behind the aorta and over the LA."""
        right = tube(self.p, (-4, -51, -38, 11), (12, -44, -54, 10), (30, -38, -66, 9.5))
        left = tube(self.p, (-4, -52, -36, 11), (-20, -52, -48, 10), (-32, -47, -52, 9.5))
        return union(self.pulmonary_trunk, np.minimum(right, left), 4)

    def _bullet(self, radius: float, to_base: float, to_apex: float) -> Array:
        """Return two half ellipsoids that meet at the LV's widest level."""
        half_length = np.where(self.p[2] > LV_CENTRE[2], np.float32(to_apex), np.float32(to_base))
        return ellipsoid(self.p, LV_CENTRE, (radius, radius, half_length))

    @cached_property
    def _lv_outside(self) -> Array:
        outflow = tube(self.p, (3, -8, 26, 20), (*VALVES["aortic_valve"].at(-3), 17))
        return union(self._bullet(33.5, 50, 60), outflow, 4)

    @cached_property
    def _lv_lumen(self) -> Array:
        """The LV's cavity and outflow tract, running on through both valves."""
        outflow = tube(self.p, (2, -7, 24, 14), (*VALVES["aortic_valve"].centre, 11.5))
        inflow = VALVES["mitral_valve"].bore(self.p, -14, 12)
        return union(union(self._bullet(24, 42, 53.5), outflow, 4), inflow, 3)

    @cached_property
    def _lv_base(self) -> Array:
        """The side of the mitral and aortic valves on which the LV lies."""
        return overlap(VALVES["mitral_valve"].beyond(self.p), self._beyond_near("aortic_valve"), 2)

    def _beyond_near(self, name: str) -> Array:
        """Return the height above an arterial valve's plane, which fades away from the valve."""
        valve = VALVES[name]
        return np.minimum(valve.beyond(self.p), -valve.bore(self.p, 0, 60, wall=9))

    @cached_property
    def lv(self) -> Array:
        """The LV's cavity, with the papillary muscles counted as blood."""
        return np.maximum(self._lv_lumen, self._lv_base)

    @cached_property
    def _rv_body(self) -> Array:
        """The RV's inflow, apex and infundibulum, wrapped round the septum and the aortic root."""
        x, y, z = self.p
        leaning = (x + 0.22 * (z - 26), y, z)
        body = ellipsoid(leaning, (27, -7, 28), (38, 32, 54))
        acute_margin = tube(self.p, (49, 7, 25, 17), (25, 5, 68, 10))
        valve = VALVES["pulmonary_valve"]
        infundibulum = tube(self.p, (29, -20, 42, 19), (17, -38, 29, 16), (*valve.at(-3), 11.5))
        body = union(union(body, acute_margin, 6), infundibulum, 10)
        body = overlap(body, VALVES["tricuspid_valve"].beyond(self.p) + 2, 8)
        body = without(body, self.aorta - RV_WALL_MM - VESSEL_WALL_MM, 5)
        return without(body, self._lv_outside, 6)

    @cached_property
    def _rv_lumen(self) -> Array:
        inflow = without(VALVES["tricuspid_valve"].bore(self.p, -12, 12), self._lv_outside, 3)
        outflow = VALVES["pulmonary_valve"].bore(self.p, -3, 12)
        return union(self._rv_body, np.minimum(inflow, outflow), 2)

    @cached_property
    def _rv_base(self) -> Array:
        return np.maximum(VALVES["tricuspid_valve"].beyond(self.p), self._beyond_near("pulmonary_valve"))

    @cached_property
    def rv(self) -> Array:
        """The RV's cavity."""
        return np.maximum(self._rv_lumen, self._rv_base)

    @cached_property
    def epicardium(self) -> Array:
        """Both ventricles with their blood, closed at the valves."""
        left = overlap(self._lv_outside, self._lv_base, 4)
        right = overlap(self._rv_lumen - RV_WALL_MM, self._rv_base - 1, 3)
        return union(left, right, 4)

    @cached_property
    def ventricles(self) -> Array:
        """The ventricular myocardium, open at the valves."""
        lumens = np.minimum(np.minimum(self._lv_lumen, self._rv_lumen), self.aorta - VESSEL_WALL_MM)
        return without(self.epicardium, lumens, 2)

    @cached_property
    def lv_wall(self) -> Array:
        """The LV's myocardium with the whole septum, as its mass is reported."""
        return np.maximum(self.ventricles, self._lv_outside)

    def _clear_of_neighbours(self, atrium: Array) -> Array:
        """Return an atrium's body, leaving room for its wall beside the ventricles and the arteries."""
        arteries = np.minimum(self.aorta, self.pulmonary_arteries) - VESSEL_WALL_MM
        neighbours = np.minimum(self.epicardium - INSULATION_MM, arteries)
        return without(atrium, neighbours - ATRIAL_WALL_MM, 4)

    def _vestibule(self, valve: str) -> Array:
        """Return the funnel from an atrium to its valve."""
        funnel = cylinder(self.p, VALVES[valve].at(14), VALVES[valve].at(-4), VALVES[valve].radius)
        return without(funnel, self.aorta - VESSEL_WALL_MM - ATRIAL_WALL_MM, 3)

    @cached_property
    def _la_body(self) -> Array:
        front = ellipsoid(self.p, (0, 0, -19), (21, 20, 18))
        back = ellipsoid(self.p, (8, -6, -35), (25, 21, 18))
        body = union(union(front, back, 8), tube(self.p, *LEFT_APPENDAGE), 4)
        return union(self._clear_of_neighbours(body), self._vestibule("mitral_valve"), 3)

    @cached_property
    def _ra_body(self) -> Array:
        body = ellipsoid(self.p, (49, 0, -12), (23, 27, 25))
        body = union(body, tube(self.p, *RIGHT_APPENDAGE), 6)
        body = union(self._clear_of_neighbours(body), self._vestibule("tricuspid_valve"), 3)
        return without(body, self._la_body - 1.5 * ATRIAL_WALL_MM, 5)

    def _veins(self, veins: dict[str, Opening], end: float, wall: float = 0.0) -> Array:
        return np.minimum.reduce([vein.bore(self.p, -_VEIN_DEPTH_MM, end, wall) for vein in veins.values()])

    @cached_property
    def la(self) -> Array:
        """The LA's cavity, with its appendage and the mouths of the pulmonary veins."""
        return np.maximum(union(self._la_body, self._veins(LEFT_VEINS, 0), 3), -self.epicardium)

    @cached_property
    def ra(self) -> Array:
        """The RA's cavity, with its appendage and the mouths of the venae cavae."""
        return np.maximum(union(self._ra_body, self._veins(RIGHT_VEINS, 0), 3), -self.epicardium)

    @cached_property
    def atrial_epicardium(self) -> Array:
        """Both atria with their blood."""
        left = union(self._la_body - ATRIAL_WALL_MM, self._veins(LEFT_VEINS, 0, ATRIAL_WALL_MM), 3)
        right = union(self._ra_body - ATRIAL_WALL_MM, self._veins(RIGHT_VEINS, 0, ATRIAL_WALL_MM), 3)
        return without(union(left, right, 4), self.epicardium - INSULATION_MM, 2)

    @cached_property
    def atria(self) -> Array:
        """The atrial myocardium, open at the two valves and the six veins."""
        left = union(self._la_body, self._veins(LEFT_VEINS, 6), 3)
        right = union(self._ra_body, self._veins(RIGHT_VEINS, 6), 3)
        return without(self.atrial_epicardium, np.minimum(left, right), 1.5)

    @cached_property
    def within_pericardium(self) -> Array:
        """The chambers, and the arteries up to about the underside of the right pulmonary artery."""
        arteries = np.minimum(self.aorta, self.pulmonary_trunk) - VESSEL_WALL_MM
        roots = overlap(arteries, height(self.p, (10, -54, -14), UPWARD), 6)
        return np.minimum(np.minimum(self.epicardium, self.atrial_epicardium), roots)
