"""Accuracy, speed and memory of automatic segmentation and of surfaces from labels.

Run `python -m benchmarks.ct_segmentation [PART ...]`. With no part, all are run.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.ct_variations import VARIATIONS, scores, sliced
from benchmarks.harness import DATA, run
from segmentation import Phantom, check_surfaces, segment, surfaces_from_labels
from segmentation.geometry.checks import smallest_angles
from segmentation.geometry.queries import project
from studio import formats

CHEST = DATA / "chest-ct"


@cache
def chest():
    """The real CT has no true labels, so its own result stands in: Dice against that measures stability."""
    scan = formats.read_scan(CHEST).aligned()
    return scan, segment(scan)


def _dice_table(cases):
    print(f"{'':20} torso  left   right  heart  bone")
    for name, (scan, truth) in cases:
        print(f"{name:20}", *(f"{score:.3f} " for score in scores(segment(scan), truth).values()), flush=True)


def phantom():
    """Dice against the true labels."""
    case = Phantom().ct(contrast=False)
    _dice_table((name, vary(*case)) for name, vary in VARIATIONS.items())
    builds = {"female": Phantom(build="female"), "stout": Phantom(girth=1.3), "pig": Phantom(build="pig")}
    _dice_table((name, body.ct()) for name, body in builds.items())


def real():
    """Dice against the result on the unchanged scan."""
    _dice_table((name, vary(*chest())) for name, vary in VARIATIONS.items())


def surfaces():
    """The real CT's surfaces against its labels."""
    labels = chest()[1]
    made = surfaces_from_labels(labels)
    for name, surface in made.items():
        error = surface.volume / (labels.mask(name).sum() * np.prod(labels.spacing)) - 1
        gap = min(project(other, surface.vertices).distances.min() for other in made.values() if other is not surface)
        print(
            f"{name:12} {len(surface.vertices):5} vertices, {surface.volume / 1000:.0f} ml ({error:+.2%}), "
            f"least angle {smallest_angles(surface).min():.0f}°, least gap {gap:.1f} mm"
        )
    print(f"{len(check_surfaces(made))} defects")


def scaling():
    """The real CT in 64 and in 640 slices. Targets: a ratio of 12, and 6 GB."""
    scan, labels = chest()
    thin = sliced(scan, labels, scan.spacing[2] * 63 / 639)[0]
    seconds = []
    for volume in (scan, thin):
        start = time.process_time()
        segment(volume)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    surfaces_from_labels(segment(replace(thin, values=thin.values.copy(order="K"))))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(f"{scan!r} {seconds[0]:.1f} s, {thin!r} {seconds[1]:.1f} s of CPU: ratio {seconds[1] / seconds[0]:.1f}")
    print(f"Arrays at their peak, with the scan and through to surfaces: {peak / 1e9:.2f} GB")


def command():
    """`ecgi-studio segment` on the real CT, with its report. Targets: 30 s and 3 GB."""
    if not hasattr(os, "wait4"):
        print("This part needs Linux or macOS.")
        return
    with tempfile.TemporaryDirectory() as folder:
        for state in ("compiling kernels", "warm"):
            start = time.perf_counter()
            words = [sys.executable, "-m", "studio.cli", "segment", str(CHEST), "--out", folder]
            process = subprocess.Popen(words, env=os.environ | {"NUMBA_CACHE_DIR": folder}, stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(process.pid, 0)
            if status:
                sys.exit("The command failed.")
            peak = used.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)
            cpu = used.ru_utime + used.ru_stime
            print(f"{state:20} {time.perf_counter() - start:.1f} s, {cpu:.1f} s of CPU, {peak:.2f} GB", flush=True)


PARTS = {part.__name__: part for part in (command, phantom, real, surfaces, scaling)}

if __name__ == "__main__":
    run(__doc__, PARTS, with_data=PARTS.keys() - {"phantom"})
