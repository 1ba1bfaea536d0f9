"""Fit the heart to guide points, by iterating between matching and a Gaussian process."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.heart import lattice, template
from segmentation.heart.guided import sheets
from segmentation.heart.guided.conflicts import Conflict, find_conflicts
from segmentation.heart.guided.deformation import BETWEEN_SUBJECTS, Conditions, Deformation, Prior, prior_for
from segmentation.heart.guided.placing import placements
from segmentation.heart.guided.points import LANDMARKS, GuidePoint, guide_points, positions_of
from segmentation.heart.model import PARTS, Heart

MEASURED_NOISE_MM = 1.3
EXACT_NOISE_MM = 0.25
LANDMARK_NOISE_MM = 1.5  # A valve's centre is no sharper than this.
# Early matches are often wrong, so the points count for little at first: each round multiplies their noise.
ANNEALING = (8.0, 6.0, 4.0, 3.0, 2.0, 1.5, 1.2, 1.0, 1.0, 1.0)
TRIAL_ROUNDS = 5
OUTLIER_SIGMAS = 2.5
MOST_POINTS = 600
INDEPENDENT_POINTS = 150
MOST_IN_TRIAL = 150
MIRROR_ODDS = 12.0  # In log likelihood: dextrocardia and left-handed frames are rare.
MOST_CONFLICTING = 0.15
FEWEST_TO_SEE = 5


@dataclass(frozen=True, eq=False)
class GuidedFit:
    """A heart, each point's distance from it in mm, and the points that contradict others."""

    heart: Heart
    misses: Array
    conflicts: tuple[Conflict, ...]
    acceptable: bool
    """False if a point that was placed on purpose is in conflict, or many measured ones are."""


def fit_heart(points: Mapping[str, ArrayLike], *, start: Heart | None = None) -> Heart:
    """Return the four-chamber heart that passes through some points.

    Parameters
    ----------
    points : dict of (n, 3) arrays
        Positions in mm, in any frame. "lv_endocardium", "rv_endocardium" and "epicardium" are points on those surfaces,
        as are "la_endocardium", "ra_endocardium" and "pericardium"; any may be missing. "apex" is the LV's epicardial
        apex, and "mitral_valve", "tricuspid_valve", "aortic_valve" and "pulmonary_valve" are the valves' centres. The
        first three landmarks place the heart. Without them, 20 or more points must be spread over the ventricles.
    start : Heart, optional
        A heart to correct near the points, in place of the generic one.

    Returns
    -------
    Heart
        Its `surfaces` are closed and solvable. `notes` names any point that was left out as contradictory.

    Raises
    ------
    InputError
        If the points cannot place a heart, or many contradict one another.

    Examples
    --------
    >>> heart = fit_heart({"apex": [60, -60, -40], "mitral_valve": [0, 0, 0], "tricuspid_valve": [-28, -33, -12]})
    >>> sorted(heart.surfaces)
    ['atria', 'blood_left', 'blood_right', 'heart', 'ventricles']
    """
    fit = fit_guide_points(guide_points(points), start)
    if not fit.acceptable:
        raise InputError(
            f"The points contradict one another in {len(fit.conflicts)} places. {fit.conflicts[0].message} "
            "Check that each set has the right name, and that all are in one frame."
        )
    return fit.heart


def fit_guide_points(points: Sequence[GuidePoint], start: Heart | None = None) -> GuidedFit:
    """Return the fit of a starting heart, or of the generic one, to guide points."""
    if start is not None and not points:
        return GuidedFit(start, np.empty(0), (), True)
    used = _thinned(points, MOST_POINTS)
    deformation = Deformation(start or _best_placement(points), prior_for(start))
    measured = any(not point.exact and point.name not in LANDMARKS for point in points)
    nodes = _iterated(deformation, used, ANNEALING if measured else ANNEALING[-3:])
    nodes = _unfolded(deformation.start.nodes, nodes)
    _, normals, offsets = _matches(nodes, points)
    misses = np.linalg.norm(offsets, axis=1)
    conflicts = find_conflicts(points, normals, misses)
    troubled = {row for conflict in conflicts for row in conflict.rows}
    tolerated = max(MOST_CONFLICTING * len(points), 2)
    acceptable = len(troubled) <= tolerated and not any(points[row].exact for row in troubled)
    heart = _described(replace(deformation.start, nodes=nodes), points, conflicts, corrected=start is not None)
    return GuidedFit(heart, misses, conflicts, acceptable)


