"""The model's fit to CTs whose hearts are known, and what a study makes of it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from segmentation import InputError, check_surfaces, segment_heart
from segmentation.heart.account import measurements, provenance
from segmentation.heart.registration import deformation
from segmentation.heart.registration.probes import Tissue
from segmentation.heart.registration.target import Target
from segmentation.heart.template import distance_to
from segmentation.images.masks import dice
from segmentation.images.scan import grid_affine
from segmentation.phantom.four_chambers import FourChamberPhantom
from studio import Contents, formats
from studio.commands.anatomy import model_folder, surface_edits
from studio.commands.anatomy.surfaces import make_surfaces, set_surface


def _warp(points):
    return points + 4 * np.sin(points[..., [1, 2, 0]] / 22)


@dataclass(frozen=True, kw_only=True)
class Patient(FourChamberPhantom):
    """A body whose heart is no affine image of the generic one."""

    def _generic(self, p):
        return _warp(super()._generic(p))

    def chambers(self, scan):
        points = self._generic(np.ix_(*scan.axes))
        return {name: distance_to(name, points) < 0 for name in ("lv", "rv", "lv_wall", "epicardium")}


PATIENT = Patient(build="female", heart_tilt=8)


@pytest.fixture(scope="module")
def contrast():
    scan = PATIENT.ct(spacing=(3, 3, 3))[0]
    labels, heart = segment_heart(scan)
    return Contents(scan=scan, labels=labels, heart_model=heart)


@pytest.fixture(scope="module")
def model(contrast):
    return contrast.changed(make_surfaces(contrast, edge=14))


def test_contrast_shows_the_chambers_and_is_not_bone(contrast):
    scan, heart = contrast.scan, contrast.heart_model
    truth = PATIENT.chambers(scan)
    scores = {name: dice(mask, heart.mask(name, scan.affine, scan.shape)) for name, mask in truth.items()}
    assert min(scores["lv"], scores["rv"]) > 0.88 and scores["lv_wall"] > 0.8
    assert heart.volumes["lv"] == pytest.approx(truth["lv"].sum() * 0.027, rel=0.1)
    assert heart.source == "contrast_ct" and not heart.inferred and not heart.doubtful
    aorta = PATIENT._vessels(np.ix_(*scan.axes))
    assert np.mean(contrast.labels.values[aorta] == 5) < 0.05


def test_a_plain_ct_keeps_the_ventricles_out_of_the_liver_and_says_what_is_inferred():
    scan = PATIENT.ct(spacing=(3, 3, 3), contrast=False)[0]
    solid = PATIENT.chambers(scan)["epicardium"]
    # The liver now rises to touch the ventricles, but for one faint line.
    floor = np.flatnonzero(solid.any(axis=(0, 1)))[0]
    values = np.array(scan.values)
    beneath = values[:, :, : floor + 2]
    beneath[(beneath > -200) & (beneath < 0) & ~solid[:, :, : floor + 2]] = 50
    heart = segment_heart(replace(scan, values=values))[1]
    found = heart.mask("epicardium", scan.affine, scan.shape)
    assert dice(found, solid) > 0.85 and not found[:, :, : floor - 2].any()
    assert (heart.source, heart.seen) == ("plain_ct", ("epicardium",))
    assert "inferred" in measurements(heart)["LV volume"] and "Inferred" in provenance(heart)


def test_a_scan_above_the_heart_is_refused(contrast):
    scan = contrast.scan
    top = int(scan.index_of((0, 0, 75))[2])
    above = replace(scan, values=scan.values[:, :, top:], affine=grid_affine((scan.affine @ (0, 0, top, 1))[:3], 3))
    with pytest.raises(InputError, match="No heart was found"):
        segment_heart(above)


def test_a_target_that_asks_for_a_fold_gets_none():
    # Every part of the LV is drawn to one small ball, far harder than any scan would draw it.
    pull = np.linalg.norm(np.moveaxis(np.indices((40, 40, 40)), 0, -1) - 20.0, axis=-1) / 10
    target = Target.of({Tissue.LV: pull, Tissue.LV_WALL: pull}, grid_affine((-80, -80, -50), 4))
    heart = deformation.deform(target, deformation.Deformation(np.eye(4)), trust=0.05, thinning=4).heart
    assert heart.volumes["lv"] < 80
    assert deformation._jacobians(heart.nodes).min() > 0 and not check_surfaces(heart.surfaces)


def test_surfaces_take_the_models_ventricles_and_are_solvable(model):
    assert model.surfaces["ventricles"] is model.heart_model.surfaces["ventricles"] and not model.estimated
    assert not check_surfaces({**model.surfaces, "atria": model.heart_model.surfaces["atria"]})


def test_the_model_moves_with_the_heart_and_goes_with_its_ventricles(model):
    moved = model.changed(surface_edits.move_heart(model, surface_edits.heart_motion(model, shift=(5, 0, 0))))
    assert moved.heart_model.landmarks["apex"] == pytest.approx(model.heart_model.landmarks["apex"] + (5, 0, 0))
    assert model.changed(set_surface(model, "ventricles", model.surfaces["blood_left"])).heart_model is None


def test_a_repainted_heart_gets_generic_chambers_that_are_marked(contrast):
    heart = contrast.labels.values == 4
    values = np.where(heart & ~np.roll(heart, 6, axis=2), 1, contrast.labels.values).astype(np.uint8)
    change = make_surfaces(replace(contrast, labels=replace(contrast.labels, values=values)), edge=14)
    assert change["heart_model"].source == "outline"
    assert set(change["estimated"]) == {"ventricles", "blood_left", "blood_right"}
    assert not check_surfaces(change["surfaces"])


def test_a_models_folder_gives_back_its_chambers_until_the_outline_is_moved(model, tmp_path):
    for name in ("torso", "heart"):
        formats.write_surface(tmp_path / f"{name}.ply", model.surfaces[name])
    model_folder.write_chambers(tmp_path, model.heart_model, model.scan)
    written = formats.read_scan(tmp_path / "chambers" / "labels.nii.gz")
    assert written.shape == model.scan.shape and np.unique(written.values).tolist() == list(range(8))
    assert formats.read_surface(tmp_path / "chambers" / "atria.ply").closed
    again = model_folder.read_model(tmp_path)
    assert set(again.surfaces) == {"torso", "heart", "ventricles", "blood_left", "blood_right"}
    assert again.heart_model.volumes == pytest.approx(model.heart_model.volumes)
    formats.write_surface(tmp_path / "heart.ply", model.surfaces["heart"].transformed(grid_affine((30, 0, 0), 1)))
    assert set(model_folder.read_model(tmp_path).surfaces) == {"torso", "heart"}
