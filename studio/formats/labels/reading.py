"""Read the segments of a label map, whatever holds them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.core.progress import report
from segmentation.images.scan import Scan
from segmentation.label_maps.label_map import LabelMap, interpret
from segmentation.label_maps.meanings import TISSUE, TITLES
from segmentation.label_maps.segments import Grid, Segment, covering_grid, cut_out, masks_by_value
from studio.formats.items import FilePath, Options, SeveralItems
from studio.formats.labels.headers import nifti_entries, slicer_entries
from studio.formats.registry import candidates, load, reading, split_item

VOLUME_SUFFIXES = (".nii", ".nii.gz", ".nrrd", ".nhdr", ".mha", ".mhd", ".hdr")
MOST_LABELS = 200  # More than any atlas of the body has, and fewer than an 8-bit image.
LARGEST_LABEL = 2**20


class _NotLabels(InputError):
    """A volume holds intensities."""


def read_label_map(path: FilePath, *, item: str | int | None = None) -> LabelMap:
    """Return the segments of a file or a folder, each with its meaning. `item` chooses among phases or files."""
    file, named = split_item(path)
    target = Path(file)
    item = named if item is None else item
    with reading(target):
        found = _read_folder(target, item) if target.is_dir() else _read_file(target, item)
        if not found.segments:
            raise InputError("Nothing is labelled in it. Check that it is the right file.")
    return found


def _read_file(path: Path, item: str | int | None) -> LabelMap:
    from studio.formats.labels import dicom_segments  # pydicom is slow to import.

    if path.is_file() and dicom_segments.holds_segments(path):
        segments, grid, notes = dicom_segments.read_segments(path)
    else:
        segments, grid, notes = _volume_segments(path, item)
    return interpret(segments, grid, file_name=_stem(path), notes=notes)


def _stem(path: Path) -> str:
    suffix = next((each for each in VOLUME_SUFFIXES if path.name.lower().endswith(each)), path.suffix)
    return path.name[: len(path.name) - len(suffix)].removesuffix(".seg")


def _volume_segments(path: Path, item: str | int | None) -> tuple[list[Segment], Grid, list[str]]:
    items = candidates(path, "scan")
    entries = slicer_entries(path)
    # In a Slicer segmentation the fourth axis holds overlapping layers. In any other file it holds phases.
    if entries and item is None:
        layers = [load(path, [each], None, Options()) for each in items]
    else:
        layers = [load(path, items, item, Options())]
    entries = entries or nifti_entries(path)

    segments: list[Segment] = []
    for index, layer in enumerate(layers):
        values = _whole_numbers(layer)
        described = {entry.value: entry for entry in entries if entry.layer == index}
        if None in described and values.any():
            masks = {1: cut_out(values > 0, layer.affine)}
        else:
            masks = masks_by_value(values, layer.affine)
        for value, mask in masks.items():
            segment = Segment(number=value if len(layers) == 1 else len(segments) + 1, mask=mask)
            if entry := described.get(value) or described.get(None):
                segment = replace(segment, name=entry.name, term=entry.term, colour=entry.colour)
            segments.append(segment)
    return segments, (layers[0].affine, layers[0].shape), list(layers[0].notes)


def _whole_numbers(volume: Scan) -> Array:
    values = volume.values
    problem = _NotLabels("It is a scan, not a label map of whole numbers from 0. Open it as a scan.")
    if not 0 <= values.min() <= values.max() <= LARGEST_LABEL:
        raise problem
    if values.dtype.kind not in "iu":
        rounded = np.rint(values).astype(np.int32)
        if np.abs(rounded - values).max() > 1e-3:
            raise problem
        values = rounded
    if values.max() > MOST_LABELS and len(np.unique(values[::2, ::2])) > MOST_LABELS:
        raise problem
    return values


def _read_folder(folder: Path, item: str | int | None) -> LabelMap:
    files = sorted(file for file in folder.iterdir() if file.is_file() and not file.name.startswith("."))
    volumes = [file for file in files if file.name.lower().endswith(VOLUME_SUFFIXES)]
    if not volumes:
        return _read_file(_dicom_file_in(folder, item), None)

    maps, scans = [], []
    for number, file in enumerate(volumes):
        report(f"Reading {file.name}", number / len(volumes))
        with reading(file):
            try:
                segments, grid, notes = _volume_segments(file, None)
            except _NotLabels:
                scans.append(file.name)
                continue
        if segments:
            maps.append(interpret(segments, grid, file_name=_stem(file), notes=notes, by_shape=len(volumes) == 1))
    if not maps:
        raise InputError("It holds no masks, such as heart.nii.gz. Choose a label map, or a folder of masks.")
    return _joined(maps, [f"These are scans, and were left out: {', '.join(scans)}."] if scans else [])


def _joined(maps: list[LabelMap], notes: list[str]) -> LabelMap:
    """Return a folder's maps as one, numbered through. Organs that the model has no use for count as tissue."""
    if len(maps) == 1:
        return replace(maps[0], file_notes=(*maps[0].file_notes, *notes))
    segments = [segment for each in maps for segment in each.segments]
    for row, segment in enumerate(segments):
        meaning = segment.meaning if segment.meaning in TITLES else TISSUE
        segments[row] = replace(segment, number=row + 1, meaning=meaning)
    return LabelMap(
        tuple(segments),
        covering_grid([each.grid for each in maps]),
        " and ".join(dict.fromkeys(each.basis for each in maps if each.basis)),
        tuple(dict.fromkeys([*(note for each in maps for note in each.file_notes), *notes])),
    )


def _dicom_file_in(folder: Path, item: str | int | None) -> Path:
    from studio.formats.labels import dicom_segments

    files = [file for file in sorted(folder.rglob("*")) if file.is_file() and dicom_segments.holds_segments(file)]
    if not files:
        raise InputError(
            "It holds no masks such as heart.nii.gz, no DICOM SEG and no RTSTRUCT. Choose a label map or its folder."
        )
    names = [str(file.relative_to(folder)) for file in files]
    chosen = [file for k, file in enumerate(files) if item is None or str(item) in (str(k + 1), names[k])]
    if len(chosen) != 1:
        listing = "; ".join(f"{number} = {name}" for number, name in enumerate(names[:40], start=1))
        raise SeveralItems(f"{folder}: Choose a segmentation by writing #NUMBER after the path: {listing}.", names)
    return chosen[0]
