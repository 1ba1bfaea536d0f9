"""Equivalent generators: one dipole, a cap's rim, or a multipole that gives the same torso potentials."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_point, unit
from segmentation.core.errors import InputError, require_positive
from segmentation.core.progress import report
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import contains
from segmentation.geometry.surface import Surface
from solvers.conductor import Conductor
from solvers.inverse.data import Data, prepared
from solvers.primaries import DipoleCloud
from solvers.sources.generators import multipole_cloud
from solvers.transfers import primary_transfer, source_independent_coefficients


@dataclass(frozen=True, eq=False, kw_only=True)
class GeneratorFit:
    """A generator's place and strength at each sample."""

    positions: Array
    """(samples, 3) in mm."""
    moments: Array
    """(samples, 3) in µA·mm; for a multipole, its coefficients in the order of `Multipole`."""
    refitted: Array
    residual: float
    dropped: tuple[int, ...]


def gabor_nelson(
    torso: Surface, potentials: ArrayLike, *, conductivity: float, gains: tuple[float, float] = (1.0, 1.0)
) -> tuple[Array, Array]:
    """Return the equivalent dipole of one body surface potential map, from integrals over the skin.

    Parameters
    ----------
    torso : Surface
        The closed skin, in mm.
    potentials : (vertices,) array
        The potential at every vertex of the skin, in mV.
    conductivity : float
        That of the tissue around the source, in S/m.
    gains : (2,) floats
        Berry's D₁ and D₂, which correct for concentric shells about the origin.

    Returns
    -------
    position : (3,) array
        In mm.
    moment : (3,) array
        In µA·mm.

    References
    ----------
    Gabor and Nelson (1954); Berry (1968), chapter III.
    """
    require_positive("The conductivity", conductivity)
    skin, values = oriented(torso), np.asarray(potentials, dtype=float)
    if values.shape != (len(skin.vertices),) or not np.ptp(values) > 0:
        raise InputError(
            f"Gabor-Nelson needs an uneven map with one potential for each of the skin's {len(skin.vertices)} vertices."
        )
    corners, phi = skin.vertices[skin.faces], values[skin.faces]
    normals = conductivity * skin.face_areas[:, None] * skin.face_normals
    moment = phi.mean(axis=1) @ normals
    # ∫φx over a triangle, exactly, for linear φ.
    second = ((np.einsum("fk,fkx->fx", phi, corners) + phi.sum(axis=1)[:, None] * corners.sum(axis=1)) / 12).T @ normals
    quadrupole = second + second.T - 2 / 3 * np.trace(second) * np.eye(3)
    shifts = np.array([np.outer(moment, e) + np.outer(e, moment) - 2 / 3 * (moment @ e) * np.eye(3) for e in np.eye(3)])
    position = np.linalg.lstsq(shifts.reshape(3, 9).T, quadrupole.ravel())[0]
    return position * gains[0] / gains[1], moment / gains[0]


def gabor_nelson_2d(
    outline: ArrayLike, potentials: ArrayLike, *, conductivity: float, gains: tuple[float, float] = (1.0, 1.0)
) -> tuple[Array, Array]:
    """Return the equivalent dipole in a plane lamina 1 mm thick, from integrals around its edge.

    Parameters
    ----------
    outline : (n, 2) array
        The corners of the edge, in order, in mm.
    potentials : (n,) array
        The potential at each corner, in mV.
    conductivity : float
        That of the tissue around the source, in S/m.
    gains : (2,) floats
        Berry's D₁ and D₂, which correct for concentric shells about the origin.

    Returns
    -------
    position : (2,) array
        In mm.
    moment : (2,) array
        In µA·mm.

    References
    ----------
    Gabor and Nelson (1954); Berry (1968), chapter III.
    """
    require_positive("The conductivity", conductivity)
    z, phi = np.asarray(outline, dtype=float) @ (1, 1j), np.asarray(potentials, dtype=float)
    if z.shape != phi.shape or not np.ptp(phi) > 0:
        raise InputError("Gabor-Nelson needs an uneven map with one potential for each corner of the outline.")
    following, next_phi = np.roll(z, -1), np.roll(phi, -1)
    normals = -1j * conductivity * (following - z) * np.sign(np.sum(np.imag(z.conj() * following)))
    moment = np.sum((phi + next_phi) / 2 * normals)
    position = np.sum((phi * (2 * z + following) + next_phi * (z + 2 * following)) / 6 * normals) / moment
    position, moment = position * gains[0] / gains[1], moment / gains[0]
    return np.array([position.real, position.imag]), np.array([moment.real, moment.imag])


def cap_rim(position: ArrayLike, moment: ArrayLike, *, centre: ArrayLike, radius: float) -> tuple[Array, float, float]:
    """Return the rim and the density of the double-layer cap that is equivalent to a dipole.

    The rim is where the plane through the dipole, and normal to it, cuts the sphere that stands for the wall.

    Parameters
    ----------
    position : (3,) array
        The dipole's position, in mm.
    moment : (3,) array
        Its moment, in µA·mm.
    centre : (3,) array
        The sphere's centre, in mm.
    radius : float
        The sphere's radius, in mm.

    Returns
    -------
    centre : (3,) array
        The rim's centre, in mm.
    radius : float
        The rim's radius, in mm.
    density : float
        The cap's dipole moment per area, in µA/mm.

    References
    ----------
    Berry (1968).
    """
    middle, axis = np.array(as_point(centre)), unit(moment)
    lift = (np.array(as_point(position)) - middle) @ axis
    if abs(lift) >= radius:
        raise InputError(
            f"The dipole's plane passes {abs(lift):.0f} mm from the centre, and misses the wall. Give a larger radius."
        )
    rim = float(np.sqrt(radius**2 - lift**2))
    return middle + lift * axis, rim, float(np.linalg.norm(moment) / (np.pi * rim**2))


