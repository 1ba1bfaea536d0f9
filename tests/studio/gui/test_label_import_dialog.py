"""Guessed names are shown before a label map is imported, and can be corrected then or afterwards."""

import numpy as np
from qtpy.QtTest import QTest

from segmentation import Scan
from studio import Contents
from studio.gui.steps.trace.label_import import NamesDialog
from tests.studio.formats.labels.label_files import AFFINE, SHAPE, chambers, volume
from tests.studio.gui.user import LEFT


def open_dialog(user):
    (dialog,) = [each for each in user.panel.findChildren(NamesDialog) if each.isVisible()]
    return dialog


def choose(dialog, number, meaning):
    box = next(box for row, box in dialog.form.controls.items() if row.startswith(f"{number}."))
    box.setCurrentIndex(list(box.texts).index(meaning))


def test_a_guess_waits_for_the_user_who_may_correct_it(user, answers, tmp_path):
    parts = chambers()
    user.start(Contents(scan=Scan(np.ones(SHAPE), AFFINE)), "Trace")
    answers["ask_file"] = str(volume(tmp_path / "gt.nii.gz", parts["rv"] + 2 * parts["wall"] + 3 * parts["lv"]))
    user.click("Import…")
    dialog = open_dialog(user)
    assert dialog.names == {1: "rv_cavity", 2: "myocardium", 3: "lv_cavity"}
    assert user.contents.labels is None

    choose(dialog, 1, "ignore")
    QTest.mouseClick(dialog.import_button, LEFT)
    user.wait()
    assert np.array_equal(user.contents.labels.mask("blood_left"), parts["lv"])
    assert not user.contents.labels.mask("blood_right").any()
    assert "rv_endocardium" in user.contents.heart_model.inferred
    assert "left out: label 1" in user.panel.controls["Notes"].text()

    imported = user.contents
    user.click("Name the segments…")
    dialog = open_dialog(user)
    assert dialog.names[1] == "ignore"
    dialog.reject()
    user.wait()
    assert user.contents.labels is imported.labels
