"""The closed form that belongs to a conductor made of spheres."""

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from solvers.analytic.spheres import dipole_in_spheres
from solvers.conductor import Conductor, boundaries
from solvers.primaries import Primary


def closed_form(conductor: Conductor, primary: Primary, points: Array) -> Array:
    """Return the exact (points, columns) potentials on the outermost of concentric spheres."""
    walls = boundaries(conductor)[::-1]
    centre = walls[-1].surface.vertices.mean(axis=0)
    distances = [np.linalg.norm(wall.surface.vertices - centre, axis=1) for wall in walls]
    if any(np.ptp(radii) > 0.005 * radii.mean() for radii in distances):
        raise InputError('The closed form holds only in concentric spheres. Open the sphere sample, or use "bem".')
    radii, sigmas = [float(d.mean()) for d in distances], [wall.inside for wall in walls]
    cloud = primary.cloud()
    result = np.zeros((len(points), cloud.columns))
    for number, position in enumerate(cloud.positions):
        field = dipole_in_spheres(points - centre, position - centre, np.eye(3), radii=radii, conductivities=sigmas)
        result += field @ cloud.moments[3 * number : 3 * number + 3]
    return result
