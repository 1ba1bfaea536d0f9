"""Accuracy and robustness of the four-chamber model's fit to CT.

Run `python -m benchmarks.heart [PART ...]`. With no part, all are run. `chests` draws a contact sheet
of every scan into the folder that ECGI_STUDIO_SHEETS names, or else into a temporary one.
"""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.ct_variations import VARIATIONS
from benchmarks.harness import DATA, row, run
from benchmarks.heart_scans import chamber_labels, synthetic_ct
from segmentation import InputError, Scan, check_surfaces, segment_heart
from segmentation.heart.account import measurements
from segmentation.heart.model import CHAMBERS
from segmentation.images.masks import dice
from segmentation.images.scan import block_means
from studio import Contents, formats
from studio.commands.anatomy.surfaces import make_surfaces

CHESTS = ("r01-001", "lung1-002", "planning", "interobs5", "4dlung-113", "lung1-001", "ricord-001012", "cardiac-crop")
STRESSES = ("mirrored", "oblique", "child", "cardiac field", "ends at the heart", "one lung", "effusion", "pacemaker")


def _scan(name):
    return formats.read_scan(DATA / name if name == "chest-ct" else DATA / "chests" / f"{name}.nii.gz").aligned()


def _reference(name, scan):
    mask = formats.read_scan(DATA / "chests" / f"{name}_heart.nii.gz")
    return Scan((mask.values > 0).astype(np.float32), mask.affine).resampled(scan.affine, scan.shape).values > 0.5


def _below_flat_top(mask):
    """Return the slices under a radiotherapy outline's cut, where its area falls most."""
    areas = mask.sum(axis=(0, 1))
    return np.s_[:, :, : int(np.diff(areas, append=0).argmin()) + 1]


def _draw(panels, name, scan, labels, heart):
    """Draw two axial planes, a coronal and a sagittal one, with the chambers and the envelope."""
    chambers = heart.labels(scan.affine, scan.shape).values
    middle, root = heart.surfaces["ventricles"].centre, heart.landmarks["aortic_valve"]
    for panel, (axis, point) in zip(panels, ((2, middle), (2, root), (1, middle), (0, middle)), strict=True):
        index = int(np.clip(round(scan.index_of(point)[axis]), 0, scan.shape[axis] - 1))
        across, up = (k for k in range(3) if k != axis)
        x, y = scan.axes[across], scan.axes[up]
        panel.pcolormesh(x, y, scan.values.take(index, axis).T, cmap="gray", vmin=-150, vmax=260)
        outlines = [(chambers.take(index, axis) == part.value, part.colour) for part in CHAMBERS]
        for mask, colour in (*outlines, (labels.values.take(index, axis) == 4, "white")):
            if mask.any():
                panel.contour(x, y, mask.T, [0.5], colors=colour, linewidths=0.8)
        bone = labels.values.take(index, axis) == 5
        if bone.any():
            panel.contourf(x, y, bone.T, [0.5, 1.5], colors="yellow", alpha=0.4)
        reach = np.array([-105, 105])
        panel.set(xlim=middle[across] - 10 + reach, ylim=middle[up] + 15 + reach * (-1 if axis == 2 else 1))
        panel.set(aspect="equal", title=name, xticks=[], yticks=[])


def chests():
    """Every real scan: whether it is solvable, its measurements, and Dice where there is a mask."""
    folder = Path(os.environ.get("ECGI_STUDIO_SHEETS") or tempfile.mkdtemp(prefix="heart-sheets-"))
    names = (*CHESTS, "chest-ct")
    for first in range(0, len(names), 3):
        sheet = Figure(figsize=(16, 12), layout="tight")
        for name, panels in zip(names[first : first + 3], sheet.subplots(3, 4), strict=True):
            scan, start = _scan(name), time.process_time()
            labels, heart = segment_heart(scan)
            change = make_surfaces(Contents(labels=labels, heart_model=heart))
            seconds = time.process_time() - start
            defects = check_surfaces({**change["surfaces"], "atria": heart.surfaces["atria"]})
            state = f"{len(defects)} defects, {heart.source}, {'doubtful, ' * heart.doubtful}{seconds:.0f} s of CPU"
            row(name, state + ", refitted" * (change["heart_model"] is not heart), "0 defects")
            print("   ", measurements(heart))
            if name in ("lung1-002", "planning"):
                mask = _reference(name, scan)
                cut = _below_flat_top(mask)
                row("    outline, below the flat top", f"Dice {dice(mask[cut], labels.mask('heart')[cut]):.3f}", "0.90")
            if name == "cardiac-crop":
                found = np.isin(heart.labels(scan.affine, scan.shape).values, (1, 2, 3, 4, 5, 7))
                row("    chambers, myocardium and trunk", f"Dice {dice(_reference(name, scan), found):.3f}", "0.88")
            _draw(panels, name, scan, labels, heart)
        sheet.savefig(folder / f"sheet-{first // 3 + 1}.png", dpi=90)
    print(f"The contact sheets are in {folder}.")


def synthetic():
    """Contrast CTs made from the two whole-heart maps, with and without a wall round the RV and the atria."""
    for file in sorted((DATA / "whole-hearts").glob("*.nii.gz")):
        chambers = chamber_labels(formats.read_scan(file))
        for wall, right_blood in ((3.0, 220.0), (0.0, 300.0)):
            scan, truth = synthetic_ct(chambers, wall=wall, right_blood=right_blood)
            heart = segment_heart(scan)[1]
            found = [heart.mask(name, scan.affine, scan.shape) for name in ("lv", "rv", "lv_wall", "la", "ra")]
            scores = (dice(mask, truth.values == value) for value, mask in enumerate(found, 1))
            result = "LV {:.3f}, RV {:.3f}, LV wall {:.3f}, LA {:.3f}, RA {:.3f}".format(*scores)
            row(f"{file.name}, {wall:g} mm of RV wall", result, "0.88, 0.88, 0.80")


def stability():
    """A plain and a contrast CT, altered. Dice of the ventricles with their blood, against the unaltered fit."""
    for name in ("chest-ct", "r01-001"):
        scan = block_means(_scan(name), 2.5, floor=-1024)
        labels, heart = segment_heart(scan)
        solid = heart.mask("epicardium", scan.affine, scan.shape)
        # The ventricles go through each variation in a second volume of labels, under bone's value.
        marked = replace(labels, values=np.where(solid, 5, np.where(labels.values == 5, 1, labels.values)))
        for stress in STRESSES:
            altered, truth = VARIATIONS[stress](scan, labels)
            expected = VARIATIONS[stress](scan, marked)[1]
            if expected.shape != truth.shape or not np.allclose(expected.affine, truth.affine):
                expected = marked.resampled(truth.affine, truth.shape)
            try:
                found = segment_heart(altered)[1]
            except InputError as error:
                row(f"{name}, {stress}", str(error))
                continue
            score = dice(found.mask("epicardium", altered.affine, altered.shape), expected.values == 5)
            row(f"{name}, {stress}", f"Dice {score:.2f}{', doubtful' * found.doubtful}")


PARTS = {part.__name__: part for part in (chests, synthetic, stability)}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=PARTS.keys())
