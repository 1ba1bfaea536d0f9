"""The studies that are made in code: the phantom, and bodies of spheres."""

import atexit
import contextlib
import os
import subprocess
import sys
import time
import zlib
from importlib.metadata import version
from pathlib import Path

from segmentation.core.errors import InputError
from segmentation.core.folders import own_folder
from segmentation.core.progress import report
from segmentation.geometry.shapes import sphere
from segmentation.heart.model import VESSELS
from segmentation.heart.regions import regions_or_none
from segmentation.phantom.four_chambers import FourChamberPhantom
from segmentation.phantom.phantom import Phantom
from solvers.sources.generators import Cap, Dipole
from solvers.sources.presets import preset_beat
from studio.commands.anatomy.electrodes import place_electrodes
from studio.commands.forward.simulation import solve_forward
from studio.formats import registry
from studio.formats.ecgi import study_file
from studio.formats.items import Options
from studio.model.contents import Change, Contents

HELPER_POLL_S = 0.05
_UNFINISHED = "-without-scan"

_helpers: list["subprocess.Popen[bytes]"] = []


def phantom_contents(phantom: Phantom, *, scan: bool = True, contrast: bool = True) -> Contents:
    """Return a phantom with electrodes and a simulated sinus beat."""
    change: Change = {"surfaces": phantom.surfaces()}
    if scan:
        change["scan"], change["labels"] = phantom.ct(contrast=contrast)
    if isinstance(phantom, FourChamberPhantom):
        change["heart_model"] = phantom.heart()
    contents = Contents(title="Phantom").changed(change)
    beat = preset_beat("sinus", contents.surface("ventricles"))
    contents = contents.changed(place_electrodes(contents) | {"sources": (beat,)})
    return contents.changed(solve_forward(contents))


def _edition() -> str:
    """Return a mark of the version and of the code that shapes the phantom, which a checkout changes in place."""
    root = Path(__file__).parents[2]
    folders = ("segmentation/phantom", "segmentation/heart", "solvers/sources", "devices/electrodes")
    code = b"".join(file.read_bytes() for folder in folders for file in sorted((root / folder).glob("*.py")))
    return f"{version('ecgi-studio')}-{zlib.crc32(code):08x}"


def _cached(suffix: str = "") -> Path:
    return own_folder() / f"phantom-{_edition()}{suffix}.ecgi"


def begin_demo() -> None:
    """On a first start, have another process mesh and solve the demo, while this one opens its window."""
    if _helpers or _cached().exists():
        return
    program = f"import {__name__} as demo; demo._write_without_scan()"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with contextlib.suppress(OSError):
        # If it fails, the same work is done here, and the cause is reported then.
        helper = subprocess.Popen([sys.executable, "-P", "-c", program], env=environment, stderr=subprocess.DEVNULL)
        atexit.register(helper.kill)
        _helpers.append(helper)


def _write_without_scan() -> None:
    study_file.write(_cached(_UNFINISHED), phantom_contents(FourChamberPhantom(), scan=False))


def _with_help(helper: "subprocess.Popen[bytes]") -> Contents:
    """Return the demo from a CT made here, and the rest as the helper left it."""
    phantom = FourChamberPhantom()
    scan, labels = phantom.ct(contrast=True)
    # The wait is spent on what the first picture needs: the great vessels, and the kernels that name the anatomy.
    for name in ("atria", *VESSELS):
        phantom.heart().surface(name)
    regions_or_none(phantom.heart().surface("ventricles"))
    while helper.poll() is None:
        report("Compiling the solvers and simulating a beat (first start only)")
        time.sleep(HELPER_POLL_S)
    rest = registry.read(_cached(_UNFINISHED), "study", None, Options())
    with contextlib.suppress(OSError):
        _cached(_UNFINISHED).unlink()
    return Contents().changed(rest.as_change() | {"scan": scan, "labels": labels})


def demo_contents(*, contrast: bool = True) -> Contents:
    """Return the four-chamber phantom's study, with a contrast or a plain CT. It is made once, and then cached."""
    path = _cached() if contrast else _cached("-plain")
    with contextlib.suppress(InputError):
        return registry.read(path, "study", None, Options())
    contents = None
    if contrast and _helpers:
        with contextlib.suppress(InputError):
            contents = _with_help(_helpers.pop())
    contents = contents or phantom_contents(FourChamberPhantom(), contrast=contrast)
    with contextlib.suppress(InputError, OSError):
        edition = _cached().stem
        for earlier in path.parent.glob("phantom-*.ecgi"):
            if not earlier.name.startswith(edition):
                earlier.unlink()
        study_file.write(path, contents)
    return contents


def spheres_contents() -> Contents:
    """Return an eccentric dipole in three spheres, for which there is a closed form."""
    contents = Contents(
        title="Concentric spheres",
        surfaces={"torso": sphere(150), "shell": sphere(100), "heart": sphere(50)},
        conductivities={"torso": 0.22, "shell": 0.3, "heart": 0.6},
        sources=(Dipole((20, -25, 10)),),
    )
    return _solved(contents)


def eccentric_contents() -> Contents:
    """Return a double-layer cap in Berry's (1968) six regions: three spheres of heart, off-centre in three of body."""
    cap = Cap((20, -15, 10), axis=(1, 1, 0))
    body = {"torso": (145, 0.04), "muscle": (125, 0.3), "lungs": (100, 0.05)}
    heart = {"heart": (48, 0.4), "wall": (40, 0.2), "blood": (20, 0.6)}
    surfaces = {
        name: sphere(radius, centre=cap.position if name in heart else (0, 0, 0))
        for name, (radius, _) in (body | heart).items()
    }
    conductivities = {name: value for name, (_, value) in (body | heart).items()}
    return _solved(
        Contents(title="Eccentric spheres", surfaces=surfaces, conductivities=conductivities, sources=(cap,))
    )


def _solved(contents: Contents) -> Contents:
    contents = contents.changed(place_electrodes(contents))
    return contents.changed(solve_forward(contents))
