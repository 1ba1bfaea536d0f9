"""The Tracker step, worked with the mouse against the simulator and PLUS's files."""

import socket
import threading
from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtCore import QPointF
from qtpy.QtTest import QTest
from scipy import ndimage

from benchmarks.tracking import FCAL_RESULTS, PUBLISHED_TIP, SWEEPS, error_over_the_fan
from devices import Recording, end_diastolic_frames
from devices.trackers.simulated_subject import LAG, SimulatedSubject
from segmentation.core.arrays import apply_affine
from segmentation.geometry.queries import project
from studio import Contents, Study, formats
from studio.commands.acquisition import tracking
from studio.commands.acquisition.trackers import phantom_surfaces
from studio.commands.anatomy.electrodes import place_electrodes
from tests.studio.gui.user import LEFT, until


@pytest.fixture
def subject(user):
    """A user in the Tracker step, with the phantom's surfaces and a 12-lead."""
    contents = Contents(surfaces=phantom_surfaces())
    user.start(contents.changed(place_electrodes(contents, ["12-lead"])), "Tracker")
    return user


def step(user):
    return user.bench.panels["Tracker"]


def setup(user):
    return tracking.setup_of(user.contents, step(user).source)


def tracker_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("Tracker")]


def seen_outline(picture, count=10):
    """Return (column, row) points around the bright line in a picture, as an eye would pick them."""
    smooth = ndimage.gaussian_filter(picture.astype(float), 1.5)
    bright = np.argwhere(smooth > 0.88 * smooth.max())
    middle, angles = (bright.min(axis=0) + bright.max(axis=0)) / 2, np.linspace(0, 2 * np.pi, count, endpoint=False)
    rays = middle[:, None, None] + np.array([np.sin(angles), np.cos(angles)])[..., None] * np.arange(0, 130, 0.5)
    return rays[::-1, np.arange(count), ndimage.map_coordinates(smooth, rays, order=1).argmax(axis=1)].T


def test_a_sweep_traced_and_fitted_gives_the_phantoms_epicardium(user):
    user.go("Tracker", "Sweep")
    user.click("Record")
    assert "simulated" in user.panel.controls["Figures"].text()
    user.click("Trace the frames")
    slices = user.bench.slices
    assert user.bench.step == "Trace"
    assert slices.scan.shape[2] >= 11
    assert not tracker_threads()
    user.choose("Structure", "heart")
    user.click("Spline")
    for _ in range(4):
        for point in slices.sheet.points(seen_outline(slices.sheet.picture.T)):
            user.on_slice(point, wait=False)
        user.scroll(3)
    assert len(user.contents.outlines) == 4
    user.go("Surfaces", "From outlines")
    user.click("Fit")
    fitted, true = user.contents.surfaces["heart"], phantom_surfaces()["heart"]
    misses = [np.sqrt(np.mean(project(a, b.vertices).distances ** 2)) for a, b in ((true, fitted), (fitted, true))]
    print(f"Fitted to true: {misses[0]:.2f} mm RMS. True to fitted: {misses[1]:.2f} mm RMS.")
    assert max(misses) <= 2.5


def test_the_live_plane_is_drawn_in_the_body_and_moves_and_no_thread_outlives_the_panel(subject):
    user, canvas = subject, subject.bench.view3d.canvas
    empty = user.picture(canvas)
    user.choose("Poses by", True)
    user.click("Connect")
    until(lambda: "Probe: (" in step(user).controls["Live"].text() and step(user).latest().picture is not None)
    until(lambda: (np.abs(user.picture(canvas) - empty).max(axis=2) > 30).sum() > 500)
    first = user.picture(canvas)
    until(lambda: (np.abs(user.picture(canvas) - first).max(axis=2) > 30).sum() > 500)
    user.click("Sweep")
    QTest.mouseClick(user.control("Record"), LEFT)
    until(lambda: user.panel.controls["Stop"].isEnabled())
    until(lambda: any(take.size > 3_000_000 for take in list(step(user).link._tracker._takes)))
    user.click("Stop")
    assert 0 < user.contents.sweep.times[-1] < 9000
    assert len(tracker_threads()) == 4
    step(user).shut()
    assert not tracker_threads()


def test_the_stylus_is_pivoted_and_digitises_the_electrodes_and_the_study_keeps_it(subject, tmp_path):
    user, true = subject, subject.contents.electrodes
    user.click("Stylus")
    user.type("Duration", 2)
    user.click("Pivot")
    tip = step(user).link.subject.calibrations["StylusTipToStylus"]
    assert np.abs(setup(user).transforms["StylusTipToStylus"] - tip).max() < 1
    user.click("Electrodes")
    user.click("Use as the electrodes", error=True)
    user.choose("Point", "V1", error=True)
    for _ in range(3):
        user.click("Take")
    user.click("Use as the electrodes")
    assert user.contents.electrodes.names == ("V1", "V2", "V3")
    assert np.linalg.norm(user.contents.electrodes.positions - true.positions[3:6], axis=1).max() < 1.5
    user.session.study.save(tmp_path / "a.ecgi")
    saved = Study.open(tmp_path / "a.ecgi").contents.trackers["simulator"]
    assert saved.electrodes == setup(user).electrodes
    assert np.array_equal(saved.to_patient, setup(user).to_patient)
    user.click("Connection")
    user.choose("Source", "igtl")
    assert not setup(user).transforms


