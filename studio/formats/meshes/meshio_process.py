"""A script that prints as .npz the nodes and cells that one of meshio's modules finds in a file."""

import contextlib
import io
import os
import sys

import meshio
import numpy as np

SPARE_BYTES = 500_000_000
BYTES_FOR_EACH_IN_THE_FILE = 100


def _limit_memory(size: int) -> None:
    """Where the system allows it, make a count that is out of all proportion to the file fail at once."""
    with contextlib.suppress(ImportError, OSError, ValueError):
        import resource

        import psutil

        most = psutil.Process().memory_info().vms + SPARE_BYTES + BYTES_FOR_EACH_IN_THE_FILE * size
        resource.setrlimit(resource.RLIMIT_AS, (most, most))


def main(path: str, module: str) -> None:
    _limit_memory(os.path.getsize(path))
    with contextlib.redirect_stdout(sys.stderr):
        mesh = getattr(meshio, module).read(path)
    arrays = {"points": mesh.points}
    regions = mesh.cell_data.get("gmsh:physical") or mesh.cell_data.get("medit:ref")
    for number, block in enumerate(mesh.cells):
        arrays[f"cells {number} {block.type}"] = block.data
        if regions:
            arrays[f"regions {number}"] = regions[number]
    arrays |= {f"at {name}": values for name, values in mesh.point_data.items() if ":" not in name}
    packed = io.BytesIO()
    np.savez(packed, **arrays)
    sys.stdout.buffer.write(packed.getvalue())


if __name__ == "__main__":
    main(*sys.argv[1:])
