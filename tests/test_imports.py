"""What a quick command must not wait for."""

import os
import subprocess
import sys

from segmentation import sphere
from studio import formats

HEAVY = ("scipy.sparse", "scipy.spatial", "numba", "h5py", "matplotlib", "pyvista", "SimpleITK")


def test_importing_the_libraries_and_reading_a_mesh_load_nothing_heavy(tmp_path):
    formats.write_surface(path := tmp_path / "ball.ply", sphere(50))
    program = (
        "import sys, segmentation, solvers, devices, studio.cli, studio.formats\n"
        "assert studio.formats.read_surface(sys.argv[1]).closed\n"
        "print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, path], text=True).split()
    assert not set(HEAVY) & set(loaded)


def blas_threads(program):
    """Return how many threads OpenBLAS has inside `without_spinning`, and after it."""
    program += (
        "\nimport os, threadpoolctl, scipy.linalg\n"
        "from segmentation.core.blas import without_spinning\n"
        "os.cpu_count = lambda: 2\n"
        "threadpoolctl.threadpool_limits(2)\n"
        "count = lambda: print(max(pool['num_threads'] for pool in threadpoolctl.threadpool_info()))\n"
        "with without_spinning(), without_spinning():\n    count()\n"
        "count()"
    )
    plain = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS")}
    return subprocess.check_output([sys.executable, "-c", program], text=True, env=plain).split()


def test_blas_is_held_to_one_thread_only_if_numpy_loaded_first_and_only_for_a_while():
    assert blas_threads("import solvers") == ["2", "2"]
    assert blas_threads("import numpy, solvers") == ["1", "2"]
