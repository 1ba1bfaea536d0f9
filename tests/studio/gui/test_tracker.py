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
from devices.trackers import timing
from devices.trackers.simulated_subject import LAG, SimulatedSubject
from segmentation.core.arrays import apply_affine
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


def other_ways(user, page):
    """Open a page, and unfold its other ways."""
    if step(user).page_name != page:
        QTest.mouseClick(step(user).controls[page], LEFT)
        user.wait(user.bench.notices.error)
    if user.panel.controls["Other ways"].text().startswith("▸"):
        user.click("Other ways", user.bench.notices.error)


def test_the_live_plane_is_drawn_in_the_body_and_moves_and_no_thread_outlives_the_panel(subject):
    user, canvas = subject, subject.bench.view3d.canvas
    empty = user.picture(canvas)
    other_ways(user, "Connect")
    user.choose("Poses by", True)
    user.click("Next")
    until(lambda: "Probe: (" in step(user).controls["Live"].text() and step(user).latest().picture is not None)
    until(lambda: (np.abs(user.picture(canvas) - empty).max(axis=2) > 30).sum() > 500)
    first = user.picture(canvas)
    until(lambda: (np.abs(user.picture(canvas) - first).max(axis=2) > 30).sum() > 500)
    other_ways(user, "Sweep")
    QTest.mouseClick(user.control("Record"), LEFT)
    until(lambda: user.panel.controls["Next"].text() == "Stop")
    until(lambda: any(take.size > 3_000_000 for take in list(step(user).link._tracker._takes)))
    user.click("Next")
    assert 0 < user.contents.sweep.times[-1] < 9000
    assert len(tracker_threads()) == 4
    step(user).shut()
    assert not tracker_threads()


def test_the_stylus_is_pivoted_and_digitises_the_electrodes_and_the_study_keeps_it(subject, tmp_path):
    user, true = subject, subject.contents.electrodes
    other_ways(user, "Calibrate")
    user.type("Pivot for", 2)
    user.click("Pivot")
    tip = step(user).link.subject.calibrations["StylusTipToStylus"]
    assert np.abs(setup(user).transforms["StylusTipToStylus"] - tip).max() < 1
    other_ways(user, "Digitise electrodes")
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
    other_ways(user, "Connect")
    user.choose("Source", "igtl")
    assert not setup(user).transforms


def test_landmarks_register_the_subject_and_show_when_they_have_moved(subject):
    user = subject
    other_ways(user, "Register")
    user.click("By landmarks", error=True)
    user.click("Place")
    for name in list(tracking.LANDMARKS)[:3]:
        user.in_3d(tracking.simulated_place(user.contents.surfaces, {}, name))
    assert list(setup(user).targets) == list(tracking.LANDMARKS)[:3]
    user.choose("Point", "Sternal notch")
    for _ in range(3):
        user.click("Take")
    user.click("By landmarks")
    heart = user.contents.surfaces["heart"].vertices
    undone = setup(user).transforms["ReferenceToPatient"] @ np.linalg.inv(setup(user).sent)
    assert np.abs(apply_affine(undone, heart) - heart).max() < 1.5
    user.choose("Point", "Xiphoid")
    user.click("Check")
    assert "has not moved" in user.panel.controls["Verdict"].text()
    other_ways(user, "Connect")
    user.click("The subject slides")
    other_ways(user, "Register")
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


def test_the_lag_is_measured_and_no_bead_is_scanned_until_it_is_known(subject, monkeypatch):
    other_ways(subject, "Calibrate")
    subject.type("Scan for", 3)
    finish, find_lag = threading.Event(), timing.find_lag
    monkeypatch.setattr(timing, "find_lag", lambda sweep: finish.wait(120) and find_lag(sweep))
    QTest.mouseClick(subject.control("Measure the lag"), LEFT)
    try:
        until(lambda: "Measure the time lag" in subject.session.jobs.running)
        assert not step(subject).recording
        assert not subject.panel.controls["Scan a bead"].isEnabled()
        assert not subject.panel.controls["Next"].isEnabled()
    finally:
        finish.set()
    until(subject.panel.controls["Scan a bead"].isEnabled)
    assert subject.panel["Time lag"] == pytest.approx(LAG, abs=5)


@pytest.mark.parametrize(("bead", "marks"), [(False, 5), (True, 16)])
def test_the_probe_is_calibrated_by_clicks_on_the_stylus_or_on_a_bead(subject, bead, marks):
    other_ways(subject, "Calibrate")
    subject.choose("Click on", bead)
    mark_the_bright_spot(subject, marks)
    subject.click("Solve")
    assert error_over_the_fan(setup(subject).transforms["ImageToProbe"], SimulatedSubject(phantom_surfaces())) < 2


def test_a_plus_sweep_is_opened_calibrated_compounded_and_replayed(user, answers, data):
    folder = data / "tracked-ultrasound"
    user.open(path := folder / "SpinePhantomFreehand.igs.mha")
    assert step(user).page_name == "Sweep"
    other_ways(user, "Sweep")
    user.click("Compound", error=True)
    assert "no probe calibration" in user.notice
    other_ways(user, "Calibrate")
    answers["ask_file"] = str(folder / SWEEPS["SpinePhantomFreehand"])
    user.click("Load…")
    other_ways(user, "Sweep")
    user.click("Compound")
    user.click("Use as the scan")
    theirs = formats.read_scan(folder / "SpinePhantomFreehandReconstructed.mha")
    ours = user.contents.scan.resampled(theirs.affine, theirs.shape).values
    both = (ours > 0) & (theirs.values > 0)
    assert np.corrcoef(ours[both], theirs.values[both])[0, 1] > 0.8
    user.go("Tracker")
    other_ways(user, "Connect")
    user.choose("Source", "replay")
    answers["ask_file"] = str(path)
    user.click("File…")
    until(lambda: "Probe: (" in step(user).controls["Live"].text())
    other_ways(user, "Calibrate")
    answers["ask_files"] = [str(file) for file in (data / "pivot").glob("*.txt")]
    user.click("Poses…")
    assert setup(user).transforms["StylusTipToStylus"][:3, 3] == pytest.approx(PUBLISHED_TIP, abs=0.01)
    answers["ask_file"] = str(folder / FCAL_RESULTS)
    user.click("Points…")
    assert "over 552 points" in user.panel.controls["Result"].text()


def test_the_studys_recording_gates_a_sweep_that_has_no_ecg(user):
    sweep = SimulatedSubject(phantom_surfaces()).recorded(1800)
    recording = Recording([np.zeros(1000), np.interp(np.arange(1000) * 4 - 700, *sweep.ecg)], 250)
    user.start(Contents(sweep=replace(sweep, ecg=None), recording=recording), "Tracker")
    assert "no ECG" in user.panel.controls["Result"].text()
    other_ways(user, "Sweep")
    user.type("ECG channel", 2)
    user.type("Sweep starts at", 0.7)
    user.click("Take the recording's ECG")
    user.click("Next")
    assert np.array_equal(user.bench.slices.scan.values.T, sweep.frames[end_diastolic_frames(sweep)])
    user.start(Contents())
    assert user.bench.slices.frames is None


def test_a_server_that_is_not_there_is_explained(user):
    user.go("Tracker")
    user.choose("Source", "igtl")
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        user.type("Port", reserved.getsockname()[1])
        user.click("Next", error=True)
    assert "does not answer" in user.notice
    assert not tracker_threads()
