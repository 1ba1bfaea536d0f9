from dataclasses import replace

import numpy as np
import pytest

from benchmarks.ct_variations import VARIATIONS, scores
from segmentation import InputError, Phantom, Scan, check_surfaces, segment, segment_heart, surfaces_from_labels
from segmentation.geometry.queries import project
from segmentation.images.automatic import thorax_labels
from segmentation.images.masks import dice
from segmentation.images.scan import grid_affine
from segmentation.images.thorax import find_thorax
from studio import formats


@pytest.fixture(scope="module")
def phantom():
    return Phantom(build="female", girth=0.9).ct(spacing=(2.5, 2.5, 4), contrast=False)


def varied(case, *names):
    for name in names:
        case = VARIATIONS[name](*case)
    return case


# Variations are stacked to save time. The benchmark tries each alone.
@pytest.mark.parametrize(
    ("names", "note"),
    [
        (("contrast", "lung mass", "8 mm slices", "board", "flipped"), "is a guess"),
        (("low dose", "neck to kidneys", "round field"), "skin leaves the field"),
        (("expiration", "mirrored", "stored values"), "left and right are not swapped"),
        (("cardiac field", "1 mm slices"), "cuts through the lungs"),
        (("child", "not a number", "oblique"), "unusual for an adult"),
    ],
)
def test_lungs_and_heart_are_found_and_doubts_are_told(phantom, names, note):
    scan, truth = varied(phantom, *names)
    found = segment(scan)
    score = scores(found, truth)
    assert found.shape == scan.shape and np.allclose(found.affine, scan.affine)
    assert min(score["torso"], score["lung_left"], score["lung_right"]) > 0.95 and score["heart"] > 0.85
    assert note in " ".join(found.notes) and ("swapped" in " ".join(found.notes)) == ("mirrored" in names)


def test_a_missing_lung_is_told_and_the_rest_is_meshed(phantom):
    scan = varied(phantom, "one lung")[0]
    found = thorax_labels(scan, find_thorax(scan))
    assert "No left lung" in " ".join(found.notes)
    assert set(surfaces_from_labels(found, edge=16)) == {"torso", "lung_right"}


def test_a_few_clicks_correct_a_heart_without_edges(phantom):
    scan, truth = varied(phantom, "cardiac field")
    # Neither fat nor the left lung outlines this heart.
    scan = replace(scan, values=np.where(np.isin(truth.values, (1, 2, 4)), 45, scan.values))
    inside = np.argwhere(truth.mask("heart")) * truth.spacing + truth.affine[:3, 3]
    clicks = inside[[*inside.argmin(axis=0), *inside.argmax(axis=0)]]
    labels, heart = segment_heart(scan, heart_edge=clicks)
    assert dice(labels.mask("heart"), truth.mask("heart")) > 0.7
    assert project(heart.surfaces["heart"], clicks).distances.max() < 4
    # The clicks place it, but the scan still shows nothing of it.
    assert heart.doubtful and not heart.seen


def _block(inside, spacing=4):
    values = np.full((50, 50, 30), -1000.0)
    values[8:42, 8:42] = inside
    return Scan(values, grid_affine((0, 0, 0), spacing))


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        (_block(-1000), "Hounsfield"),
        (replace(_block(40), modality="MR"), "needs a CT"),
        (_block(40), "No lung"),
        (_block(40, spacing=0.004), "check its spacing"),
        (_block(40, spacing=4000), "Check its spacing"),
    ],
)
def test_what_is_no_chest_ct_is_refused(scan, message):
    with pytest.raises(InputError, match=message):
        segment(scan)


def test_a_real_chest_has_organs_of_human_size_in_their_places(data):
    scan = formats.read_scan(data / "chest-ct")
    labels = segment(scan)
    surfaces = surfaces_from_labels(labels)
    assert not check_surfaces(surfaces)
    litres = {name: surface.volume / 1e6 for name, surface in surfaces.items()}
    assert 0.5 < litres["heart"] < 0.9 and 1.8 < litres["lung_left"] < litres["lung_right"] < 3.8
    assert surfaces["lung_right"].centre[0] < surfaces["heart"].centre[0] < surfaces["lung_left"].centre[0]
    for name in surfaces:
        assert litres[name] == pytest.approx(labels.mask(name).sum() * np.prod(labels.spacing) / 1e6, rel=0.02)
    # Couch and clothes would bring air in with them.
    assert np.mean(scan.values[labels.values == 1] < -800) < 0.02
    assert 20 < np.median(scan.values[labels.mask("heart")]) < 60