def test_landmarks_register_the_subject_and_show_when_they_have_moved(subject):
    user = subject
    user.click("Landmarks")
    user.click("By landmarks", error=True)
    for name in list(tracking.LANDMARKS)[:3]:
        user.choose("Point", name, user.bench.notices.error)
        user.click("Place")
        user.in_3d(tracking.simulated_place(user.contents.surfaces, {}, name))
        user.click("Take")
    user.click("By landmarks")
    heart = user.contents.surfaces["heart"].vertices
    undone = setup(user).transforms["ReferenceToPatient"] @ np.linalg.inv(setup(user).sent)
    assert np.abs(apply_affine(undone, heart) - heart).max() < 1.5
    user.choose("Point", "Xiphoid")
    user.click("Check")
    assert "has not moved" in user.panel.controls["Verdict"].text()
    user.click("Connection")
    user.click("The subject slides")
    user.click("Landmarks")
    user.click("Check")
    assert "has moved: Left rib margin is 12" in user.panel.controls["Verdict"].text()


def mark_the_bright_spot(user, times):
    """Press Mark, and click the spot each time that it has moved on and come to rest."""
    user.click("Mark")
    view, last = step(user).ultrasound, np.array([-99, -99])

    def spot():
        smooth = ndimage.gaussian_filter(view.image.image.astype(float), 1)
        return np.array(np.unravel_index(smooth.argmax(), smooth.shape)[::-1]) if smooth.max() > 150 else last

    def at_rest():
        if view.image.image is not None and not (seen and np.array_equal(view.image.image, seen[-1][0])):
            seen.append((view.image.image.copy(), spot()))
        spots = [place for _, place in seen[-3:]]
        return len(spots) == 3 and np.ptp(spots, axis=0).max() <= 3 and np.linalg.norm(spots[-1] - last) > 10

    for count in range(1, times + 1):
        seen = []
        until(at_rest)
        last = seen[-1][1]
        QTest.mouseClick(view.viewport(), LEFT, pos=view.mapFromScene(view.box.mapViewToScene(QPointF(*(last + 0.5)))))
        user.wait()
        assert user.panel.controls["Marks"].text() == f"Marks: {count}"


def test_the_lag_is_measured(subject):
    subject.click("Probe")
    subject.type("Duration", 3)
    subject.click("Measure the lag")
    assert subject.panel["Time lag"] == pytest.approx(LAG, abs=5)


@pytest.mark.parametrize(("bead", "marks"), [(False, 5), (True, 16)])
def test_the_probe_is_calibrated_by_clicks_on_the_stylus_or_on_a_bead(subject, bead, marks):
    subject.click("Probe")
    subject.choose("Click on", bead)
    mark_the_bright_spot(subject, marks)
    subject.click("Solve")
    assert error_over_the_fan(setup(subject).transforms["ImageToProbe"], SimulatedSubject(phantom_surfaces())) < 2


def test_a_plus_sweep_is_opened_calibrated_compounded_and_replayed(user, answers, data):
    folder = data / "tracked-ultrasound"
    user.open(path := folder / "SpinePhantomFreehand.igs.mha")
    assert step(user).page_name == "Sweep"
    user.click("Compound", error=True)
    assert "no probe calibration" in user.notice
    step(user).unfold("Probe")
    answers["ask_file"] = str(folder / SWEEPS["SpinePhantomFreehand"])
    user.click("Load…")
    user.click("Sweep")
    user.click("Compound")
    user.click("Use as the scan")
    theirs = formats.read_scan(folder / "SpinePhantomFreehandReconstructed.mha")
    ours = user.contents.scan.resampled(theirs.affine, theirs.shape).values
    both = (ours > 0) & (theirs.values > 0)
    assert np.corrcoef(ours[both], theirs.values[both])[0, 1] > 0.8
    user.go("Tracker", "Connection")
    user.choose("Source", "replay")
    answers["ask_file"] = str(path)
    user.click("File…")
    until(lambda: "Probe: (" in step(user).controls["Live"].text())
    user.click("Stylus")
    answers["ask_files"] = [str(file) for file in (data / "pivot").glob("*.txt")]
    user.click("Poses…")
    assert setup(user).transforms["StylusTipToStylus"][:3, 3] == pytest.approx(PUBLISHED_TIP, abs=0.01)
    user.click("Probe")
    answers["ask_file"] = str(folder / FCAL_RESULTS)
    user.click("Points…")
    assert "over 552 points" in user.panel.controls["Result"].text()


def test_the_studys_recording_gates_a_sweep_that_has_no_ecg(user):
    sweep = SimulatedSubject(phantom_surfaces()).recorded(1800)
    recording = Recording([np.zeros(1000), np.interp(np.arange(1000) * 4 - 700, *sweep.ecg)], 250)
    user.start(Contents(sweep=replace(sweep, ecg=None), recording=recording), "Tracker")
    assert "no ECG" in user.panel.controls["Figures"].text()
    user.type("ECG channel", 2)
    user.type("Sweep starts at", 0.7)
    user.click("Take the recording's ECG")
    user.click("Trace the frames")
    assert np.array_equal(user.bench.slices.scan.values.T, sweep.frames[end_diastolic_frames(sweep)])
    user.start(Contents())
    assert user.bench.slices.frames is None


def test_a_server_that_is_not_there_is_explained(user):
    user.go("Tracker")
    user.choose("Source", "igtl")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        user.type("Port", reserved.getsockname()[1])
        user.click("Connect", error=True)
    assert "does not answer" in user.notice
    assert not tracker_threads()
