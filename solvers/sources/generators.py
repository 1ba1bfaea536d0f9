"""Sources made of a few dipoles, of a double layer on a sphere, or of a patch of the heart's surface."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from scipy import sparse
from scipy.integrate import lebedev_rule

from segmentation.core.arrays import Array, Point, as_point, frame_about, frozen, unit
from segmentation.core.errors import InputError, require_positive
from segmentation.geometry.harmonics import harmonic_indices, real_harmonics
from solvers.primaries import DipoleCloud

_RINGS = 60


def pulse(times: Array, delay: float, duration: float) -> Array:
    """Return sin², from 0 to 1 and back over a duration."""
    return np.sin(np.pi * np.clip((times - delay) / duration, 0, 1)) ** 2


def _fix(source: object, points: tuple[str, ...], positive: tuple[str, ...]) -> None:
    for name in points:
        object.__setattr__(source, name, as_point(getattr(source, name), name))
    for name in positive:
        require_positive(f"The source's {name}", getattr(source, name))
    if "axis" in points and not any(vars(source)["axis"]):
        raise InputError("The source's axis has no length. Give a direction.")


@dataclass(frozen=True)
class Dipole:
    """A current dipole, fixed or moving, whose moment rises and falls.

    Parameters
    ----------
    position : (3,) point
        Where it starts, in mm.
    moment : (3,) floats
        The peak moment, in µA·mm.
    path : tuple of points
        Further positions in mm, through which it moves over its duration.
    separation : float
        If this is above zero, it is a current source and a sink so many mm apart.
    duration : float
        The time in ms over which it rises and falls again, as sin².
    """

    position: Point
    moment: Point = (15_000.0, -5_000.0, -15_000.0)
    _: KW_ONLY
    path: tuple[Point, ...] = ()
    separation: float = 0.0
    duration: float = 100.0

    def __post_init__(self) -> None:
        _fix(self, ("position", "moment"), ("duration",))
        object.__setattr__(self, "path", tuple(map(as_point, self.path)))
        if not 0 <= self.separation < np.inf:
            raise InputError(f"The dipole's separation is {self.separation:g} mm. Give zero or more.")

    def currents(self, times: Array) -> tuple[DipoleCloud, Array]:
        """Return the source as dipoles whose strengths change in time.

        Parameters
        ----------
        times : (samples,) array
            In ms.

        Returns
        -------
        cloud : DipoleCloud
            Fixed dipoles, grouped in columns.
        strengths : (columns, samples) array
            The factor on each column at each time.
        """
        corners = np.array([self.position, *self.path])
        steps = np.linspace(0, 1, 41 if self.path else 1)
        positions = np.column_stack([np.interp(steps, np.linspace(0, 1, len(corners)), x) for x in corners.T])
        shares = np.array([np.interp(times / self.duration, steps, row) for row in np.eye(len(steps))])
        # A pair is a line of dipoles from the sink to the source, summed by Gauss's rule.
        nodes, weights = np.polynomial.legendre.leggauss(12 if self.separation else 1)
        positions = (positions[:, None] + np.outer(nodes * self.separation / 2, unit(self.moment))).reshape(-1, 3)
        moments = sparse.csr_array(np.kron(np.eye(len(steps)), np.outer(weights / 2, self.moment).reshape(-1, 1)))
        return DipoleCloud(positions, moments), shares * pulse(times, 0, self.duration)


@dataclass(frozen=True, eq=False)
class DrivenDipole:
    """A fixed dipole with a given moment at each sample, such as that of a recorded vectorcardiogram.

    Parameters
    ----------
    position : (3,) point
        In mm.
    moments : (3, samples) array
        Along x, y and z, in µA·mm.
    sample_rate : float
        In Hz.
    """

    position: Point
    moments: Array
    _: KW_ONLY
    sample_rate: float = 1000.0

    def __post_init__(self) -> None:
        _fix(self, ("position",), ("sample_rate",))
        object.__setattr__(self, "moments", frozen(self.moments, float))
        if self.moments.ndim != 2 or len(self.moments) != 3 or not np.isfinite(self.moments).all():
            raise InputError(f"The moments have shape {self.moments.shape}. Give three finite rows: x, y and z.")

    @property
    def duration(self) -> float:
        """The time of the last sample, in ms."""
        return (self.moments.shape[1] - 1) * 1000 / self.sample_rate

    def currents(self, times: Array) -> tuple[DipoleCloud, Array]:
        """Return the source as dipoles whose strengths change in time.

        Parameters
        ----------
        times : (samples,) array
            In ms.

        Returns
        -------
        cloud : DipoleCloud
            Three unit dipoles, along x, y and z.
        strengths : (3, samples) array
            The moments in µA·mm.
        """
        own = np.linspace(0, self.duration, self.moments.shape[1])
        return DipoleCloud.unit(np.array([self.position])), np.array(
            [np.interp(times, own, row, right=0) for row in self.moments]
        )


def multipole_cloud(position: Point, degree: int, radius: float = 5.0) -> DipoleCloud:
    """Return a column for each harmonic above degree 0: radial dipoles on a small sphere, with its field outside."""
    directions, weights = lebedev_rule(min(2 * degree + 5, 31))
    n = harmonic_indices(degree)[0][1:]
    densities = real_harmonics(directions.T, degree)[:, 1:] * (2 * n + 1) / (4 * np.pi * n * radius ** (n - 1.0))
    moments = (directions * weights).T[:, :, None] * densities[:, None]
    return DipoleCloud(position + radius * directions.T, sparse.csr_array(moments.reshape(-1, len(n))))


@dataclass(frozen=True)
class Multipole:
    """A source with the unbounded potential Σ aₙₘ Yₙₘ / (4πσ rⁿ⁺¹).

    Parameters
    ----------
    position : (3,) point
        In mm.
    coefficients : tuple of float
        The peak aₙₘ in µA·mmⁿ, over n = 1, 2, … 8 and m = −n … n of Schmidt's real harmonics. There are 3 for a dipole
        (y, z, x), 8 with a quadrupole, and 15 with an octupole.
    duration : float
        The time in ms over which it rises and falls again, as sin².

    References
    ----------
    Berry (1968), chapter III.
    """

    position: Point
    coefficients: tuple[float, ...]
    _: KW_ONLY
    duration: float = 100.0

    def __post_init__(self) -> None:
        _fix(self, ("position",), ("duration",))
        object.__setattr__(self, "coefficients", tuple(map(float, self.coefficients)))
        if len(self.coefficients) not in [n * (n + 2) for n in range(1, 9)]:
            raise InputError(f"A multipole has {len(self.coefficients)} coefficients. Give 3, 8, 15, 24 … up to 80.")

    def currents(self, times: Array) -> tuple[DipoleCloud, Array]:
        """Return the source as dipoles whose strengths change in time.

        Parameters
        ----------
        times : (samples,) array
            In ms.

        Returns
        -------
        cloud : DipoleCloud
            Fixed dipoles, with a column for each harmonic.
        strengths : (columns, samples) array
            Each coefficient at each time.
        """
        cloud = multipole_cloud(self.position, round(np.sqrt(len(self.coefficients) + 1)) - 1)
        return cloud, np.outer(self.coefficients, pulse(times, 0, self.duration))


def ring_borders(source: "Cap | StringModel") -> Array:
    """Return the polar angles, in radians, that divide a double layer into rings."""
    widest = source.half_angle if isinstance(source, Cap) else min(source.extent, 180)
    return np.linspace(0, np.radians(widest), _RINGS + 1)


def _rings(source: "Cap | StringModel") -> tuple[DipoleCloud, Array]:
    """Return a column for each ring of a double layer on a sphere, and the polar angles between the rings."""
    borders = ring_borders(source)
    polar, turn = np.meshgrid((borders[1:] + borders[:-1]) / 2, np.arange(24) * np.pi / 12, indexing="ij")
    normals = np.stack([np.sin(polar) * np.cos(turn), np.sin(polar) * np.sin(turn), np.cos(polar)], -1) @ frame_about(
        source.axis
    )
    moments = normals * (source.density * source.radius**2 * np.pi / 12 * -np.diff(np.cos(borders)))[:, None, None]
    columns = sparse.block_diag([sparse.coo_array(ring.reshape(-1, 1)) for ring in moments], format="csr")
    return DipoleCloud(source.position + source.radius * normals.reshape(-1, 3), columns), borders


def _covered(borders: Array, angles: Array) -> Array:
    return np.clip((angles - borders[:-1, None]) / (borders[1] - borders[0]), 0, 1)


@dataclass(frozen=True)
class Cap:
    """A uniform double layer that opens over a sphere.

    Parameters
    ----------
    position : (3,) point
        The sphere's centre, in mm.
    radius : float
        The sphere's radius, in mm.
    axis : (3,) floats
        The direction from the centre to the cap's pole.
    half_angle : float
        The angle from the pole to which it opens, in degrees.
    density : float
        The dipole moment per area, in µA/mm, positive outward.
    duration : float
        How long it lasts, in ms.

    References
    ----------
    Berry (1968), chapter II.
    """

    position: Point
    _: KW_ONLY
    radius: float = 30.0
    axis: Point = (0.66, -0.56, -0.5)
    half_angle: float = 60.0
    density: float = 8.0
    duration: float = 100.0

    def __post_init__(self) -> None:
        _fix(self, ("position", "axis"), ("radius", "half_angle", "duration"))
        if self.half_angle > 180:
            raise InputError(f"The cap's half angle is {self.half_angle:g}°. Give at most 180°.")

    def currents(self, times: Array) -> tuple[DipoleCloud, Array]:
        """Return the source as dipoles whose strengths change in time.

        Parameters
        ----------
        times : (samples,) array
            In ms.

        Returns
        -------
        cloud : DipoleCloud
            Fixed dipoles, grouped in columns.
        strengths : (columns, samples) array
            The factor on each column at each time.
        """
        cloud, borders = _rings(self)
        return cloud, _covered(borders, borders[-1] * times / self.duration)


@dataclass(frozen=True)
class StringModel:
    """A band of double layer that travels over a sphere, from the apex to the base.

    Parameters
    ----------
    position : (3,) point
        The sphere's centre, in mm.
    radius : float
        The sphere's radius, in mm.
    axis : (3,) floats
        The direction from the centre to the pole at which the band starts.
    width : float
        How far the trailing edge follows behind the leading one, in mm.
    speed : float
        In mm/ms.
    extent : float
        The angle from the pole at which the band ends, in degrees.
    density : float
        The dipole moment per area, in µA/mm.

    References
    ----------
    The Eindhoven report on singular value decomposition and prior knowledge, chapter 4.
    """

    position: Point
    _: KW_ONLY
    radius: float = 35.0
    axis: Point = (0.66, -0.56, -0.5)
    width: float = 40.0
    speed: float = 2.0
    extent: float = 135.0
    density: float = 8.0

    def __post_init__(self) -> None:
        _fix(self, ("position", "axis"), ("radius", "width", "speed", "extent"))

    @property
    def duration(self) -> float:
        """When the band has left the sphere, in ms."""
        return float(np.radians(min(self.extent, 180)) * self.radius + self.width) / self.speed

    def currents(self, times: Array) -> tuple[DipoleCloud, Array]:
        """Return the source as dipoles whose strengths change in time.

        Parameters
        ----------
        times : (samples,) array
            In ms.

        Returns
        -------
        cloud : DipoleCloud
            Fixed dipoles, with a column for each ring of the sphere.
        strengths : (columns, samples) array
            The factor on each column at each time.
        """
        cloud, borders = _rings(self)
        front = self.speed * times / self.radius
        return cloud, _covered(borders, front) - _covered(borders, front - self.width / self.radius)


@dataclass(frozen=True)
class Patch:
    """A round patch of the heart's surface that is held at a potential, while the rest is held at zero.

    Parameters
    ----------
    position : (3,) point
        In mm. The patch is centred on the nearest vertex of the heart.
    radius : float
        In mm.
    potential : float
        The peak potential, in mV.
    duration : float
        The time in ms over which it rises and falls again, as sin².
    """

    position: Point
    _: KW_ONLY
    radius: float = 25.0
    potential: float = 10.0
    duration: float = 100.0

    def __post_init__(self) -> None:
        _fix(self, ("position",), ("radius", "duration"))

    def potentials(self, points: Array, times: Array) -> Array:
        """Return the potentials on the heart.

        Parameters
        ----------
        points : (points, 3) array
            The heart's vertices, in mm.
        times : (samples,) array
            In ms.

        Returns
        -------
        (points, samples) array
            In mV.
        """
        centre = points[np.argmin(np.linalg.norm(points - self.position, axis=1))]
        inside = np.linalg.norm(points - centre, axis=1) <= self.radius
        return self.potential * np.outer(inside, pulse(times, 0, self.duration))
