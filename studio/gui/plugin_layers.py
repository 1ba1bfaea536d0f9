"""A study or a file as plain napari layers, for the plugin.

napari draws its three axes toward the viewer, down and to the right. The patient's z, y, x would be a mirror image
there, so the first axis runs toward the feet, from which a radiologist looks at an axial slice.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba

from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio import datasets, formats
from studio.commands import opening
from studio.formats.items import Options
from studio.model.contents import Contents
from studio.study.study import Study
from studio.views.colours import organ_colour
from studio.views.slices import usual_window

Layer = tuple[Any, dict[str, Any], str]
AXES = ("inferior", "posterior", "left")


def _in_napari(points: Array) -> Array:
    """Return patient x, y, z as napari's −z, y, x. That is a rotation, so faces keep their winding."""
    return np.asarray(points)[..., ::-1] * (-1, 1, 1)


def _voxels(values: Array) -> Array:
    return values.T[::-1]


def layers_of(contents: Contents) -> list[Layer]:
    """Return the scan, labels, surfaces and electrodes, in mm."""
    layers: list[Layer] = []
    if (scan := contents.scan) is not None:
        top_corner = np.array([scan.axes[0][0], scan.axes[1][0], scan.axes[2][-1]])
        placed = {"scale": scan.spacing[::-1], "translate": _in_napari(top_corner)}
        look = {"name": contents.title, "rgb": False, "contrast_limits": usual_window(scan)}
        layers.append((_voxels(scan.values), look | placed, "image"))
        if contents.labels is not None:
            look = {"name": "labels", "opacity": 0.35}
            layers.append((np.array(_voxels(contents.labels.values)), look | placed, "labels"))
    for name, surface in contents.surfaces.items():
        colours = np.tile(to_rgba(organ_colour(name)), (len(surface.vertices), 1))
        look = {"name": name, "vertex_colors": colours, "shading": "smooth", "opacity": 0.3 if name == "torso" else 1}
        layers.append(((_in_napari(surface.vertices), np.array(surface.faces)), look, "surface"))
    if (electrodes := contents.electrodes) is not None:
        look = {"name": "electrodes", "size": 7, "features": {"name": list(electrodes.names)}}
        layers.append((_in_napari(electrodes.positions), look, "points"))
    return [(data, look | {"axis_labels": AXES}, kind) for data, look, kind in layers]


def reader(path: str | list[str]) -> Callable[[str | list[str]], list[Layer]] | None:
    """Return the function that reads some files as layers, or None if they are not for this plugin."""
    try:
        kinds = {formats.kind_of(file) for file in ([path] if isinstance(path, str) else path)}
    except InputError:
        return None
    return _read if kinds <= {"study", "scan", "surface", "electrodes"} else None


def _read(path: str | list[str]) -> list[Layer]:
    paths = [path] if isinstance(path, str | Path) else path
    if formats.kind_of(paths[0]) == "study":
        return [layer for file in paths for layer in layers_of(Study.open(file).contents)]
    return layers_of(Contents().changed(opening.open_files(Contents(), paths, Options(), fresh=False)))


def phantom_layers() -> list[Layer]:
    return layers_of(Study.demo().contents)


def chest_layers() -> list[Layer]:
    return layers_of(datasets.load("chest-ct").contents)
