"""What real chest CTs bring, applied to a scan and its labels. The tests use these too."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

from segmentation import Labels, Scan
from segmentation.images.masks import dice

Case = tuple[Scan, Labels]


def scores(found: Labels, truth: Labels) -> dict[str, float]:
    """Return Dice for each structure."""
    return {s.name: dice(found.mask(s.name), truth.mask(s.name)) for s in truth.structures[:5]}


def _centre(labels: Labels, name: str) -> np.ndarray:
    return np.array([axis[i].mean() for axis, i in zip(labels.axes, np.nonzero(labels.mask(name)), strict=True)])


def _ellipsoid(scan: Scan, centre: np.ndarray, radii: tuple[float, float, float]) -> np.ndarray:
    return sum(((x - c) / r) ** 2 for x, c, r in zip(np.ix_(*scan.axes), centre, radii, strict=True)) < 1


def _painted(scan: Scan, truth: Labels, where: np.ndarray, hu: float, label: int | None = None) -> Case:
    labels = truth if label is None else replace(truth, values=np.where(where, label, truth.values))
    return replace(scan, values=np.where(where, np.float32(hu), scan.values)), labels


def _moved(scan: Scan, truth: Labels, change: Callable[[np.ndarray], np.ndarray], affine: np.ndarray) -> Case:
    scan, truth = (replace(volume, values=change(volume.values), affine=affine) for volume in (scan, truth))
    return scan, truth


def _cropped(scan: Scan, truth: Labels, low: np.ndarray, high: np.ndarray) -> Case:
    box = tuple(slice(*np.searchsorted(axis, ends)) for axis, *ends in zip(scan.axes, low, high, strict=True))
    affine = scan.affine.copy()
    affine[:3, 3] = [axis[part][0] for axis, part in zip(scan.axes, box, strict=True)]
    return _moved(scan, truth, lambda values: values[box], affine)


def sliced(scan: Scan, truth: Labels, thickness: float) -> Case:
    """Return the scan with slices of another thickness, each the mean over its slab."""
    z = np.arange(0, scan.shape[2] - 1 + 1e-9, thickness / scan.spacing[2])
    weights = np.maximum(1 - np.abs(z[:, None] - np.arange(scan.shape[2])) / max(z[1] * 0.75, 1), 0)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    values = np.empty((*scan.shape[:2], len(z)), np.int16, order="F")
    for k, row in enumerate(weights):
        values[:, :, k] = sum(scan.values[:, :, i] * row[i] for i in np.flatnonzero(row))
    affine = scan.affine * (1, 1, z[1], 1)
    labels = truth.values[:, :, np.round(z).astype(int)]
    return replace(scan, values=values, affine=affine), replace(truth, values=labels, affine=affine)


def contrast(scan: Scan, truth: Labels) -> Case:
    blood = ndimage.distance_transform_edt(truth.mask("heart"), truth.spacing) > 9
    return _painted(scan, truth, blood, 380)


def low_dose(scan: Scan, truth: Labels) -> Case:
    noise = 90 * np.random.default_rng(1).standard_normal(scan.shape, np.float32)
    return replace(scan, values=scan.values + noise), truth


def round_field(scan: Scan, truth: Labels) -> Case:
    """A 300 mm field that cuts the skin at both sides, padded as GE scanners pad."""
    return _painted(scan, truth, ~_ellipsoid(scan, _centre(truth, "torso"), (150, 150, 1e9)), -3024, 0)


def narrow_field(scan: Scan, truth: Labels) -> Case:
    """The picture's edges cut through both lungs."""
    centre, reach = _centre(truth, "torso"), np.array([115, 1e9, 1e9])
    return _cropped(scan, truth, centre - reach, centre + reach)


def cardiac_field(scan: Scan, truth: Labels) -> Case:
    """A coronary scan: 220 mm wide and 150 mm long, with no air around the body."""
    centre = _centre(truth, "heart")
    scan, truth = _cropped(scan, truth, centre - (110, 85, 75), centre + np.array([110, 135, 75]))
    return _painted(scan, truth, ~_ellipsoid(scan, centre + np.array([0, 25, 0]), (110, 110, 1e9)), -1024, 0)


def padded(scan: Scan, truth: Labels) -> Case:
    return _painted(scan, truth, ~_ellipsoid(scan, _centre(truth, "torso"), (215, 215, 1e9)), -32768, 0)


def not_a_number(scan: Scan, truth: Labels) -> Case:
    return _painted(scan, truth, ~_ellipsoid(scan, _centre(truth, "torso"), (215, 215, 1e9)), np.nan, 0)


def stored_values(scan: Scan, truth: Labels) -> Case:
    """A converter dropped the intercept, so that air is 0."""
    return replace(scan, values=np.maximum(scan.values + 1024, 0).astype(np.uint16)), truth


def lung_mass(scan: Scan, truth: Labels) -> Case:
    """A 40 mm mass within the right lung. It counts as lung."""
    depth = ndimage.distance_transform_edt(truth.mask("lung_right"), truth.spacing)
    centre = (scan.affine @ (*np.unravel_index(depth.argmax(), depth.shape), 1))[:3]
    return _painted(scan, truth, _ellipsoid(scan, centre, (20, 20, 20)), 35)


def mass_on_the_heart(scan: Scan, truth: Labels) -> Case:
    mass = _ellipsoid(scan, _centre(truth, "heart") + np.array([55, 35, 10]), (28, 28, 28))
    return _painted(scan, truth, mass & truth.mask("lung_left"), 35, 1)


