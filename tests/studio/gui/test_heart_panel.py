"""Correcting the heart in the window: guide points, cardiac planes, cine MR and echo."""

from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import QPointF

from benchmarks.correcting_cases import biv_me_case, clicks_of, contour_of, echo_case, echo_dice
from segmentation import Outline
from segmentation.geometry.queries import contains, project
from segmentation.heart.guided.points import PLACING_LANDMARKS
from segmentation.heart.model import generic_heart
from solvers import Dipole
from studio import Contents, Study
from studio.commands.anatomy import guides
from studio.commands.forward.sources import make_source
from studio.views.slice_lines import heart_contours
from tests.studio.gui.user import RIGHT


@pytest.fixture
def corrector(user, demo):
    """A user in the Heart step, with the generic heart on the phantom's CT and nothing else."""
    heart = generic_heart().moved(lambda points: points + (15, -10, 10))
    bare = Contents(scan=demo.scan)
    user.start(bare.changed(guides.use_heart(bare, heart)), "Heart")
    return user


def lateral(user, name):
    """Return the rightmost place of a contour on the slice, and the direction to the right."""
    sheet = user.bench.slices.sheet
    places = heart_contours(user.contents.heart_model, sheet)[name][:, 0]
    return places[(places @ sheet.directions[0]).argmax()], sheet.directions[0]


def gap(user, shape, point):
    return project(user.contents.heart_model.solid(shape), point).distances[0]


def test_a_contour_dragged_on_a_real_ct_is_undone_redone_and_solved(user, data):
    study = Study()
    study.open_scan(data / "chests/r01-001.nii.gz")
    # Model-labelled, from the automatic fit, which would take most of this test's time.
    study.fit_heart({"apex": (67, -194, -227), "mitral_valve": (16, -147, -187), "tricuspid_valve": (-9, -170, -215)})
    study.complete_torso()
    study.place_electrodes("12-lead")
    user.start(replace(study.contents, sources=(make_source(study.contents, "sinus"),)), "Heart")
    assert user.bench.slices.plane == "short axis"
    before, (edge, right) = user.contents, lateral(user, "lv_endocardium")
    user.on_slice(edge, edge - 2 * right, edge - 5 * right)
    after = user.contents
    assert gap(user, "lv", edge - 5 * right) < 0.8
    assert after.surfaces["blood_left"].volume < 0.98 * before.surfaces["blood_left"].volume
    assert f"{after.heart_model.volumes['lv']:.0f} mL" in user.control("Figures").text()
    user.menu("Undo")
    assert user.contents.surfaces is before.surfaces and user.contents.guides is before.guides
    user.menu("Redo")
    assert user.contents.surfaces is after.surfaces
    user.go("Solve")
    user.click("Solve")
    assert user.contents.status("simulation") == "done" and 0.3 < np.ptp(user.contents.simulation.signals) < 10


def test_a_contradiction_is_shown_keeps_the_last_heart_and_goes_with_its_point(corrector):
    (outer, right), inner = lateral(corrector, "epicardium"), lateral(corrector, "lv_endocardium")[0]
    corrector.on_slice(outer, outer + right)
    good = corrector.contents.heart_model
    corrector.on_slice(inner, outer + 8 * right, error=True)
    assert "LV endocardium point" in corrector.notice and "outside the epicardium point" in corrector.notice
    assert corrector.contents.heart_model is good
    assert (np.abs(corrector.picture(corrector.canvas) - (255, 0, 255)).max(axis=2) < 60).sum() > 30
    corrector.on_slice(outer + 8 * right, button=RIGHT)
    assert corrector.contents.guides[0].names == ("epicardium",) and not corrector.contents.guides[0].conflicting
    corrector.on_slice(outer + right, outer + 5 * right)
    assert len(corrector.contents.guides[0].names) == 1 and gap(corrector, "epicardium", outer + 5 * right) < 0.8
    corrector.click("Clear points")
    assert gap(corrector, "epicardium", outer) < 0.1


def test_the_planes_turn_by_dragging_and_share_the_crosshair(corrector):
    slices, planes, centre = corrector.bench.slices, corrector.bench.planes, np.array(corrector.session.crosshair)
    start, (right, up) = slices.axes, slices.sheet.directions
    corrector.click("Turn planes")
    corrector.on_slice(centre + 50 * right, centre + 50 * (np.cos(0.5) * right + np.sin(0.5) * up))
    assert slices.axes.to_apex == pytest.approx(start.to_apex)
    # The image has followed the pointer, so what lay to the right now lies half a radian above that.
    assert slices.sheet.directions @ right == pytest.approx([np.cos(0.5), np.sin(0.5)], abs=0.03)
    corrector.click("Align to the heart")
    corrector.bench.show_view("Other planes")
    corrector.wait()

    def pixel(point):
        view = planes.views[0]
        return planes.mapFromScene(view.box.mapViewToScene(QPointF(*view.flat(point)))).toTuple()

    number = slices.number
    corrector.drag(planes.viewport(), [pixel(centre + 25 * start.to_apex)])
    assert np.linalg.norm(corrector.session.crosshair - centre - 25 * start.to_apex) < 2 and slices.number > number
    here = corrector.session.crosshair
    corrector.drag(
        planes.viewport(), [pixel(here + 40 * start.to_right), pixel(here + 40 * (start.to_right + start.to_apex))]
    )
    assert np.degrees(np.arccos(slices.axes.to_apex @ start.to_apex)) == pytest.approx(45, abs=4)


