"""The ECG follows the heart while it is dragged."""

import numpy as np
import pytest
from qtpy.QtCore import QEvent

from segmentation.geometry.shapes import sphere
from solvers import paced_beat
from studio import Contents, Study
from studio.commands.anatomy.surface_edits import heart_motion, move_heart
from studio.commands.forward.dragging import preview_signals
from studio.views.plots import clinical_ecg
from tests.studio.gui.user import LEFT


@pytest.fixture(scope="module")
def chest():
    balls = {"torso": (150, 0), "heart": (40, 0), "ventricles": (34, 0), "lung_left": (35, 90)}
    surfaces = {name: sphere(radius, subdivisions=2, centre=(x, 0, 0)) for name, (radius, x) in balls.items()}
    study = Study(Contents(surfaces=surfaces, sources=(paced_beat((0, 0, 34)),)))
    study.place_electrodes("12-lead")
    return study.contents


def shifted(contents, left):
    return contents.changed(move_heart(contents, heart_motion(contents, shift=(left, 0, 0))))


def test_a_preview_is_the_simulation_and_changes_smoothly_as_the_heart_enters_a_lung(chest):
    before, touching, inside = (preview_signals(shifted(chest, left)) for left in (10, 14, 18))
    assert (touching.crossed, inside.crossed) == ((), ("lung_left",))
    assert touching.result.signals == pytest.approx(Study(shifted(chest, 14)).simulate().signals, abs=1e-4)
    steps = np.diff([each.result.signals for each in (before, touching, inside)], axis=0)
    assert np.linalg.norm(steps[1] - steps[0]) < 0.3 * np.linalg.norm(steps[0])


def test_the_ecg_changes_while_the_button_is_still_down(user, chest):
    user.start(chest)
    page = user.go("Surfaces", "Move the heart")
    user.click("In 3D")
    canvas, paper = user.bench.view3d.canvas, page.ecg
    start = paper.paper.ecg.leads
    assert paper.isVisible()

    def drag_to(left):
        user.send(canvas, QEvent.Type.MouseMove, user.scene_pixel((left, 0, 0)), held=LEFT)
        user.wait()
        return page.controls["ECG"].text()

    user.send(canvas, QEvent.Type.MouseButtonPress, user.scene_pixel((0, 0, 0)), LEFT, LEFT)
    assert "approximate" in drag_to(30)
    assert "no ECG" in drag_to(-125) and paper.paper is None
    assert not drag_to(-40)
    followed = paper.paper.ecg.leads
    assert np.linalg.norm(followed - start) > 0.1 * np.linalg.norm(start)
    assert np.array_equal(paper.paper.reference.leads, start)
    user.send(canvas, QEvent.Type.MouseButtonRelease, user.scene_pixel((-40, 0, 0)), LEFT)

    user.go("Solve")
    assert user.contents.status("simulation") == "done" and not paper.isVisible()
    assert clinical_ecg(user.contents.simulation).leads == pytest.approx(followed, abs=1e-4)