def effusion(scan: Scan, truth: Labels) -> Case:
    """Fluid fills the back of the left chest. It conducts, so it counts as torso."""
    behind = scan.axes[1][:, None] > _centre(truth, "lung_left")[1] + 10
    return _painted(scan, truth, truth.mask("lung_left") & behind, 10, 1)


def one_lung(scan: Scan, truth: Labels) -> Case:
    return _painted(scan, truth, ndimage.binary_dilation(truth.mask("lung_left")) & ~truth.mask("heart"), 15, 1)


def _lungs_at(hu: float) -> Callable[[Scan, Labels], Case]:
    def vary(scan: Scan, truth: Labels) -> Case:
        lungs = truth.mask("lung_left") | truth.mask("lung_right")
        return replace(
            scan, values=np.maximum(scan.values + lungs * (hu - np.median(scan.values[lungs])), -1024)
        ), truth

    return vary


def flipped(scan: Scan, truth: Labels) -> Case:
    """Sagittal slices, with every index running backwards."""
    affine = scan.affine[:, [1, 2, 0, 3]] * (-1, -1, -1, 1)
    affine[:3, 3] = [axis[-1] for axis in scan.axes]
    return _moved(scan, truth, lambda values: values[::-1, ::-1, ::-1].transpose(1, 2, 0), affine)


def oblique(scan: Scan, truth: Labels) -> Case:
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("xyz", (8, -6, 12), degrees=True).as_matrix()
    return _moved(scan, truth, lambda values: values, turn @ scan.affine)


def mirrored(scan: Scan, truth: Labels) -> Case:
    """Situs inversus, or a file whose left and right are swapped."""
    scan, truth = _moved(scan, truth, lambda values: values[::-1], scan.affine)
    return scan, replace(truth, values=np.array([0, 1, 3, 2, 4, 5], np.uint8)[truth.values])


def child(scan: Scan, truth: Labels) -> Case:
    return _moved(scan, truth, lambda values: values, scan.affine * (0.6, 0.6, 0.6, 1))


def neck_to_kidneys(scan: Scan, truth: Labels) -> Case:
    """A longer range, with gas in the stomach and along the colon."""
    heart, body = _centre(truth, "heart"), _centre(truth, "torso")
    below, above = round(150 / scan.spacing[2]), round(70 / scan.spacing[2])
    affine = scan.affine.copy()
    affine[2, 3] -= below * scan.spacing[2]
    scan, truth = _moved(scan, truth, lambda values: np.pad(values, ((0, 0), (0, 0), (below, above)), "edge"), affine)
    gas = _ellipsoid(scan, np.array([body[0] + 60, body[1] - 25, heart[2] - 105]), (42, 38, 30))
    gas |= _ellipsoid(scan, np.array([body[0], body[1] - 55, heart[2] - 175]), (105, 24, 24))
    return _painted(scan, truth, gas & (truth.values == 1), -1000)


def ends_at_the_heart(scan: Scan, truth: Labels) -> Case:
    return _cropped(scan, truth, np.array([-1e9, -1e9, _centre(truth, "heart")[2] - 30]), np.full(3, 1e9))


def arms_down(scan: Scan, truth: Labels) -> Case:
    """Arms lie against the chest, and trap air between. They count as torso."""
    heart, body = _centre(truth, "heart"), _centre(truth, "torso")
    half = np.ptp(scan.axes[0][truth.values[:, :, round(truth.index_of(heart)[2])].any(axis=1)]) / 2
    arms = np.zeros(scan.shape, bool)
    for side, depth in ((-1, -28), (-1, 28), (1, -28), (1, 28)):
        arms |= _ellipsoid(scan, body + np.array([side * (half + 24), depth, 0]), (32, 32, 1e9))
    return _painted(scan, truth, arms & (truth.values == 0), 40, 1)


def board(scan: Scan, truth: Labels) -> Case:
    """A 10 mm plastic board against the back."""
    level = round(truth.index_of(_centre(truth, "heart"))[2])
    back = scan.axes[1][truth.values[:, :, level].any(axis=0)].max()
    return _painted(scan, truth, (np.abs(scan.axes[1] - back - 4) < 5)[:, None] & (truth.values == 0), 120)


def pacemaker(scan: Scan, truth: Labels) -> Case:
    """A lead in the heart, with dark and bright streaks around it."""
    centre = _centre(truth, "heart") - (15, 10, 0)
    x, y, z = (axis - c for axis, c in zip(np.ix_(*scan.axes), centre, strict=True))
    streaks = 450 * np.sin(9 * np.arctan2(y, x)) * np.exp(-np.hypot(x, y) / 30) * (z > -25)
    return replace(scan, values=np.where((np.hypot(x, y) < 3) & (z > -25), 3071, scan.values + streaks)), truth


VARIATIONS: dict[str, Callable[[Scan, Labels], Case]] = {
    "as it is": lambda scan, truth: (scan, truth),
    "contrast": contrast,
    "1 mm slices": lambda scan, truth: sliced(scan, truth, 1),
    "8 mm slices": lambda scan, truth: sliced(scan, truth, 8),
    "emphysema": _lungs_at(-975),
    "expiration": _lungs_at(-560),
} | {
    vary.__name__.replace("_", " "): vary
    for vary in (
        *(low_dose, round_field, narrow_field, cardiac_field, padded, not_a_number, stored_values, flipped, oblique),
        *(lung_mass, mass_on_the_heart, effusion, one_lung, mirrored, child),
        *(neck_to_kidneys, ends_at_the_heart, arms_down, board, pacemaker),
    )
}
