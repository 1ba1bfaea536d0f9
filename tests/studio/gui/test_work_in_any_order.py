"""Steps taken out of the usual order lose no work, and show nothing stale as current."""

import threading
from dataclasses import replace

import numpy as np

from devices import Recording
from devices.electrodes.leads import TWELVE_LEADS
from segmentation import Surface, sphere
from segmentation.core.progress import report
from studio import Contents, Study, formats
from studio.views.plots import ecg_of, vcg_of
from tests.studio.gui.user import front_of_heart, until


def test_a_mesh_joins_a_sample_that_was_saved(user, answers, tmp_path):
    user.menu("Concentric spheres")
    answers["ask_target"] = str(tmp_path / "mine.ecgi")
    user.menu("Save")
    formats.write_surface(path := tmp_path / "lung_left.ply", sphere(10, centre=(120, 0, 0)))
    user.open(path)
    assert {"torso", "lung_left"} < set(user.contents.surfaces) and user.session.study.path.name == "mine.ecgi"


def test_a_mesh_that_waited_for_an_answer_takes_no_later_edit_back(user, tmp_path):
    user.start(Contents(surfaces={"torso": sphere(150), "heart": (ball := sphere(40))}))
    formats.write_surface(path := tmp_path / "lung_left.ply", Surface(ball.vertices / 2 + (90, 0, 0), ball.faces[1:]))
    user.open(path, error=True)
    user.session.study.edit(surfaces={"torso": user.contents.surfaces["torso"]})
    user.click("Open as it is", error=True)
    assert list(user.contents.surfaces) == ["torso"] and "meanwhile" in user.notice


def test_a_file_is_finished_when_another_study_is_opened(user):
    go = threading.Event()
    user.session.write("movie.mp4", lambda: (go.wait(60), report("Drawing")))
    user.session.adopt(Study())
    go.set()
    until(lambda: user.notice == "Wrote movie.mp4.")


def test_pacing_keeps_the_beats_settings_and_a_stale_rival_says_so(user, demo):
    user.start(replace(demo, reconstruction=demo.simulation).changed({"reconstruction": demo.simulation}), "Sources")
    user.click("More settings")
    user.type("Amplitude", 60)
    user.click("Pace")
    user.in_3d(front_of_heart(demo))
    assert len(user.contents.sources[0].stimuli) == 1 and user.panel["Amplitude"] == 60
    user.go("Compare")
    user.choose("Against", "Reconstruction")
    assert user.panel.controls["Against"].currentText() == "Reconstruction (stale)"
    assert "reconstruction result is stale" in user.bench.view3d.status.text()
    user.choose("Results", "Reconstruction")
    user.bench.show_view("Flat maps")
    user.wait()
    assert "stale" in user.bench.flat.view.figure.get_supxlabel()


def test_electrodes_show_the_result_after_surfaces_and_keep_their_reference(user, demo):
    user.start(replace(demo, reference="average"), "Surfaces")
    user.go("Electrodes")
    assert user.session.result is user.contents.simulation
    user.click("Remove")
    user.in_3d(demo.electrodes.positions[demo.electrodes.index("V2")], pane=0)
    assert not user.contents.electrodes.has(["V2"]) and user.contents.reference == "average"


def test_recorded_leads_with_no_electrodes_go_on_the_ecg_paper(user):
    names = ("vx", "vy", "vz", *map(str.lower, TWELVE_LEADS[::-1]))
    signals = np.random.default_rng(0).normal(size=(15, 600))
    user.start(Contents(recording=Recording(signals, 1000, names)), "Signals")
    assert np.array_equal(ecg_of(user.session.result)["aVR"], signals[names.index("avr")])
    assert np.array_equal(vcg_of(user.session.result)[0], signals[:3])
    user.bench.traces.show_plot("12-lead")
    assert user.bench.traces.tabs.currentIndex() == 0


def test_a_truth_among_several_arrays_is_chosen(user, answers, tmp_path):
    heart = sphere(40, subdivisions=1)
    user.start(Contents(surfaces={"torso": sphere(150), "heart": heart}, recording=Recording(np.eye(50), 1000)))
    np.savez(path := tmp_path / "two.npz", first=np.zeros((42, 50)), second=np.ones((42, 50)))
    answers["ask_file"], answers["ask_item"] = str(path), 2
    user.go("Inverse")
    user.click("Open truth…")
    assert user.contents.truth.maps["Heart potential"].values.min() == 1
