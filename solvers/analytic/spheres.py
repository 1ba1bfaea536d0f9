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
    """Return the potential in or on a uniform sphere, of a current source and a sink.

    Parameters
    ----------
    points : (n, 3) array
        Positions in or on the sphere, in mm from its centre.
    source : (3,) array
        Where the current enters, in mm.
    sink : (3,) array
        Where it leaves, in mm.
    current : float
        In µA.
    radius : float
        The sphere's radius, in mm.
    conductivity : float
        In S/m.

    Returns
    -------
    (n,) array
        In mV.

    References
    ----------
    Frank (1952).
    """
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
    """Return the potential in or on a uniform sphere, of a dipole anywhere in it.

    Parameters
    ----------
    points : (n, 3) array
        Positions in or on the sphere, in mm from its centre.
    position : (3,) array
        The dipole's position, in mm.
    moment : (3,) array
        Its moment, in µA·mm.
    radius : float
        The sphere's radius, in mm.
    conductivity : float
        In S/m.

    Returns
    -------
    (n,) array
        In mV.

    References
    ----------
    The limit of Frank's (1952) source and sink, which `pair_in_sphere` gives.
    """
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
    """Return the factors by which concentric spheres scale each harmonic of the surface potential.

    Parameters
    ----------
    radii : sequence of float
        The shells' radii in mm, from the centre outward.
    conductivities : sequence of float
        The conductivity just inside each shell, in S/m.
    degrees : int or (k,) array
        The harmonic degrees n, from 1.
    source_radius : float
        A source outside the innermost sphere is a double layer on the sphere of this radius, in mm.

    Returns
    -------
    (k,) array
        Berry's Dₙ, relative to a uniform sphere of the source's tissue.

    References
    ----------
    Berry (1968).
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

    Parameters
    ----------
    points : (n, 3) array
        Positions in mm, which are moved radially onto the outermost sphere.
    position : (3,) array
        The dipole's position, in mm.
    moment : (3,) or (k, 3) array
        One moment or several, in µA·mm.
    radii : sequence of float
        The shells' radii in mm, from the centre outward.
    conductivities : sequence of float
        The conductivity just inside each shell, in S/m.

    Returns
    -------
    (n,) or (n, k) array
        In mV, with a column for each of several moments.

    References
    ----------
    Berry (1968), chapter II.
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
    """Return the potential between a bidomain sphere and the skin around it.

    This is the member of Cheng's family of solutions that has no singular source at the centre.

    Parameters
    ----------
    points : (n, 3) array
        Positions between the two spheres, in mm.
    gradient : (3,) array
        The transmembrane potential on the inner sphere is `gradient`·x, in mV.
    radii : (2,) floats
        Those of the heart and the torso, in mm.
    intracellular : float
        The heart's intracellular conductivity, in S/m.
    extracellular : float
        Its extracellular conductivity, in S/m.
    torso : float
        The torso's conductivity, in S/m.

    Returns
    -------
    (n,) array
        In mV.

    References
    ----------
    Cheng (2001), section 5.5.2.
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
    """Return the potential in or on a uniform sphere, of a double-layer cap anywhere in it.

    Parameters
    ----------
    points : (n, 3) array
        Positions in mm, outside the cap's own sphere.
    centre : (3,) array
        The centre of the cap's own sphere, in mm.
    cap_radius : float
        The radius of the sphere that the cap lies on, in mm.
    axis : (3,) array
        The direction from the centre to the cap's pole.
    half_angle : float
        The angle from the pole to the cap's rim, in degrees.
    density : float
        The dipole moment per area, in µA/mm, positive outward.
    radius : float
        The radius of the conducting sphere, in mm.
    conductivity : float
        In S/m.

    Returns
    -------
    (n,) array
        In mV.

    References
    ----------
    Berry (1968), chapter II.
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
