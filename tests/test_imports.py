"""What a quick command must not wait for."""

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