class Drag:
    """A heart that follows one point, while its other points hold it. It is quick enough to call at each mouse move."""

    def __init__(self, heart: Heart, anchor: ArrayLike, held: Sequence[GuidePoint], prior: Prior) -> None:
        self._heart = heart
        self._prior = prior
        self._anchor = np.reshape(anchor, (1, 3))
        self._from = heart.to_patient(self._anchor)[0]
        held = _thinned(held, MOST_IN_TRIAL)
        holding = _conditions(heart, held, *_matches(heart.nodes, held)[:2], _noise_of(held))
        self._holding = replace(holding, values=np.zeros(len(holding.values)))

    def to(self, position: ArrayLike) -> Heart:
        """Return the heart with the anchor at a position."""
        conditions = Conditions(
            np.vstack([self._holding.places, self._anchor.repeat(3, axis=0)]),
            np.vstack([self._holding.directions, np.eye(3)]),
            np.r_[self._holding.values, position - self._from],
            np.r_[self._holding.noise, [EXACT_NOISE_MM] * 3],
        )
        return replace(self._heart, nodes=Deformation(self._heart, self._prior).nodes(conditions, rounds=2))


def _best_placement(points: Sequence[GuidePoint]) -> Heart:
    hearts = placements(points)
    if len(hearts) == 1:
        return hearts[0]
    few = _thinned(points, MOST_IN_TRIAL)
    surprises = []
    for heart in hearts:
        trial = Deformation(heart, BETWEEN_SUBJECTS)
        _iterated(trial, few, ANNEALING[:TRIAL_ROUNDS], robust=False)
        surprises.append(trial.surprise + MIRROR_ODDS * heart.mirrored)
    # The poses come likeliest first, and a near tie does not overturn that.
    return hearts[int(np.argmin(surprises + 2.0 * np.arange(len(hearts))))]


def _iterated(
    deformation: Deformation, points: Sequence[GuidePoint], annealing: Sequence[float], *, robust: bool = True
) -> Array:
    start = deformation.start
    nodes = start.nodes
    exact = np.array([point.exact for point in points])
    on_surface = np.array([point.name not in LANDMARKS for point in points])
    for number, looseness in enumerate(annealing):
        report("Fitting the heart to its points", number / len(annealing))
        places, normals, offsets = _matches(nodes, points, anchored=number == 0)
        noise = _noise_of(points) * np.where(on_surface & ~exact, looseness, 1.0)
        if robust and number:
            # Cauchy's weights, so that a stray point pulls less the farther it is.
            sigmas = np.linalg.norm(offsets, axis=1) / noise
            noise *= np.where(exact, 1.0, np.sqrt(1 + (sigmas / OUTLIER_SIGMAS) ** 2))
        last = number == len(annealing) - 1
        nodes = deformation.nodes(_conditions(start, points, places, normals, noise), rounds=6 if last else 1)
    return nodes


def _unfolded(start: Array, fitted: Array) -> Array:
    """Return the fitted lattice, or if its surfaces cross, one as far toward it from the start as is sound."""
    for share in (1.0, 0.9, 0.75, 0.5, 0.25):
        nodes = start + share * (fitted - start)
        with suppress(InputError):
            if Heart(nodes).surfaces:
                return nodes
    return start


def _noise_of(points: Sequence[GuidePoint]) -> Array:
    # Neighbours on a contour share their error, so many points are worth no more than a hundred or so.
    measured = MEASURED_NOISE_MM * np.sqrt(max(len(points) / INDEPENDENT_POINTS, 1))
    noise = np.array([LANDMARK_NOISE_MM if point.name in LANDMARKS else measured for point in points])
    noise[[point.exact for point in points]] = EXACT_NOISE_MM
    return noise


