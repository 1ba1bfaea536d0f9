"""Speed that users feel, each as a ratio in one run: against MNE, a bare napari, or the released commit.

Run `python -m benchmarks.speed [PART ...]`; `warm` and `first` need a display, so put `xvfb-run -a` before it.
The released commit is unpacked into a temporary folder, unless ECGI_STUDIO_RELEASED names a checkout of it.
"""

import atexit
import io
import json
import os
import resource
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np

import solvers
from benchmarks.forward import CASES, DIPOLES, SKIN, error, exact, mne_solution, shaken, shells
from benchmarks.harness import DATA, row, run, timed
from segmentation import sphere
from studio import formats

RELEASE = "0a47b76"
ROOT = Path(__file__).parents[1]

# Only the released public names are used, so that both versions run the same program on the same study.
EDITS = """
import json, sys, time
from dataclasses import replace
from studio import Study  # Before NumPy, as in the window.
import numpy as np
from scipy.spatial.transform import Rotation

study = Study.open(sys.argv[1])
start, beat = study.contents.surfaces, study.contents.sources[0]
centre = start["heart"].centre

def moved(shift=0.0, degrees=0.0):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("z", degrees, degrees=True).as_matrix()
    matrix[:3, 3] = centre - matrix[:3, :3] @ centre + (shift, 0, 0)
    parts = {name: start[name].transformed(matrix) for name in ("heart", "ventricles", "blood_left", "blood_right")}
    stimuli = [replace(each, position=matrix[:3, :3] @ each.position + matrix[:3, 3]) for each in beat.stimuli]
    return {"surfaces": {**start, **parts}, "sources": (replace(beat, stimuli=tuple(stimuli)),)}

edits = {
    "the heart shifted": lambda k: moved(shift=0.1 * k),
    "the heart turned": lambda k: moved(degrees=0.1 * k),
    "a conductivity changed": lambda k: {"conductivities": {"lung_left": 0.05 + 0.01 * k}},
    "the stimuli delayed": lambda k: {
        "sources": (replace(beat, stimuli=tuple(replace(each, delay=each.delay + k) for each in beat.stimuli)),)
    },
}
study.simulate()
found = {}
for name, edit in edits.items():
    times = []
    for k in range(1, 8):
        wall, processor = time.perf_counter(), time.process_time()
        study.edit(**edit(k))
        result = study.simulate()
        times.append((time.perf_counter() - wall, time.process_time() - processor))
    found[name] = np.median(times, axis=0).tolist(), result.signals.tolist()
    study.edit(**moved())
print(json.dumps(found))
"""
IMAGING = """
import json, sys, time
import numpy as np
import solvers
from studio import Study

study = Study.open(sys.argv[1])
ventricles, result = study.contents.surfaces["ventricles"], study.simulate()
transfer = solvers.transmembrane_transfer(study.conductor, ventricles, study.contents.electrodes)
times = []
for seed in range(4):
    signals = result.signals + np.random.default_rng(seed).normal(0, 0.01, result.signals.shape)
    wall, processor = time.perf_counter(), time.process_time()
    found = solvers.reconstruct_activation(transfer, signals, ventricles, sample_rate=result.sample_rate)
    times.append((time.perf_counter() - wall, time.process_time() - processor))
print(json.dumps([np.median(times[1:], axis=0).tolist(), found.residual]))
"""
BARE_NAPARI = """
import sys, napari, numpy
viewer = napari.Viewer()
viewer.add_image(numpy.random.default_rng(0).integers(-1000, 1000, (150, 200, 250), "i2"))
viewer.screenshot(sys.argv[1], canvas_only=False, flash=False)
viewer.close()
"""
# The command itself, which says when its window has been shown.
TIMED_WINDOW = """
import sys, time
from qtpy.QtCore import QCoreApplication
from qtpy.QtWidgets import QApplication
from studio.cli import main

def process_events(*arguments):
    if any(window.isVisible() for window in QApplication.topLevelWindows()):
        print(time.time(), flush=True)
        QApplication.processEvents = QCoreApplication.processEvents
    QCoreApplication.processEvents(*arguments)

QApplication.processEvents = process_events
main(["open", "--screenshot", sys.argv[1]])
"""


@cache
def scratch():
    folder = Path(tempfile.mkdtemp(prefix="ecgi-speed-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def released():
    if "ECGI_STUDIO_RELEASED" in os.environ:
        return Path(os.environ["ECGI_STUDIO_RELEASED"])
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch() / "released", filter="data")
    return scratch() / "released"


def caches_of(checkout):
    return scratch() / ("our-caches" if checkout == ROOT else "released-caches")


def python(checkout, *arguments):
    """Run Python on a checkout. Return its wall and processor seconds, and what it printed.

    Each checkout has caches of its own, which are empty when the benchmark starts.
    """
    caches = caches_of(checkout)
    own = {"PYTHONPATH": str(checkout), "ECGI_STUDIO_HOME": str(caches), "NUMBA_CACHE_DIR": str(caches / "numba")}
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=checkout, env=os.environ | own, capture_output=True, text=True
    )
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    if done.returncode:
        sys.exit(done.stderr)
    processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return np.array([wall, processor]), done.stdout


