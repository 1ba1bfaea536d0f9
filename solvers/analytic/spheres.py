"""Sources in an insulated sphere, or in concentric spheres."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import legder, legval
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_point, as_points, frame_about, unit
from solvers.analytic.shells import checked_shells, gains, require_within


def pair_in_sphere(
    points: ArrayLike, source: ArrayLike, sink: ArrayLike, current: float, *, radius: float, conductivity: float
) -> Array:
    """Return the potential in or on a sphere, of a source and a sink of a current in µA (Frank 1952)."""
    x = as_points(points)

    def pole(position: ArrayLike) -> Array:
        y = np.array(as_point(position))
        require_within(float(np.linalg.norm(y)), radius)
        image = np.sqrt(radius**4 + np.sum(x * x, axis=1) * (y @ y) - 2 * radius**2 * (x @ y))
        return 1 / np.linalg.norm(x - y, axis=1) + radius / image - np.log(image + radius**2 - x @ y) / radius

    return current / (4 * np.pi * conductivity) * (pole(source) - pole(sink))


def dipole_in_sphere(
    points: ArrayLike, position: ArrayLike, moment: ArrayLike, *, radius: float, conductivity: float
) -> Array:
    """Return the potential in or on a sphere of a dipole anywhere in it: the limit of `pair_in_sphere`."""
    x, y, p = as_points(points), np.array(as_point(position)), np.array(as_point(moment, "moment"))
    require_within(float(np.linalg.norm(y)), radius)
    squares = np.sum(x * x, axis=1)
    image = np.sqrt(radius**4 + squares * (y @ y) - 2 * radius**2 * (x @ y))
    growth = (squares * (y @ p) - radius**2 * (x @ p)) / image
    direct = (x - y) @ p / np.linalg.norm(x - y, axis=1) ** 3
    reflected = -radius * growth / image**2 - (growth - x @ p) / (radius * (image + radius**2 - x @ y))
    return (direct + reflected) / (4 * np.pi * conductivity)


def sphere_gains(
    radii: Sequence[float], conductivities: Sequence[float], degrees: ArrayLike, *, source_radius: float = 0.0
) -> Array:
    """Return Berry's (1968) Dₙ for concentric spheres: how the shells scale each degree of the surface potential.

    It is relative to a uniform sphere of the source's tissue. A source outside the innermost sphere
    is a double layer on the sphere of `source_radius`.
    """
    return gains(*checked_shells(radii, conductivities), np.atleast_1d(degrees), source_radius, 3)


def dipole_in_spheres(
    points: ArrayLike,
    position: ArrayLike,
    moment: ArrayLike,
    *,
    radii: Sequence[float],
    conductivities: Sequence[float],
) -> Array:
    """Return the potential on the outermost of concentric spheres, of a dipole anywhere in the innermost.

    Radii and conductivities run from the centre outward. Points are moved radially onto the surface.
    Several moments, (k, 3), give a column each.
    """
    sizes, sigmas = checked_shells(radii, conductivities)
    y, p = np.array(as_point(position)), as_points(moment, "moments")
    distance = float(np.linalg.norm(y))
    require_within(distance, sizes[0])
    axis = unit(y) if distance else np.array([0.0, 0.0, 1.0])
    n = np.arange(1, term_count(distance / sizes[-1]))
    terms = gains(sizes, sigmas, n, 0.0, 3) * (2 * n + 1) / n * (distance / sizes[-1]) ** (n - 1)
    directions = unit(as_points(points))
    cosine = directions @ axis[:, None]
    radial = (p @ axis) * legval(cosine, np.r_[0, n * terms])
    tangential = (directions @ p.T - cosine * (p @ axis)) * legval(cosine, legder(np.r_[0, terms]))
    potentials = (radial + tangential) / (4 * np.pi * sigmas[0] * sizes[-1] ** 2)
    return potentials if np.ndim(moment) == 2 else potentials[:, 0]


def bidomain_spheres(
    points: ArrayLike,
    gradient: ArrayLike,
    *,
    radii: Sequence[float],
    intracellular: float,
    extracellular: float,
    torso: float,
) -> Array:
    """Return the potential between a bidomain sphere and the skin around it (Cheng 2001, 5.5.2).

    The transmembrane potential on the inner sphere is `gradient`·x in mV. This is the member of
    Cheng's family with no singular source at the centre.
    """
    (inner, outer), _ = checked_shells(radii, (intracellular + extracellular, torso))
    x = as_points(points)
    ratio = (inner / outer) ** 3
    strength = -intracellular * inner**3 / ((intracellular + extracellular) * (1 + 2 * ratio) + 2 * torso * (1 - ratio))
    return strength * (x @ as_point(gradient, "gradient")) * (np.linalg.norm(x, axis=1) ** -3 + 2 / outer**3)


def cap_in_sphere(
    points: ArrayLike,
    *,
    centre: ArrayLike,
    cap_radius: float,
    axis: ArrayLike,
    half_angle: float,
    density: float,
    radius: float,
    conductivity: float,
) -> Array:
    """Return the potential in or on a sphere, of a uniform double-layer cap anywhere in it (Berry 1968).

    The cap is the part of the sphere (`centre`, `cap_radius`) within `half_angle` degrees of an
    axis. `density` is in µA/mm, positive outward. The points must be outside the cap's own sphere.
    """
    middle = np.array(as_point(centre))
    require_within(float(np.linalg.norm(middle)) + cap_radius, radius)
    # Only the rim matters, so the cap is replaced by the flat disc in it, and summed by Gauss's rule.
    frame = frame_about(axis)
    rim, lift = cap_radius * np.sin(np.radians(half_angle)), cap_radius * np.cos(np.radians(half_angle))
    nodes, weights = np.polynomial.legendre.leggauss(12)
    turns = np.linspace(0, 2 * np.pi, 40, endpoint=False)
    total = np.zeros(len(as_points(points)))
    for share, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        moment = density * np.pi * rim**2 * weight / len(turns) * frame[2]
        for turn in turns:
            local = (rim * np.sqrt(share) * np.cos(turn), rim * np.sqrt(share) * np.sin(turn), lift)
            total += dipole_in_sphere(points, middle + local @ frame, moment, radius=radius, conductivity=conductivity)
    return total


def term_count(ratio: float) -> int:
    """Return how many terms bring a series in powers of a ratio to rounding error."""
    return int(np.clip(-36 / np.log(max(ratio, 1e-3)), 8, 4000))
