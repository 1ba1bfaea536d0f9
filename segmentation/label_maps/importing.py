"""From a label map and its scan to labels and a four-chamber heart."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from segmentation.core.errors import InputError
from segmentation.heart.ct.fit import fit_to_ct
from segmentation.heart.from_masks import heart_from_masks
from segmentation.heart.model import Heart
from segmentation.heart.shapes import USUAL_AXES
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan, Volume
from segmentation.images.thorax import Thorax, find_thorax
from segmentation.label_maps import chambers
from segmentation.label_maps.completion import completed
from segmentation.label_maps.label_map import NOTICEABLE_LOSS, LabelMap
from segmentation.label_maps.meanings import IGNORED, LUNGS, TISSUE, TITLES
from segmentation.label_maps.segments import Grid, union_on

WHOLE_HEART_ML = (50, 3000)
SHORTEST_CHEST_MM = 120


@dataclass(frozen=True, eq=False)
class Imported:
    """Labels on a scan's grid, and the heart within them.

    Attributes
    ----------
    warnings : tuple of str
        Those of the labels' notes which mean that the result may be wrong.
    """

    labels: Labels
    heart: Heart | None
    warnings: tuple[str, ...] = ()


class _Chest:
    """A scan, whose body and lungs are looked for once, and only if they are needed."""

    def __init__(self, scan: Scan) -> None:
        self.scan = scan

    @cached_property
    def thorax(self) -> Thorax | None:
        try:
            return find_thorax(self.scan)
        except InputError:
            return None


def import_into(scan: Scan, label_map: LabelMap) -> Imported:
    """Return a map's labels on a scan's grid. The scan and the heart model supply what the map lacks."""
    grid = scan.affine, scan.shape
    chest = _Chest(scan)
    cropping = _cropping_notes(label_map, grid)
    labels = completed(label_map.labels(grid, without=[TISSUE]), label_map, scan, lambda: chest.thorax)

    heart, notes, warnings = _heart_of(label_map, chest)
    if heart is not None:
        labels = _with_heart(labels, heart, label_map)
    thickness = (scan.spacing * scan.shape).min()
    if thickness < SHORTEST_CHEST_MM:
        warnings.append(
            f"The scan is only {thickness:.0f} mm thick, so the torso is a slab and its potentials will be wrong. "
            "Import the labels into a scan of the whole chest."
        )
    return Imported(replace(labels, notes=(*labels.notes, *cropping, *notes, *warnings)), heart, tuple(warnings))


def _cropping_notes(label_map: LabelMap, grid: Grid) -> list[str]:
    outside = {each: each.share_outside(grid) for each in label_map.segments if each.meaning != IGNORED}
    if min(outside.values(), default=1) == 1:
        raise InputError("No label lies inside the scan. Check that the labels were made from this scan.")
    cut = [f"{each.title} ({share:.0%})" for each, share in outside.items() if share > NOTICEABLE_LOSS]
    return [f"These reach beyond the scan, and their labels are cut off there: {', '.join(cut)}."] if cut else []


def _heart_of(label_map: LabelMap, chest: _Chest) -> tuple[Heart | None, list[str], list[str]]:
    """Return the heart, with notes and warnings. Chambers come first, then an outline, then the scan alone."""
    if chambers.has_ventricles(label_map):
        heart, warnings = chambers.heart_of_chambers(label_map)
        return heart, list(heart.notes), warnings

    notes = []
    unused = dict.fromkeys(TITLES[each.meaning] for each in label_map.having("rv_cavity", "right_atrium"))
    if unused:
        notes.append(f"With no LV or myocardium beside them, these do not shape the heart model: {', '.join(unused)}.")
    try:
        found = _heart_in_outline(label_map, chest) if label_map.having("heart") else _heart_in_scan(chest)
    except InputError as error:
        return None, notes, [f"The model has no chambers. {error}"]
    if not label_map.having("heart"):
        notes.append("The label map has no heart and no LV, so the heart was taken from the scan.")
    return found, notes + list(found.notes), []


def _heart_in_outline(label_map: LabelMap, chest: _Chest) -> Heart:
    segments = label_map.having("heart")
    millilitres = max(segment.millilitres for segment in segments)
    if not WHOLE_HEART_ML[0] < millilitres < WHOLE_HEART_ML[1]:
        raise InputError(f"The heart's label holds {millilitres:.3g} ml. Check its name, and the file's voxel size.")
    grid = chambers.grid_around(segments)
    outline = union_on(segments, grid)
    if chest.thorax is not None:
        return fit_to_ct(chest.thorax, outline=Volume(outline, grid[0]))
    heart = heart_from_masks({"envelope": outline}, grid[0], axes=USUAL_AXES, quick=True)
    return replace(heart, source="outline", seen=())


def _heart_in_scan(chest: _Chest) -> Heart:
    if chest.thorax is None:
        raise InputError("The label map has no heart, and the scan is no chest CT. Name or trace the heart.")
    return fit_to_ct(chest.thorax)


def _with_heart(labels: Labels, heart: Heart, label_map: LabelMap) -> Labels:
    """Return the labels with room for a model. Given organs give way only to its chambers, and not to its fat."""
    grid = labels.affine, labels.shape
    has_outline = bool(label_map.having("heart"))
    added = heart.mask("epicardium", *grid)
    if heart.source == "labels" or not has_outline:
        free = labels.values <= labels.structure("torso").value
        if not label_map.having(LUNGS, "lung_left", "lung_right"):
            free |= labels.mask("lung_left") | labels.mask("lung_right")
        added |= heart.mask("la", *grid) | heart.mask("ra", *grid) | (heart.mask("envelope", *grid) & free)
    # Blood stays, and so do structures of the user's own, such as a scar.
    added &= labels.values <= labels.structure("bone").value
    values = np.array(labels.values)
    values[added] = labels.structure("heart").value
    values.setflags(write=False)
    made = replace(labels, values=values)

    changes = []
    for name in ("heart", "lung_left", "lung_right", "bone"):
        if label_map.having(name):
            change = int(made.mask(name).sum()) / max(int(labels.mask(name).sum()), 1) - 1
            if abs(change) > NOTICEABLE_LOSS:
                changes.append(f"{TITLES[name]} {change:+.0%}")
    if not changes:
        return made
    note = f"To make room for the heart model, the volumes of these labels changed: {', '.join(changes)}."
    return replace(made, notes=(*made.notes, note))
