"""Take from a scan the skin, lungs and bone that a label map lacks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu

from segmentation.core.arrays import Array
from segmentation.images.automatic import thorax_labels
from segmentation.images.body import VOXEL
from segmentation.images.labels import Labels
from segmentation.images.masks import grown, largest, opened, shrunk, slice_holes
from segmentation.images.scan import Scan, block_means
from segmentation.images.thorax import Thorax
from segmentation.label_maps.label_map import LabelMap
from segmentation.label_maps.meanings import LUNGS, TITLES
from segmentation.label_maps.segments import shifted

_LUNGS = ("lung_left", "lung_right")


def completed(labels: Labels, label_map: LabelMap, scan: Scan, thorax: Callable[[], Thorax | None]) -> Labels:
    """Return a map's labels on a scan's grid, with the skin, lungs and bone that it lacks found in the scan.

    `thorax` gives the scan's body and lungs, or None if it is no chest CT.
    """
    notes = list(labels.notes)
    values = np.array(labels.values)
    torso = labels.structure("torso").value
    missing = [name for name in ("torso", *_LUNGS) if not label_map.having(name)]
    if label_map.having(LUNGS):
        missing = [name for name in missing if name not in _LUNGS]
    if "torso" not in missing:
        values[_enclosed(values > 0, scan)] = torso
    if missing:
        chest = thorax()
        found = _bright_body(scan) if chest is None else thorax_labels(scan, chest)
        if not label_map.having("bone"):
            missing.append("bone")
        notes += _add_missing(values, labels, found, missing)
    values.setflags(write=False)
    return replace(labels, values=values, notes=tuple(notes))


def _enclosed(body: Array, scan: Scan) -> Array:
    """Return the holes in a body's axial slices, for a mask of the skin may be a mere shell."""
    upwards = int(np.abs(scan.affine[2, :3] / scan.spacing).argmax())
    slices = np.moveaxis(body, upwards, 2)
    if not slice_holes(slices[:, :, :: max(slices.shape[2] // 8, 1)]).any():
        return np.zeros_like(body)
    return np.moveaxis(slice_holes(slices), 2, upwards)


def _add_missing(values: Array, labels: Labels, found: Labels, missing: list[str]) -> list[str]:
    """Paint the missing structures where nothing else is labelled, and return notes on them."""
    torso = labels.structure("torso").value
    taken = []
    for name in missing:
        free = values == 0 if name == "torso" else values == torso
        mask = found.mask(name) & free
        values[mask] = labels.structure(name).value
        if mask.any():
            taken.append(name)

    notes = []
    if taken:
        notes.append(f"The label map lacks these, so they were taken from the scan: {_titles(taken)}.")
        notes += found.notes
    if absent := [name for name in missing if name in _LUNGS and name not in taken]:
        notes.append(
            f"Neither the label map nor the scan gives these, so the model has none: {_titles(absent)}. "
            "Trace them, or add their masks."
        )
    return notes


def _titles(names: list[str]) -> str:
    return ", ".join(TITLES[name] for name in names)


def _bright_body(scan: Scan) -> Labels:
    """Return all that is enclosed by what is brighter than air, in an MR or in a CT that shows no lungs."""
    coarse = block_means(scan.aligned(), VOXEL, floor=max(float(np.nanmin(scan.values)), -1024))
    brightness = coarse.values
    if brightness.min() < -20:
        tissue = brightness > -450  # Only a CT has negative values.
    elif np.ptp(brightness) > 0:
        # In an MR, muscle is far nearer to air than to fat, so the threshold is found on a compressed scale.
        signal = brightness - brightness.min()
        compressed = np.log(signal + 0.03 * np.percentile(signal[signal > 0], 99))
        tissue = compressed > threshold_otsu(compressed)
    else:
        tissue = np.ones(brightness.shape, bool)
    closed = shrunk(grown(tissue, 2), 2)
    body = largest(opened(closed | slice_holes(closed), 2.3))
    share = ndimage.gaussian_filter(body.astype(np.float32), 0.8, mode="nearest")
    # The rim keeps the outermost slices from being blended with the nothing beyond them.
    padded = Scan(np.pad(share, 2, mode="edge"), shifted(coarse.affine, (-2, -2, -2)))
    inside = padded.resampled(scan.affine, scan.shape).values > 0.5
    note = "The skin was found by a threshold alone, as the scan is no CT of a whole chest. Check it on the slices."
    return Labels(inside.astype(np.uint8), scan.affine, notes=(note,))
