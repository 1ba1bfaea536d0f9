"""Label maps made elsewhere, matched to our structures by name."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError
from segmentation.images.labels import STRUCTURES, Labels
from segmentation.images.scan import Scan, Volume
from studio.formats.items import Options
from studio.formats.registry import candidates, load, reading
from studio.formats.volumes import images

# TotalSegmentator's names, and Slicer's. Later ones are painted over earlier ones.
_OURS = {
    "torso": r"torso|body(_trunc)?|skin",
    "lung_left": r"lung_(\w+_lobe_)?left|(\w+_lobe_of_)?left_lung",
    "lung_right": r"lung_(\w+_lobe_)?right|(\w+_lobe_of_)?right_lung",
    "bone": r"bone|sternum|sacrum|(vertebrae|rib|scapula|clavicula|humerus)_\w+|\w+_vertebra|(left|right)_rib_\w+",
    "heart": r"heart|(heart_)?(myocardium|atrium_(left|right))|atrial_appendage_left|(left|right)_atrium",
    "blood_left": r"blood_left|(heart_)?ventricle_left|left_ventricle(_of_heart)?",
    "blood_right": r"blood_right|(heart_)?ventricle_right|right_ventricle(_of_heart)?",
}


def _ours(name: str) -> str | None:
    return next(
        (ours for ours, pattern in _OURS.items() if re.fullmatch(pattern, name.lower().replace(" ", "_"))), None
    )


def read_labels(path: Path) -> Labels:
    """Return one label map, or a folder with one mask for each structure, named by its file."""
    files = (
        sorted(
            file
            for file in path.iterdir()
            if _ours(file.name.split(".")[0]) and file.suffix in (".gz", ".nii", ".nrrd", ".mha")
        )
        if path.is_dir()
        else [path]
    )
    if not files:
        raise InputError(f"{path}: It holds no masks with known names, such as heart.nii.gz. Choose a label map.")
    masks: list[tuple[str, Scan, float]] = []
    colours: dict[str, str] = {}
    for file, layer, item in ((f, k, item) for f in files for k, item in enumerate(candidates(f, "scan"))):
        volume = load(file, [item], None, Options())
        with reading(file):
            values = np.unique(volume.values)
            if len(values) > 256 or values[0] < 0 or (values != np.round(values)).any():
                raise InputError("It is a scan, not a label map of whole numbers from 0. Open it as a scan.")
            colours |= images.segment_colours(file)
            stem = file.name.split(".")[0]
            plain = {s.value: s.name for s in STRUCTURES} if values[-1] <= len(STRUCTURES) else {}
            names = (
                {int(values[-1]): stem}
                if len(values) == 2 and _ours(stem)
                else images.segment_names(file, layer) or plain
            )
        masks += [(names.get(int(value), f"label {value:g}"), volume, value) for value in values if value]
    labels = Labels(np.zeros(volume.shape, np.uint8), volume.affine)
    painted = np.zeros(volume.shape, np.uint8)
    foreign = any(_ours(name) not in (None, name) for name, _, _ in masks)
    for name, source, value in sorted(masks, key=lambda mask: list(_OURS).index(_ours(mask[0]) or "torso")):
        # In a whole-body map, organs that we have no use for are plain torso.
        name = _ours(name) or ("torso" if foreign else name)
        if name not in [structure.name for structure in labels.structures]:
            labels = labels.with_structure(name, colour=colours.get(name))
        painted[Volume(source.values, source.affine).resampled(labels.affine, labels.shape).values == value] = (
            labels.structure(name).value
        )
    return replace(labels, values=painted)
