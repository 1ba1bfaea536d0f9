"""Accuracy of named anatomy, and of the heart that is made from a label map.

Run `python -m benchmarks.named_anatomy [PART ...]`. With no part, all are run.
"""

import numpy as np
import pyvista
from scipy import ndimage
from scipy.spatial.transform import Rotation
from skimage.measure import marching_cubes

from benchmarks.harness import DATA, row, run, timed
from segmentation import Surface, heart_regions, remesh
from segmentation.core.arrays import apply_affine, frame_about
from segmentation.geometry.queries import project
from segmentation.heart.model import generic_heart
from segmentation.heart.regions import Layer
from segmentation.heart.template import Part
from segmentation.images.masks import dice
from segmentation.label_maps.chambers import SHAPES, grid_around, heart_of_chambers
from segmentation.label_maps.label_map import interpret
from segmentation.label_maps.segments import Segment, masks_by_value, union_on
from studio.formats.labels import read_label_map

POSES = 5


def posed(surface, seed):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.random(rng=seed).as_matrix()
    matrix[:3, 3] = np.random.default_rng(seed).uniform(-300, 300, 3)
    return surface.transformed(matrix)


def regions():
    mesh = pyvista.read(DATA / "mean-ventricles/heart.vtp")
    fine, classes = Surface(mesh.points, mesh.regular_faces), np.array(mesh["class"])
    cases = {"mean-ventricles": (fine, classes)}
    for count in (2000, 900):
        coarse = remesh(fine, vertices=count)
        nearest = project(fine, coarse.vertices).weights.argmax(axis=1)
        cases[f"the same at {count} vertices"] = coarse, classes[nearest]
    layers = np.zeros(len(Part), int)
    layers[list(Part)] = [Layer[part.name] for part in Part]
    model = generic_heart()
    cases["the four-chamber model"] = model.surface("ventricles"), layers[model.ventricular_parts]

    for name, (surface, truth) in cases.items():
        runs = [timed(lambda seed=seed, surface=surface: heart_regions(posed(surface, seed))) for seed in range(POSES)]
        worst = min(np.mean(found.layer == truth) for _, _, found in runs)
        seconds = min(processor for _, processor, _ in runs)
        row(f"{name}: right layer, worst of {POSES} poses", f"{worst:.1%}, {seconds:.2f} s of CPU")


def unnamed(values, affine):
    segments = [Segment(number=number, mask=mask) for number, mask in masks_by_value(values, affine).items()]
    return interpret(segments, (affine, values.shape))


def short_axis_stack(label_map, heart):
    """Return the ventricles alone in 10 mm short-axis slices, with ACDC's numbers and no names."""
    base, apex = heart.landmarks["mitral_valve"], heart.landmarks["apex"]
    affine = np.eye(4)
    affine[:3, :3] = frame_about(apex - base).T * (1.5, 1.5, 10)
    affine[:3, 3] = base - affine[:3, :3] @ (60, 60, -0.5)
    grid = affine, (120, 120, 12)
    parts = enumerate(("rv_cavity", "myocardium", "lv_cavity"), start=1)
    return unnamed(sum(number * union_on(label_map.having(part), grid) for number, part in parts), affine)


def score(name, heart, truth):
    grid = grid_around(truth.having("myocardium", "rv_cavity"))
    wall = ndimage.gaussian_filter(union_on(truth.having("myocardium"), grid).astype(np.float32), 0.5)
    edge = apply_affine(grid[0], marching_cubes(wall, 0.5)[0])
    distances = project(heart.surfaces["ventricles"], edge).distances
    overlaps = [
        dice(heart.mask(SHAPES[part], *grid), union_on(truth.having(part), grid))
        for part in ("lv_cavity", "rv_cavity", "myocardium")
    ]
    row(name, f"{distances.mean():.2f} mm; Dice LV, RV, wall {' '.join(f'{each:.2f}' for each in overlaps)}")


def labels():
    for path in sorted((DATA / "whole-hearts").glob("*.nii.gz")):
        truth = read_label_map(path)
        heart, _ = heart_of_chambers(truth)
        score(path.name, heart, truth)
        score("  from a short-axis stack", heart_of_chambers(short_axis_stack(truth, heart))[0], truth)

        grid = grid_around(list(truth.segments))
        order = np.random.default_rng(0).permutation(len(truth.segments))
        shuffled = [truth.segments[index] for index in order]
        values = sum(number * union_on([segment], grid) for number, segment in enumerate(shuffled, start=1))
        guessed = unnamed(values, grid[0]).segments
        right = sum(guess.meaning == segment.meaning for guess, segment in zip(guessed, shuffled, strict=True))
        row("  chambers named after their numbers are shuffled", f"{right} of {len(shuffled)}")


PARTS = {part.__name__: part for part in (regions, labels)}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=PARTS)