def in_turns(first, second, repeats):
    """Return the median times of two programs, which are run in turns so that both meet the same load."""
    return np.median([(first()[0], second()[0]) for _ in range(repeats)], axis=0)


def faster(theirs, ours):
    return f"{theirs[0]:.2f} s to {ours[0]:.2f} s: {theirs[0] / ours[0]:.1f}× ({theirs[1] / ours[1]:.1f}× processor)"


def first():
    picture = scratch() / "window.png"
    for checkout in (released(), ROOT):
        shutil.rmtree(caches_of(checkout), ignore_errors=True)
        # Python's bytecode is written first, as an installer does.
        python(checkout, "-m", "compileall", "-q", "segmentation", "solvers", "devices", "studio")
    before = python(released(), "-m", "studio.cli", "open", "--screenshot", picture)[0]
    starts = []
    for _ in ("first", "warm"):
        began = time.time()
        times, printed = python(ROOT, "-c", TIMED_WINDOW, picture)
        starts.append((times, float(printed.split()[0]) - began))
    (cold, cold_window), (_, warm_window) = starts
    row("the first start, to a picture of the demo", faster(before, cold), "≥ 2×")
    row("the first start, to the window", f"{cold_window:.1f} s; a warm start's takes {warm_window:.1f} s", "the same")


def warm():
    picture = scratch() / "window.png"

    def ours():
        return python(ROOT, "-m", "studio.cli", "open", "--screenshot", picture)

    if not list(caches_of(ROOT).glob("cache/phantom*")):
        ours()
    bare, own = in_turns(lambda: python(ROOT, "-c", BARE_NAPARI, picture), ours, 3)
    ratios = own / bare
    found = f"{own[0]:.1f} s and {bare[0]:.1f} s: {ratios[0]:.2f}× ({ratios[1]:.2f}× processor)"
    row("open --screenshot, warm, over a bare napari", found, "≤ 1.5×")


@cache
def released_demo():
    study = scratch() / "demo.ecgi"
    python(released(), "-c", "import sys, studio; studio.Study.demo().save(sys.argv[1])", study)
    return study


def edits():
    study = released_demo()
    theirs, ours = (json.loads(python(checkout, "-c", EDITS, study)[1]) for checkout in (released(), ROOT))
    for name, target in zip(ours, ("≥ 5×", "", "≥ 5×", ""), strict=True):
        (before, old), (after, new) = theirs[name], ours[name]
        gap = np.abs(np.subtract(new, old)).max() / np.abs(old).max()
        row(f"{name}, to maps and ECG (they differ by {gap:.0e})", faster(before, after), target)


def imaging():
    theirs, ours = (json.loads(python(each, "-c", IMAGING, released_demo())[1]) for each in (released(), ROOT))
    row(f"activation imaging (residuals {theirs[1]:.3f} and {ours[1]:.3f})", faster(theirs[0], ours[0]), "≥ 3×")


def inverse():
    folder = DATA / "utah-paced"
    command = ["-m", "studio.cli", "inverse", "--sample-rate", 1000, "--out", scratch() / "inverse"]
    command += ["--torso", folder / "tank.ply", "--heart", folder / "heart.ply"]
    command += ["--electrodes", folder / "electrodes.csv", "--signals", folder / "beat1_tank_mV.npy"]
    programs = [(released(), *command), (ROOT, *command), (ROOT, *command, "--no-report")]
    turns = [[python(*program)[0] for program in programs] for _ in range(4)]
    theirs, ours, bare = np.median(turns[1:], axis=0)  # The first turn compiles.
    row("inverse on a utah-paced beat", faster(theirs, ours), "≥ 2×")
    row("the same with --no-report", faster(theirs, bare), "≥ 4×")


def info():
    formats.write_surface(mesh := scratch() / "ball.ply", sphere(50))
    command = ("-m", "studio.cli", "info", mesh)
    theirs, ours = in_turns(lambda: python(released(), *command), lambda: python(ROOT, *command), 5)
    row("info on a small mesh", faster(theirs, ours), "≥ 3×")


def spheres(subdivisions, repeats, target):
    ball, sigmas = sphere(1, subdivisions=subdivisions), CASES[0]

    def lead_field():
        return solvers.dipole_lead_field(shells(sigmas, shaken(ball)), DIPOLES, SKIN)

    solvers.dipole_lead_field(shells(sigmas), DIPOLES, SKIN)
    before, theirs, after = timed(lead_field, repeats), mne_solution(ball, sigmas), timed(lead_field, repeats)
    name = f"{3 * len(ball.vertices):,} vertices against MNE (error {error(after[2], exact(sigmas))})"
    row(name, faster(theirs, np.minimum(before[:2], after[:2])), target)


PARTS = {
    "first": first,
    "warm": warm,
    "edits": edits,
    "imaging": imaging,
    "inverse": inverse,
    "info": info,
    "spheres": lambda: spheres(3, 8, "≥ 40×"),
    "large-spheres": lambda: spheres(4, 1, "≥ 30×"),
}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=("inverse",))