def _matches(nodes: Array, points: Sequence[GuidePoint], *, anchored: bool = False) -> tuple[Array, Array, Array]:
    """Return for each point its place on the generic heart, the fitted normal there, and its offset from the fit."""
    names, positions = np.array([point.name for point in points]), positions_of(points)
    places, normals = np.zeros((2, len(points), 3))
    if not points:
        return places, normals, positions
    for name in set(names):
        own = names == name
        if name in LANDMARKS:
            places[own] = template.landmarks()[name]
        else:
            places[own], normals[own] = sheets.matched(name, nodes, positions[own])
    for row, point in enumerate(points):
        if anchored and point.anchor is not None and point.name not in LANDMARKS:
            places[row] = point.anchor
            normals[row] = sheets.normals_at(point.name, places[row, None])[0]
    normals = sheets.carried_normals(nodes, places, normals)
    offsets = positions - lattice.weights(places) @ nodes.reshape(-1, 3)
    # Beside a sample the surface is its tangent plane. Farther off, as past a rim, the way to the sample counts too.
    across = np.sum(offsets * normals, axis=1, keepdims=True) * normals
    aside = np.linalg.norm(offsets - across, axis=1, keepdims=True)
    beyond = np.clip(1 - sheets.SAMPLE_SPACING_MM / np.maximum(aside, 1e-9), 0, 1)
    beyond[np.isin(names, LANDMARKS)] = 1
    return places, normals, across + beyond * (offsets - across)


def _conditions(start: Heart, points: Sequence[GuidePoint], places: Array, normals: Array, noise: Array) -> Conditions:
    """Return one condition for a point on a surface, which may slide along it, and three for a landmark."""
    is_landmark = np.array([point.name in LANDMARKS for point in points], dtype=bool)
    rows = np.r_[np.flatnonzero(~is_landmark), np.flatnonzero(is_landmark).repeat(3)]
    directions = np.vstack([normals[~is_landmark], np.tile(np.eye(3), (is_landmark.sum(), 1))])
    wanted = positions_of(points) - start.to_patient(places)
    return Conditions(places[rows], directions, np.sum(wanted[rows] * directions, axis=1), noise[rows])


def _thinned(points: Sequence[GuidePoint], most: int) -> list[GuidePoint]:
    """Return the landmarks and exact points, and the others averaged in cells so large that a number remain."""
    kept = [point for point in points if point.exact or point.name in LANDMARKS]
    dense = [point for point in points if not (point.exact or point.name in LANDMARKS)]
    if len(dense) <= most:
        return kept + dense
    names, kinds = np.unique([point.name for point in dense], return_inverse=True)
    positions = positions_of(dense)
    # Cells along the points' own axes make the result the same in any frame.
    centred = positions - positions.mean(axis=0)
    own = centred @ np.linalg.eigh(centred.T @ centred)[1]
    size = 3.0
    while True:
        cells, members = np.unique(np.column_stack([kinds, np.round(own / size)]), axis=0, return_inverse=True)
        if len(cells) <= most:
            break
        size *= 1.15
    counts = np.bincount(members.ravel())
    means = np.column_stack([np.bincount(members.ravel(), coordinate) / counts for coordinate in positions.T])
    return kept + [GuidePoint(str(names[int(cell[0])]), mean) for cell, mean in zip(cells, means, strict=True)]


def _described(heart: Heart, points: Sequence[GuidePoint], conflicts: Sequence[Conflict], *, corrected: bool) -> Heart:
    """Return a fitted heart that says which parts its points showed, and how far to trust it."""
    parts = ["atria" if point.name in ("la_endocardium", "ra_endocardium") else point.name for point in points]
    seen = tuple(part for part in PARTS if part in heart.seen or parts.count(part) >= FEWEST_TO_SEE)
    if heart.doubtful and len(points) >= FEWEST_TO_SEE:
        heart = replace(heart, doubtful=False, notes=())
    notes = list(heart.notes)
    if heart.mirrored and not corrected:
        notes.append("The points fit a mirror image of the usual heart. Check that their frame is right-handed.")
    if conflicts:
        notes.append(f"The fit passes over contradictory points in {len(conflicts)} places. {conflicts[0].message}")
    doubtful = heart.doubtful or len(conflicts) > 0.03 * len(points)
    return replace(heart, source="points", seen=seen, doubtful=doubtful, notes=tuple(notes))
