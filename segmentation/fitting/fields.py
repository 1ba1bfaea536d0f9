"""Potentials and times, measured at electrodes, fitted over a surface (Cheng 2001, sections 3.3.1-2)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull, KDTree

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.fitting.hermite import Globe, require_weights
from segmentation.fitting.registration import rms_length
from segmentation.fitting.surfaces import angles_on, fit_surface
from segmentation.geometry.orientation import oriented
from segmentation.geometry.queries import project, ray_distances
from segmentation.geometry.surface import Surface

_GLOBE, _BETAS = Globe(24, 14), 10.0 ** np.arange(-5, 1.1, 0.75)
_FEWEST, _MOST_TRIED = 3, 1500


@dataclass(frozen=True, eq=False)
class FieldFit:
    """A smooth field on a surface, in the unit of the values that were fitted."""

    values: Array
    """(vertices,) or (vertices, samples). NaN on a cavity's wall, which electrodes outside do not reach."""
    errors: Array
    """The field less the value at each electrode; NaN for those left out."""
    beta: float
    """The weight on bending that was used."""
    notes: tuple[str, ...] = ()
    """Reasons to doubt it, fit to show to a user."""

    @property
    def rms(self) -> float:
        """The errors' root mean square."""
        return float(np.sqrt(np.nanmean(self.errors**2)))


def fit_field(
    surface: Surface, electrodes: ArrayLike, values: ArrayLike, *, alpha: float = 1e-4, beta: float | None = None
) -> FieldFit:
    """Return a smooth bicubic Hermite field through the values at some electrodes.

    Parameters
    ----------
    surface : Surface
        The surface on which the field is wanted.
    electrodes : (electrodes, 3) array
        Positions on or near the surface, in mm.
    values : (electrodes,) or (electrodes, samples) array
        Potentials or times, in any unit. An electrode with a NaN is left out.
    alpha : float
        The dimensionless Sobolev weight on the field's gradient.
    beta : float, optional
        The weight on its curvature. By default it is chosen by leave-one-out cross-validation.

    Returns
    -------
    FieldFit
        Its `values` are (vertices,) or (vertices, samples). It also has `errors` at the electrodes, their `rms`, the
        `beta` that was used, and `notes`.

    References
    ----------
    Cheng (2001), chapters 2 and 3.
    """
    require_weights(alpha, beta or 0.0)
    positions, given = as_points(electrodes, "electrodes"), np.asarray(values, dtype=float)
    if given.ndim not in (1, 2) or len(given) != len(positions) or not given.size:
        raise InputError(f"The values have shape {given.shape}. Give a row for each of {len(positions)} electrodes.")
    rows = given.reshape(len(given), -1)
    good = np.isfinite(rows).all(axis=1)
    if good.sum() < _FEWEST:
        raise InputError(f"Only {good.sum()} electrodes have values. A field needs at least {_FEWEST}.")
    size, nearest = rms_length(surface.vertices - surface.centre), project(surface, positions[good])
    gap = float(np.sqrt(np.mean(nearest.distances**2)))
    if gap > 0.5 * size:
        raise InputError(f"The electrodes lie {gap:.0f} mm RMS from this surface. Choose theirs, or register them.")
    outside = _outside(surface)
    shape = fit_surface(surface.vertices[outside], refinements=1)
    places, known = angles_on(shape, nearest.points), rows[good]
    beta = _best_beta(places, known, alpha) if beta is None else beta
    report("Fitting the field")
    # With more samples than electrodes, it is less work to fit each electrode's share once.
    shared = known.shape[1] > len(known)
    field = _GLOBE.fit(places, np.eye(len(known)) if shared else known, alpha, beta)
    spread, again = (_GLOBE.evaluate(field, angles) for angles in (angles_on(shape, surface.vertices), places))
    spread, again = (spread @ known, again @ known) if shared else (spread, again)
    spread[~outside], errors = np.nan, np.full(rows.shape, np.nan)
    errors[good] = again - known
    doubts = {
        f"The electrodes lie {gap:.0f} mm RMS from the surface, and were projected onto it.": gap > 0.08 * size,
        f"{np.sum(~good)} of {len(good)} electrodes have no value, and were left out.": not good.all(),
        "The cavities' walls have no values: the field covers the outside alone.": not outside.all(),
    }
    notes = tuple(note for note, holds in doubts.items() if holds)
    return FieldFit(spread.reshape(-1, *given.shape[1:]), errors.reshape(given.shape), float(beta), notes)


def _outside(surface: Surface) -> Array:
    """Return which vertices are on the outside: all, unless the surface has cavities, as the ventricles have."""
    normals, every = oriented(surface).vertex_normals, np.ones(len(surface.vertices), bool)
    probes = np.arange(0, len(every), len(every) // 2000 + 1)
    starts = surface.vertices + 0.05 * surface.edge_lengths.mean() * normals
    facing = np.isfinite(ray_distances(surface, starts[probes], normals[probes])[0])
    if not (surface.closed and facing.mean() > 0.15):
        return every
    hull = Surface(surface.vertices, ConvexHull(surface.vertices).simplices)
    shallow = project(hull, surface.vertices).distances < 0.25 * rms_length(surface.vertices - surface.centre)
    return shallow & ~facing[KDTree(starts[probes]).query(starts)[1]]


def _best_beta(places: Array, values: Array, alpha: float) -> float:
    """Return the weight with the least leave-one-out error, which one fit gives through its hat matrix."""
    every = len(places) // _MOST_TRIED + 1
    places, values, scores = places[::every], values[::every, :: values.shape[1] // 500 + 1], list[float]()
    for beta in _BETAS:
        report("Choosing the smoothing", len(scores) / len(_BETAS))
        misfit = np.eye(len(places)) - _GLOBE.evaluate(_GLOBE.fit(places, np.eye(len(places)), alpha, beta), places)
        scores.append(np.sum((misfit @ values / np.maximum(misfit.diagonal(), 1e-9)[:, None]) ** 2))
    return float(_BETAS[np.argmin(scores)])
