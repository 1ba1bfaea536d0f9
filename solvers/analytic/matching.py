"""The closed form that belongs to a conductor made of spheres."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.geometry.surface import Surface
from solvers.analytic.eccentric import cap_in_eccentric_spheres
from solvers.analytic.spheres import dipole_in_spheres
from solvers.conductor import Conductor, boundaries, skin_of
from solvers.primaries import Primary
from solvers.problem import ForwardProblem
from solvers.sources.generators import Cap, StringModel, ring_borders

_NO_FORM = (
    "The closed form holds only in concentric spheres, or for a cap at the centre of an eccentric heart. "
    'Open a sample of spheres, or use "bem".'
)


def maps(problem: ForwardProblem, source: object, primary: Primary, strengths: Array) -> Array:
    """Return the exact potentials over time at the skin's vertices."""
    conductor = problem.conductor
    return closed_form(conductor, source, primary, skin_of(conductor).vertices) @ strengths


def closed_form(conductor: Conductor, source: object, primary: Primary, points: Array) -> Array:
    """Return the exact (points, columns) potentials of a source's primary on the outermost sphere."""
    walls = boundaries(conductor)[::-1]
    centres, radii = (np.array(values) for values in zip(*(_sphere(wall.surface) for wall in walls), strict=True))
    sigmas, origin, cloud = [wall.inside for wall in walls], centres[-1], primary.cloud()
    central = np.linalg.norm(centres - origin, axis=1) < 0.005 * radii
    innermost = np.linalg.norm(cloud.positions - origin, axis=1).max() < radii[0]
    if isinstance(source, Cap | StringModel) and not (central.all() and innermost):
        return _rings_in_spheres(source, centres, radii, sigmas, points)
    if not central.all():
        raise InputError(_NO_FORM)
    result = np.zeros((len(points), cloud.columns))
    for number, position in enumerate(cloud.positions):
        report("Summing the series", number / len(cloud.positions))
        field = dipole_in_spheres(
            points - origin, position - origin, np.eye(3), radii=list(radii), conductivities=sigmas
        )
        moments = cloud.moments[3 * number : 3 * number + 3]
        used = np.unique(moments.indices)
        result[:, used] += field @ moments[:, used].toarray()
    return result


def _sphere(surface: Surface) -> tuple[Array, float]:
    """Return the centre and radius of the sphere through a surface's vertices."""
    x = surface.vertices - surface.centre
    shift = np.linalg.lstsq(np.c_[2 * x, np.ones(len(x))], np.sum(x * x, axis=1))[0][:3]
    distances = np.linalg.norm(x - shift, axis=1)
    if np.ptp(distances) > 0.005 * distances.mean():
        raise InputError(_NO_FORM)
    return surface.centre + shift, float(distances.mean())


def _rings_in_spheres(
    source: Cap | StringModel, centres: Array, radii: Array, sigmas: list[float], points: Array
) -> Array:
    """The spheres about the source's centre are the heart, and the rest must share the skin's centre."""
    own = np.linalg.norm(centres[:-1] - source.position, axis=1) < 0.005 * radii[:-1]
    count = int(np.argmin([*own, False]))
    if (np.linalg.norm(centres - centres[-1], axis=1) > 0.005 * radii)[count:].any():
        raise InputError(_NO_FORM)
    heart, tissues = list(radii[:count]), list(sigmas)
    if not heart or heart[-1] < source.radius:
        # The series needs a sphere around the cap, and one with no step in conductivity changes nothing.
        heart.append(1.001 * source.radius)
        tissues.insert(count, sigmas[count])
    caps = cap_in_eccentric_spheres(
        points - centres[-1],
        centre=source.position - centres[-1],
        cap_radius=source.radius,
        axis=source.axis,
        half_angle=np.degrees(ring_borders(source)),
        density=source.density,
        heart_radii=heart,
        body_radii=list(radii[count:]),
        conductivities=tissues,
    )
    return np.diff(caps, axis=1)
