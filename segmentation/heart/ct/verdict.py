"""Judge a heart that was fitted to a CT: whether there is one, what the scan showed of it, and how well it fits."""

from dataclasses import replace

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.heart.ct.appearance import Levels, values_at
from segmentation.heart.model import Heart
from segmentation.heart.registration.probes import Tissue, probes
from segmentation.heart.registration.target import Target
from segmentation.heart.template import Part
from segmentation.images.scan import Scan

NO_HEART = (
    "No heart was found between the lungs. Check that the scan covers it. If it does, click a few points on its "
    "edge with Trace > Heart edge, place it in the Heart step, or import a label map."
)
_VENTRICLES = (Tissue.LV, Tissue.RV, Tissue.LV_WALL)
_CHAMBERS = (*_VENTRICLES, Tissue.LA, Tissue.RA)
_FAT_EDGE_HU = 40.0
_BLOOD_EDGE_HU = 20.0
# Good fits to nine patients had misfits under 0.15 and strains under 115.
_POOR_MISFIT = 0.22
_POOR_STRAIN = 145.0
_ADULT_ML = (350, 1500)


def judged(heart: Heart, ct: Scan, target: Target, levels: Levels, strain: float, *, marked: bool) -> Heart:
    """Return the heart with its source, its seen parts, its doubt and its notes.

    `strain` is the improbability of its pose and deformation, as half the sum of their squared standard scores.
    `marked` is whether a user has pointed it out.
    """
    some = probes(3)
    points = heart.to_patient(some.points)
    hu = values_at(ct, ct.values, points)
    ventricles, chambers = np.isin(some.tissues, _VENTRICLES), np.isin(some.tissues, _CHAMBERS)
    in_view = np.isfinite(hu)
    if in_view[ventricles].mean() < 0.35:
        raise InputError(NO_HEART)
    misfit = target.sample(some.tissues, points)[0][chambers & in_view].mean()
    outlined = _outlined_share(heart, ct)
    missing = 1 - in_view[chambers].mean()
    soft = np.mean(hu[chambers & in_view] > -30)
    # A heart that is partly out of view and has no edges is a piece of the liver or the neck.
    if soft < 0.72 or misfit > 2 * _POOR_MISFIT or (missing > 0.25 and outlined < 0.3 and not marked):
        raise InputError(NO_HEART)
    seen = _seen_parts(heart, ct, levels, outlined)
    notes = []
    if outlined < 0.995:
        notes.append(f"{1 - outlined:.0%} of the ventricles' outline has no visible edge and is a guess.")
    if heart.mirrored:
        notes.append("The heart lies to the patient's right. Check that the scan's left and right are not swapped.")
    volume = heart.solid("envelope").volume / 1000
    if not _ADULT_ML[0] < volume < _ADULT_ML[1]:
        notes.append(f"The heart holds {volume:.0f} ml, which is unusual for an adult.")
    if missing > 0.01:
        notes.append(f"The scan ends within the heart, so the {missing:.0%} of it that lies beyond is a guess.")
    poor = misfit > _POOR_MISFIT or strain > _POOR_STRAIN or missing > 0.15 or "epicardium" not in seen
    source = "contrast_ct" if {"lv_endocardium", "rv_endocardium"} & set(seen) else "plain_ct"
    return replace(heart, source=source, seen=seen, doubtful=bool(poor), notes=tuple(notes))


def _profiles(heart: Heart, ct: Scan, part: Part, depths: tuple[float, ...]) -> Array:
    """Return the CT at some distances out of the wall from each vertex of a part, (depths, vertices)."""
    wall, chosen = heart.surface("ventricles"), heart.ventricular_parts == part
    points, normals = wall.vertices[chosen], wall.vertex_normals[chosen]
    return np.array([values_at(ct, ct.values, points + depth * normals) for depth in depths])


def _outlined_share(heart: Heart, ct: Scan) -> float:
    """Return the share of the epicardium at which the image darkens outward."""
    inner, *outer = _profiles(heart, ct, Part.EPICARDIUM, (-5, 0, 2.5, 5))
    return float(np.mean((inner > -30) & (inner - np.min(outer, axis=0) > _FAT_EDGE_HU)))


def _seen_parts(heart: Heart, ct: Scan, levels: Levels, outlined: float) -> tuple[str, ...]:
    """A part was seen if the image has an edge along most of it. Only contrast shows the inside of the heart."""
    seen = []
    if outlined > 0.45:
        seen.append("epicardium")
    for name, part, blood in (
        ("lv_endocardium", Part.LV_ENDOCARDIUM, levels.left),
        ("rv_endocardium", Part.RV_ENDOCARDIUM, levels.right),
    ):
        wall, cavity = _profiles(heart, ct, part, (-3, 3))
        if levels.visibility(blood) > 0.25 and np.mean(cavity - wall > _BLOOD_EDGE_HU) > 0.5:
            seen.append(name)
    if levels.visibility(min(levels.left, levels.right)) > 0.5:
        seen += ["atria", "great_arteries"]
    return tuple(seen)