def fit_multipole(
    conductor: Conductor,
    electrodes: ArrayLike,
    signals: ArrayLike,
    *,
    position: ArrayLike,
    degree: int = 2,
    exclude: Iterable[int] = (),
) -> GeneratorFit:
    """Return the multipole at a fixed position that best explains the signals.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.
    signals : (leads, samples) array
        Body surface potentials in mV.
    position : (3,) point
        In mm.
    degree : int
        The highest degree, from 1 for a dipole to 8.
    exclude : iterable of int
        The rows of leads to leave out, from 0. Leads that hold NaN are left out too.

    Returns
    -------
    GeneratorFit
        Its `moments` are (samples, coefficients), in the order and units of `Multipole`. It also has the predicted
        signals as `refitted`, and their relative `residual`.
    """
    if not 1 <= degree <= 8:
        raise InputError(f"The multipole's degree is {degree}. Give 1 to 8.")
    data = prepared(
        primary_transfer(conductor, multipole_cloud(as_point(position), degree), electrodes, "bem", 0),
        signals,
        None,
        exclude,
    )
    scales = np.linalg.norm(data.transfer, axis=0)
    coefficients = np.linalg.lstsq(data.transfer / scales, data.signals, rcond=1e-8)[0] / scales[:, None]
    refitted = data.refitted(coefficients)
    positions = np.tile(as_point(position), (refitted.shape[1], 1))
    return GeneratorFit(
        positions=positions,
        moments=coefficients.T,
        refitted=refitted,
        residual=data.misfit(refitted),
        dropped=data.dropped,
    )


def fit_moving_dipole(
    conductor: Conductor, electrodes: ArrayLike, signals: ArrayLike, *, within: Surface, exclude: Iterable[int] = ()
) -> GeneratorFit:
    """Return for each sample the single dipole that best explains the signals.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.
    signals : (leads, samples) array
        Body surface potentials in mV.
    within : Surface
        A closed surface, such as the heart's, that the dipole must stay inside.
    exclude : iterable of int
        The rows of leads to leave out, from 0. Leads that hold NaN are left out too.

    Returns
    -------
    GeneratorFit
        Its `positions` in mm and `moments` in µA·mm are (samples, 3). It also has the predicted signals as `refitted`,
        and their relative `residual`.
    """
    points, coefficients = source_independent_coefficients(conductor, electrodes)
    data = prepared(coefficients, signals, None, exclude)
    maps = data.signals.T

    def fields(positions: Array) -> Array:
        return (
            (data.transfer @ DipoleCloud.unit(positions).field(points))
            .reshape(len(data.transfer), -1, 3)
            .transpose(1, 0, 2)
        )

    def fitted(positions: Array) -> tuple[Array, Array]:
        leads = fields(positions)
        moments = (np.linalg.pinv(leads) @ maps[:, :, None])[:, :, 0]
        return moments, (leads @ moments[:, :, None])[:, :, 0] - maps

    low, size = within.vertices.min(axis=0), np.ptp(within.vertices, axis=0)
    grid = low + size * (np.indices((9, 9, 9)).reshape(3, -1).T + 0.5) / 9
    grid = np.vstack([within.centre, grid[contains(within, grid)]])
    explained = np.sum((np.linalg.qr(fields(grid))[0].transpose(0, 2, 1) @ data.signals) ** 2, axis=1)
    positions, reach = grid[explained.argmax(axis=0)], np.full(len(maps), size.max() / 9)
    misfit = fitted(positions)[1]
    for step in range(6):
        report("Fitting dipoles", step / 6)
        jacobian = np.stack([(fitted(positions + 0.05 * axis)[1] - misfit) / 0.05 for axis in np.eye(3)], axis=2)
        move = -(np.linalg.pinv(jacobian) @ misfit[:, :, None])[:, :, 0]
        trial = positions + move * np.minimum(reach / (np.linalg.norm(move, axis=1) + 1e-12), 1)[:, None]
        after = fitted(trial)[1]
        better = contains(within, trial) & (np.sum(after**2, axis=1) < np.sum(misfit**2, axis=1))
        positions[better], misfit[better] = trial[better], after[better]
        reach[~better] /= 3
    return _dipoles_fit(data, points, positions, fitted(positions)[0])


def fit_of_dipoles(
    conductor: Conductor,
    electrodes: ArrayLike,
    signals: ArrayLike,
    positions: Array,
    moments: Array,
    *,
    exclude: Iterable[int] = (),
) -> GeneratorFit:
    """Return how well given dipoles, one a sample, give the signals."""
    points, coefficients = source_independent_coefficients(conductor, electrodes)
    return _dipoles_fit(prepared(coefficients, signals, None, exclude), points, positions, moments)


def _dipoles_fit(data: Data, points: Array, positions: Array, moments: Array) -> GeneratorFit:
    refitted = data.refitted(
        np.einsum("pts,ts->pt", DipoleCloud.unit(positions).field(points).reshape(len(points), -1, 3), moments)
    )
    return GeneratorFit(
        positions=positions, moments=moments, refitted=refitted, residual=data.misfit(refitted), dropped=data.dropped
    )