def test_outlines_traced_in_the_short_axis_feed_the_fit(corrector):
    sheet, before = corrector.bench.slices.sheet, corrector.contents.heart_model.volumes["lv"]
    angles = np.linspace(0, 2 * np.pi, 8, endpoint=False)
    middle = heart_contours(corrector.contents.heart_model, sheet)["lv_endocardium"].mean(axis=(0, 1))
    ring = middle + 18 * np.column_stack([np.cos(angles), np.sin(angles)]) @ sheet.directions
    corrector.session.edit("Trace", {"outlines": (Outline("blood_left", ring),)})
    corrector.click("Use outlines")
    assert gap(corrector, "lv", ring[3]) < 1.5 and corrector.contents.heart_model.volumes["lv"] < 0.9 * before


def test_a_cine_gets_a_heart_from_three_clicks_a_generic_torso_and_a_heart_for_each_phase(
    user, data, answers, tmp_path
):
    user.open(data / "cine-mr/dicom/Se6/05.dcm")
    assert user.bench.step == "Heart" and user.bench.slices.stack.count == 11
    points = biv_me_case(0)[0]
    user.scroll(6 - user.bench.slices.number)
    user.click("Place by three clicks")
    for name in PLACING_LANDMARKS:
        user.on_slice(user.bench.slices.sheet.dropped(points[name].mean(axis=0)))
    first, surfaces = user.contents.heart_model, user.contents.surfaces
    assert np.linalg.norm(first.landmarks["apex"] - points["apex"]) < 5
    assert "torso" in user.contents.estimated and "torso and lungs are generic" in user.control("Figures").text()
    assert contains(surfaces["torso"], surfaces["heart"].vertices).all()
    diastole = user.picture(user.canvas)
    user.control("Phase").setValue(2)
    assert np.abs(user.picture(user.canvas) - diastole).mean() > 1
    answers["ask_file"] = str(data / "cine-mr/GPFile_010.txt")
    user.click("Import…")
    assert user.contents.heart_model.volumes["lv"] < 80 and "LV ejection fraction" in user.control("Figures").text()
    user.control("Phase").setValue(0)
    user.wait()
    assert user.contents.heart_model is first
    user.session.study.save(tmp_path / "cine.ecgi")
    saved = Study.open(tmp_path / "cine.ecgi").contents
    assert saved.cine.phases == 5 and [guide.points for guide in saved.guides] == [
        g.points for g in user.contents.guides
    ]


def test_three_clicks_on_four_echo_images_give_volumes_and_a_heart(user, data, answers):
    user.go("Heart", "Echo")
    for view, short in (("four-chamber", "4CH"), ("two-chamber", "2CH")):
        user.choose("View", view)
        answers["ask_files"] = [str(data / f"echo/patient0001_{short}_{phase}.nii.gz") for phase in ("ED", "ES")]
        user.click("Add images…")
        for frame, phase in enumerate(("ED", "ES")):
            _, mask, pixel = echo_case(f"{short}_{phase}")
            for click in clicks_of(contour_of(mask, pixel)):
                user.on_slice((*click, frame))
            assert echo_dice(user.contents.echo[view].contours[frame], mask, pixel) >= 0.88
            user.scroll(1)
    assert (
        "Simpson's biplane: EDV" in user.control("Figures").text() and user.control("Figures").text().count("EF") == 2
    )
    held = user.contents.echo["two-chamber"].contours[1].points[3]
    user.on_slice((*held, 1), (*held + (3, 0), 1))
    assert user.contents.echo["two-chamber"].contours[1].points[3] == pytest.approx(held + (3, 0), abs=0.5)
    user.click("Make the 3D heart")
    assert 75 < user.contents.heart_model.volumes["lv"] < 105
    user.scroll(-1)
    user.click("Carry to next frame")
    assert user.bench.slices.number == 1
    assert np.linalg.norm(user.contents.echo["two-chamber"].contours[1].points[3] - held - (3, 0)) > 0.5
    user.click("Guide points")
    assert user.bench.slices.frames is None


def test_sources_follow_a_heart_that_is_placed_again():
    marks = {name: generic_heart().landmarks[name] for name in PLACING_LANDMARKS}
    study = Study()
    study.fit_heart(marks)
    study.edit(sources=[Dipole(tuple(marks["apex"]))])
    study.fit_heart({name: point + (20, 0, 0) for name, point in marks.items()})
    assert study.contents.sources[0].position == pytest.approx(marks["apex"] + (20, 0, 0), abs=0.1)
