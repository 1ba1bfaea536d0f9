from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication

from segmentation import Outline, Scan, Surface, check_surfaces, sphere
from studio import Contents, formats
from studio.gui import dialogs
from studio.gui.dialogs import ask_options
from studio.gui.form import Form

BALLS = {"torso": sphere(150, subdivisions=2), "heart": sphere(50, subdivisions=2)}
TRACED = Contents(scan=Scan(np.zeros((9, 9, 9), np.int16), np.eye(4)), outlines=(Outline("heart", 4 * np.eye(3)),))


def heart(user):
    return user.contents.surfaces["heart"]


def test_one_of_mixed_series_is_chosen_its_missing_slice_named_and_the_tracing_kept(
    user, answers, tmp_path, write_dicom
):
    for uid, heights in (("1.2.3", (0, 3, 6, 9)), ("1.2.4", (0, 3, 9, 12, 15))):
        for z in heights:
            place = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
            write_dicom(tmp_path / f"{uid}-{z}", np.ones((6, 8)), SeriesInstanceUID=uid, **place)
    user.start(TRACED, "Scan")
    answers.update(ask_folder=str(tmp_path), ask_item=None)
    user.click("Open folder…")
    assert user.contents.outlines is TRACED.outlines
    answers["ask_item"] = 2
    user.click("Open folder…")
    assert user.contents.scan.shape == (8, 6, 6) and "A slice is missing" in user.notice
    user.menu("Undo")
    assert user.contents.outlines is TRACED.outlines


def test_a_stack_of_pictures_takes_the_spacing_typed_in_the_dialog(user, monkeypatch, tmp_path):
    def type_it():
        form = (dialog := QApplication.activeModalWidget()).findChild(Form)
        form["Pixel size"], form["Slice spacing"] = 0.5, 4
        dialog.accept()

    for number in range(3):
        Image.fromarray(np.full((6, 8), 40 * number, np.uint8)).save(tmp_path / f"slice{number}.png")
    monkeypatch.setattr(dialogs, "ask_options", ask_options)
    user.open(tmp_path, error=True)
    assert "Open with Options" in user.notice and "--" not in user.notice.replace(str(tmp_path), "")
    QTimer.singleShot(0, type_it)
    user.bench.notices.buttons["Open with options…"].click()
    user.wait()
    assert user.contents.scan.spacing.tolist() == [0.5, 0.5, 4]


def test_the_heart_is_dragged_stepped_turned_and_scaled(user):
    user.start(Contents(surfaces=BALLS))
    user.go("Surfaces", "Move the heart")
    user.click("In 3D")
    user.in_3d((0, 0, 0), (15, 0, 0), (30, 0, 20))
    assert heart(user).centre == pytest.approx([30, 0, 20], abs=2)
    user.menu("Undo")
    for label in ("Left", "Larger", "↺"):
        user.click(label)
    assert heart(user).centre == pytest.approx([5, 0, 0], abs=0.01)
    assert heart(user).volume / BALLS["heart"].volume == pytest.approx(1.05**3)
    rightmost = BALLS["heart"].vertices[:, 0].argmax()
    assert heart(user).vertices[rightmost, 2] == pytest.approx(52.5 * np.sin(np.radians(5)), abs=0.1)
    user.in_3d((5, 0, 0), (108, 0, 0))
    assert "crosses" in user.notice
    user.click("Separate")
    assert not check_surfaces(user.contents.surfaces)


def test_each_defect_is_listed_shown_in_3d_and_mended(user):
    ball = BALLS["heart"]
    torn = Surface(ball.vertices, ball.faces[ball.face_centres[:, 1] > -45])
    user.start(
        Contents(surfaces={"torso": replace(BALLS["torso"], faces=BALLS["torso"].faces[:, ::-1]), "heart": torn})
    )
    page = user.go("Surfaces", "Check and repair")
    kinds = [defect.kind for defect in page.defects]
    user.choose("Defects", kinds.index("open"))
    red, green, blue = np.moveaxis(user.picture(user.bench.view3d.canvas), 2, 0)
    assert np.count_nonzero((red > green + 60) & (blue > green + 40)) > 30
    user.click("Close")
    assert heart(user).closed and [defect.kind for defect in page.defects] == ["inward"]
    user.click("Orient")
    user.type("Vertices", 300)
    user.click("Remesh")
    assert len(user.contents.surfaces["torso"].vertices) == 300 and not page.defects
    for _ in range(3):
        user.menu("Undo")
    user.click("Repair all")
    assert "No defects" in page.controls["Verdict"].text()


def test_three_sheets_join_into_ventricles_and_surfaces_are_renamed_exported_and_removed(user, demo, answers, tmp_path):
    sheets = {name: demo.surfaces[name] for name in ("heart", "blood_left", "blood_right")}
    user.start(Contents(surfaces=sheets))
    user.go("Surfaces", "Ventricles")
    user.click("Join")
    wall = user.contents.surfaces["ventricles"]
    assert wall.closed and 0.3 < wall.volume / sheets["heart"].volume < 0.8 and not user.contents.estimated
    answers.update(ask_text="wall", ask_target=str(tmp_path / "wall.ply"))
    user.choose("Surfaces", "ventricles")
    user.click("Export…")
    assert np.allclose(formats.read_surface(tmp_path / "wall.ply").vertices, wall.vertices)
    user.click("Rename…")
    user.choose("Surfaces", "wall")
    user.click("Remove")
    assert not {"wall", "ventricles"} & set(user.contents.surfaces)
