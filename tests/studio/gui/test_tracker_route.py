"""The guided route from the simulated tracker to a solve, by the highlighted button and clicks on the views."""

import numpy as np
import pytest
from qtpy.QtCore import QEvent, QObject
from qtpy.QtWidgets import QApplication, QPushButton
from scipy import ndimage

from devices.trackers.simulated_subject import LAG, SimulatedSubject
from segmentation.geometry.queries import project
from studio import Contents
from studio.commands.acquisition import sweep_tracing, tracking
from studio.commands.acquisition.trackers import phantom_surfaces
from tests.segmentation.fitting.slicing import levels_of, traced


class Clicks(QObject):
    """Counts every press of a mouse button in the application."""

    count = 0
    down = False

    def eventFilter(self, watched, event):
        # A press that a widget ignores is seen again at each of its parents.
        if event.type() == QEvent.Type.MouseButtonPress and not self.down:
            self.count += 1
            self.down = True
        elif event.type() == QEvent.Type.MouseButtonRelease:
            self.down = False
        return False


@pytest.fixture
def clicks(user):
    counter = Clicks()
    QApplication.instance().installEventFilter(counter)
    yield counter
    QApplication.instance().removeEventFilter(counter)


def highlighted(user):
    return [button.text() for button in user.bench.sidebar.findChildren(QPushButton, "main") if button.isVisible()]


def follow(user, *texts):
    """Press the only highlighted button several times, checking what it says each time."""
    for text in texts:
        assert highlighted(user) == [text]
        assert user.panel.controls["Hint"].text()
        user.click("Next")


def click_round_the_heart(user):
    """Click the top, bottom and sides of the bright line in the image, each about 2 mm off."""
    sheet = user.bench.slices.sheet
    smooth = ndimage.gaussian_filter(sheet.picture.astype(float), 1.5)
    bright = np.argwhere(smooth > 0.88 * smooth.max())
    extremes = bright[[*bright.argmin(axis=0), *bright.argmax(axis=0)]]
    for point in sheet.points(extremes + np.random.default_rng(0).normal(0, 1.5, (4, 2))):
        user.on_slice(point)


def rms_distance(one, other):
    """Return the greater of the two ways' RMS distances between surfaces."""
    return max(np.sqrt(np.mean(project(a, b.vertices).distances ** 2)) for a, b in ((one, other), (other, one)))


def test_from_the_simulated_tracker_to_a_solve_takes_at_most_40_clicks(user, clicks):
    user.go("Tracker")
    follow(user, "Connect", "Go to Calibrate")
    follow(user, "Calibrate the stylus", "Measure the time lag", "Calibrate the probe", "Go to Register")
    follow(user, "Use the simulated torso", "Place the landmarks")
    for name in tracking.LANDMARKS:
        user.in_3d(tracking.simulated_place(phantom_surfaces(), {}, name))
    follow(user, *(f"Take {name}" for name in tracking.LANDMARKS), "Register", "Go to Sweep")
    follow(user, "Record a sweep", "Go to Trace", "Outline the heart")
    click_round_the_heart(user)
    follow(user, "Carry through the sweep", "Go to Fit", "Fit the heart", "Go to Sources")
    user.choose("Beat", "sinus")
    clicks.count += 2  # To open the list, and to choose from it.
    user.go("Solve")
    user.click("Solve")

    error = rms_distance(user.contents.surfaces["heart"], phantom_surfaces()["heart"])
    print(f"{clicks.count} clicks. The epicardium is {error:.2f} mm RMS from the phantom's.")
    assert user.contents.status("simulation") == "done"
    assert 30 <= clicks.count <= 40
    assert error <= 2.5
    calibrated_here = user.contents.trackers["simulator"].transforms.keys()
    assert calibrated_here == {"StylusTipToStylus", "ImageToProbe", "ReferenceToPatient"}


def test_an_ultrasound_heart_is_traced_under_a_new_name_and_compared_with_the_studys(user):
    true = phantom_surfaces()
    sweep = SimulatedSubject(true).recorded(8000, lag=LAG)
    shift = np.eye(4)
    shift[0, 3] = 8
    own = {"torso": true["torso"], "heart": true["heart"].transformed(shift)}
    user.start(Contents(surfaces=own, sweep=sweep), "Tracker")
    follow(user, "Go to Trace", "Outline the heart")
    user.scroll(3)
    click_round_the_heart(user)
    follow(user, "Carry through the sweep", "Go to Fit", "Fit and compare")

    assert {outline.structure for outline in user.contents.outlines} == {"ultrasound_heart"}
    assert user.contents.surfaces == own
    assert user.bench.slices.frames is None
    (distances,) = user.contents.kept[sweep_tracing.COMPARISON].maps.values()
    across = distances.surface.vertices[:, 0]
    assert distances.values[[across.argmin(), across.argmax()]] == pytest.approx([8, -8], abs=2.5)
    assert distances in user.bench.view3d.scene.panes[-1].maps.values()
    follow(user, "Use as the heart")
    assert rms_distance(user.contents.surfaces["heart"], true["heart"]) < 2.5
    user.menu("Undo")
    assert user.contents.surfaces == own

    user.click("Other ways")
    user.click("Fit four chambers")
    assert user.contents.heart_model is not None
    assert user.contents.status("surfaces") == "done"
    assert rms_distance(user.contents.surfaces["heart"], true["heart"]) < 4


def test_after_tracing_the_surfaces_step_highlights_the_fit(user):
    heart = phantom_surfaces()["heart"]
    outlines = tuple(traced(heart, levels_of(heart, 15)))
    user.start(Contents(outlines=outlines), "Surfaces")
    assert highlighted(user) == ["Fit"]
    assert user.bench.panels["Surfaces"].page_name == "From outlines"
