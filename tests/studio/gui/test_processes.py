"""What needs a process of its own: starting, closing, the console, and a user's own napari."""

import subprocess
import sys

import numpy as np
import pytest

from studio import Study, formats
from studio.gui import plugin_layers

_CLOSING = """
import sys, threading, time, napari
from qtpy.QtCore import QTimer
from segmentation.core.progress import report
from studio import Study
from studio.gui.launch import new_workbench, settle

def endless():
    while True:
        report("Working")
        time.sleep(0.01)

bench = new_workbench((1366, 768))
bench.session.adopt(Study.demo())
bench.actions["Python Console"].trigger()
shell = bench.viewer.window._qt_viewer.console.shell
shell.run_cell("study.edit(reference='V1')")
settle(bench)
assert bench.session.contents.reference == "V1"
bench.session.study.undo()
bench.traces.play.click()
bench.session.work("Endless", endless, print)
QTimer.singleShot(300, bench.actions["Quit"].trigger)
napari.run()
left = [t.name for t in threading.enumerate() if not t.daemon and t is not threading.main_thread()]
sys.exit(f"Left running: {left}" if left else 0)
"""
_PLUGIN = """
import sys, napari, numpy as np
from studio.gui.launch import picture_of, settle
viewer = napari.Viewer()
own = viewer.add_image(np.eye(9), name="mine")
assert [type(layer).__name__ for layer in viewer.open(sys.argv[1], plugin="ecgi-studio")] == ["Surface"]
assert len(sample := viewer.open_sample("ecgi-studio", "phantom")) > 6
for layer in sample:
    viewer.layers.remove(layer)
dock, widget = viewer.window.add_plugin_dock_widget("ecgi-studio", "Steps")
settle(bench := widget.bench)
assert bench.session.contents.status("simulation") == "done" and bench.view3d.isVisible() and own in viewer.layers
assert not bench.notices.error and "&Layers" in [menu.text() for menu in bench.window.menuBar().actions()]
viewer.window.remove_dock_widget(dock)
assert viewer.window.add_plugin_dock_widget("ecgi-studio", "Steps")[1].bench is bench
settle(bench)
picture_of(bench).save(sys.argv[1] + ".png")
viewer.close()
"""


def run(*arguments):
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=400)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr[-3000:]


@pytest.mark.usefixtures("display", "four_chamber_demo")
def test_the_console_has_the_study_and_quitting_in_mid_job_ends_every_thread():
    run("-c", _CLOSING)


@pytest.mark.usefixtures("display")
def test_the_plugin_gives_a_reader_a_sample_and_the_dock_in_a_users_napari(demo, tmp_path):
    formats.write_surface(tmp_path / "heart.ply", demo.surfaces["heart"])
    run("-c", _PLUGIN, tmp_path / "heart.ply")


def test_layers_line_up_in_naparis_order_and_other_files_are_left_to_other_readers(demo, tmp_path):
    Study(demo).save(path := str(tmp_path / "s.ecgi"))
    layers = {look["name"]: (data, look) for data, look, _ in plugin_layers.reader(path)(path)}
    (labels, look), ((vertices, _), _) = layers["labels"], layers["lung_left"]
    voxels = np.argwhere(labels == 2) * look["scale"] + look["translate"]
    assert np.allclose(np.percentile(voxels, (0, 100), axis=0), np.percentile(vertices, (0, 100), axis=0), atol=12)
    (tmp_path / "notes.obj").write_text("nothing of use")
    assert plugin_layers.reader(str(tmp_path / "notes.obj")) is None
