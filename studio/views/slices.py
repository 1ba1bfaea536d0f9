"""Slices through a scan, with what is traced and fitted drawn on them."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from segmentation.core.arrays import Array
from segmentation.geometry.contours import section
from segmentation.images.scan import Scan
from studio.model.contents import Contents
from studio.views.colours import organ_colour

# The axis across each plane, those that run along and up it, and the letters at its left, right, top and foot.
PLANES = {"axial": (2, 0, 1, "RLAP"), "coronal": (1, 0, 2, "RLHF"), "sagittal": (0, 1, 2, "APHF")}
WINDOWS = {"Soft tissue": (-160.0, 240.0), "Lung": (-1350.0, 150.0), "Bone": (-450.0, 1050.0), "Chest": (-700.0, 500.0)}


def usual_window(scan: Scan) -> tuple[float, float]:
    """Return the grey range: the chest's for a CT, and nearly all values otherwise."""
    sample = np.nan_to_num(scan.values[::4, ::4, :: max(scan.shape[2] // 16, 1)])
    low, high = np.percentile(sample, (0.5, 99.8))
    return WINDOWS["Chest"] if low < -700 else (float(low), float(max(high, low + 1)))


def middle_of(contents: Contents) -> Array:
    """Return where to look first: the heart, else the middle of the scan."""
    labels = contents.labels
    if "heart" in contents.surfaces:
        return np.array(contents.surfaces["heart"].centre)
    if labels is not None and len(heart := np.argwhere(labels.values[::4, ::4] == 4)):
        return (labels.affine @ np.r_[heart.mean(axis=0) * (4, 4, 1), 1])[:3]
    return np.zeros(3) if contents.scan is None else np.array([axis.mean() for axis in contents.scan.axes])


def draw_planes(figure: Figure, contents: Contents) -> None:
    """Draw the three planes through the heart, with the labels' edges and the surfaces' cross-sections."""
    scan, labels = contents.scan, contents.labels
    assert scan is not None
    index = np.clip(np.round(scan.index_of(middle_of(contents))).astype(int), 0, np.array(scan.shape) - 1)
    low, high = usual_window(scan)
    for axes, (name, (across, right, up, letters)) in zip(figure.subplots(1, 3), PLANES.items(), strict=True):
        x, y = scan.axes[right], scan.axes[up]
        plane = (*[slice(None)] * across, index[across])
        axes.imshow(
            scan.values[plane].T, cmap="gray", vmin=low, vmax=high, origin="lower", extent=(x[0], x[-1], y[0], y[-1])
        )
        for structure in labels.structures if labels is not None else ():
            if (
                labels is not None
                and structure.name != "torso"
                and (mask := np.equal(labels.values[plane].T, structure.value)).any()
            ):
                axes.contourf(x, y, mask, [0.5, 1.5], colors=[structure.colour], alpha=0.3)
        for organ, surface in contents.surfaces.items():
            axes.add_collection(
                LineCollection(
                    list(section(surface, across, scan.axes[across][index[across]])[:, :, [right, up]]),
                    colors=organ_colour(organ),
                    lw=1,
                )
            )
        axes.set(
            title=name.capitalize(),
            xticks=[],
            yticks=[],
            xlim=(x[0], x[-1]),
            ylim=(y[-1], y[0]) if name == "axial" else (y[0], y[-1]),
        )
        for letter, at in zip(letters, ((0.03, 0.5), (0.97, 0.5), (0.5, 0.95), (0.5, 0.04)), strict=True):
            axes.text(*at, letter, color="#ffd24d", transform=axes.transAxes, ha="center", va="center")
