"""Findings from the geometry alone: the sizes of heart and torso, and whether the electrodes lie on the skin."""

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np
from scipy.spatial import KDTree

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.geometry.queries import contains, project
from segmentation.geometry.surface import Surface
from studio.model.contents import Contents
from studio.model.inverse_verdict import DOUBTFUL, UNRELIABLE, Correction, Finding

UNITS = {"cm": 10.0, "inches": 25.4, "m": 1000.0}
SMALLEST_HEART = 0.12  # Its length over the torso's width. A dog's heart in a man's torso has 0.2.
SMALLEST_TORSO_MM = 70.0
LARGEST_TORSO_MM = 3000.0
ON_SKIN_MM = 10.0  # Digitised electrodes lie closer than this to the skin, RMS.
SMALLEST_LAYOUT = 0.15  # The electrodes' extent over the torso's width.
AXES = "xyz"


def _extents(points: Array) -> Array:
    """Return the sides of the bounding box, rising."""
    return np.sort(np.ptp(points, axis=0))


def check_sizes(contents: Contents) -> list[Finding]:
    """Return what is implausible in the sizes of the torso and the heart."""
    torso = contents.surfaces.get("torso")
    heart = contents.surfaces.get("heart") or contents.surfaces.get("ventricles")
    if torso is None or heart is None:
        return []
    _, width, height = _extents(torso.vertices)
    length = _extents(heart.vertices)[-1]
    if length < SMALLEST_HEART * width:
        finding = Finding(
            verdict=UNRELIABLE,
            reason=f"The heart is {length:.2g} mm long, in a torso {width:.0f} mm wide.",
            remedy="Give both in one unit.",
            correction=_heart_in_another_unit(heart, torso, length / width),
        )
        return [finding]
    if not SMALLEST_TORSO_MM < height < LARGEST_TORSO_MM:
        reason = f"The torso is {height:.3g} mm long, so positions and distances may be in another unit."
        return [Finding(verdict=DOUBTFUL, reason=reason, remedy="Give the meshes' unit with --length-unit.")]
    return []


def _heart_in_another_unit(heart: Surface, torso: Surface, share: float) -> Correction | None:
    for unit, factor in UNITS.items():
        if factor * share > SMALLEST_HEART and contains(torso, factor * heart.vertices).all():
            return Correction(label=f"Read the heart in {unit}", heart_scale=factor)
    return None


def check_electrodes(torso: Surface, electrodes: Electrodes) -> list[Finding]:
    """Return a finding if the electrodes are not on the skin, with the unit or axes that would put them there."""
    positions = electrodes.positions
    gap = _gap(torso, positions)
    extent = _extents(positions)[-1]
    huddled = extent < SMALLEST_LAYOUT * _extents(torso.vertices)[1]
    if gap < ON_SKIN_MM and not huddled:
        return []

    # The distance to the nearest vertex is quick, and picks out the frame that is worth projecting.
    skin = KDTree(torso.vertices)
    wide = [frame for frame in _frames(positions) if _extents(frame[1])[-1] >= extent / 2 or not huddled]
    label, moved = min(wide, key=lambda frame: skin.query(frame[1])[0].mean() / _extents(frame[1])[-1])
    correction = None
    if _gap(torso, moved) < min(ON_SKIN_MM, np.inf if huddled else gap / 2):
        correction = Correction(label=label, electrodes=electrodes.moved(moved))
    reason = f"The electrodes lie {gap:.0f} mm from the skin, RMS."
    if huddled:
        reason = f"The electrodes all lie within {extent:.2g} mm of each other."
    finding = Finding(
        verdict=UNRELIABLE if huddled or correction is not None else DOUBTFUL,
        reason=reason,
        remedy="Give them in the torso's unit and frame, or register them in the Electrodes step.",
        correction=correction,
    )
    return [finding]


def _gap(torso: Surface, positions: Array) -> float:
    return float(np.sqrt(np.mean(project(torso, positions).distances ** 2)))


def _frames(positions: Array) -> Iterator[tuple[str, Array]]:
    """Yield the positions in each other unit, and with their axes swapped or reversed in each way."""
    for unit, factor in UNITS.items():
        yield f"Read the electrodes in {unit}", factor * positions
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3)):
        axes = ", ".join(f"{'−' if sign < 0 else ''}{AXES[axis]}" for axis, sign in zip(order, signs, strict=True))
        yield f"Read the electrodes as ({axes})", positions[:, order] * signs
