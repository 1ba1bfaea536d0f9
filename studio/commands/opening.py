"""Bring any files into a study, each by what it holds."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.surface import Surface
from studio import formats
from studio.commands.anatomy.scans import start_from_scan
from studio.commands.anatomy.surfaces import set_surface, set_surfaces
from studio.commands.signals import measured
from studio.formats import registry
from studio.formats.items import Options
from studio.model.contents import Change, Contents, fingerprint
from studio.model.results import ACTIVATION, HEART, TORSO, Map, Result
from studio.model.settings import Processing

_ORDER = ("scan", "surface", "electrodes", "recording", "sweep", "matrix")
_NAMES = {
    "torso": "torso|tank|thorax|body|skin",
    "lung_left": "lung.?l(eft)?$|^l(eft)?.?lung",
    "lung_right": "lung.?r(ight)?$|^r(ight)?.?lung",
    "lungs": "lung",
    "blood_left": "blood.?left|lcav",
    "blood_right": "blood.?right|rcav",
    "ventricles": "ventric",
    "heart": "heart|sock|cage|epi|peri",
}


def surface_name(path: str, surface: Surface, taken: Sequence[str]) -> str:
    """Return what a mesh is, by its file's name; failing that, the first torso or heart by its size."""
    stem = Path(registry.split_item(path)[0]).stem
    named = [name for name, pattern in _NAMES.items() if re.search(pattern, stem.lower())]
    by_size = "torso" if np.ptp(surface.vertices, axis=0).max() > 220 else "heart"
    if len(named) == 1 or (named and named[0].startswith("lung")):
        return named[0]
    return by_size if by_size not in taken else stem


def keep_values(contents: Contents, title: str, values: Array, sample_rate: float = 1000.0) -> Change:
    """Keep another program's values as a result, on the surface that has as many vertices."""
    table_ = np.atleast_2d(values)
    for name, surface in contents.surfaces.items():
        if len(surface.vertices) in table_.shape:
            rows, skin = table_ if len(table_) == len(surface.vertices) else table_.T, name == "torso"
            if rows.shape[1] > 1 or np.nanmin(rows) < 0:
                maps = {
                    TORSO if skin else HEART: Map(surface, rows if rows.shape[1] > 1 else rows[:, 0], "mV", True, skin)
                }
            else:
                maps = {ACTIVATION: Map(surface, rows[:, 0], "ms", on_torso=skin)}
            note = (
                f"The file does not say what its values are. They are shown as {next(iter(maps)).lower()}, on {name}."
            )
            result = Result(title=title, sample_rate=sample_rate, maps=maps, notes=(note,))
            return {"kept": {**contents.kept, title: result}, "view": replace(contents.view, result=title, versus="")}
    counts = ", ".join(f"{name} has {len(surface.vertices)}" for name, surface in contents.surfaces.items())
    raise InputError(
        f"Its values have shape {values.shape}, which fits no surface's vertices ({counts or 'there is none'}). "
        "Open their mesh first."
    )


def set_recording(contents: Contents, recording: Recording) -> Change:
    return {
        "recording": recording,
        "processing": Processing(),
        "truth": None,
        "measured": None,
        "inverse": replace(contents.inverse, data="auto", window=None),
    }


def open_recording(contents: Contents, recording: Recording) -> Change:
    """Return the change that opens a recording, with the cleaning that one of many beats needs."""
    # Its digest takes a while and is remembered, so it is made here, where the window is not held up.
    fingerprint(recording)
    return set_recording(contents, recording) | {"processing": measured.usual_processing(recording)}


def _at_vertices(contents: Contents, numbers: Array) -> Electrodes | None:
    """Return the electrodes that a list of the torso's vertices gives; from 1, unless there is a 0 among them."""
    torso, rows = contents.surfaces.get("torso"), np.ravel(numbers)
    if torso is None or min(numbers.shape) > 1 or not np.isin(rows, range(len(torso.vertices) + 1)).all():
        return None
    rows = rows.astype(int) - int(rows.min() > 0)
    return (
        Electrodes(torso.vertices[rows]) if len(set(rows)) == len(rows) and rows.max() < len(torso.vertices) else None
    )


def _add_mesh(contents: Contents, path: str, surface: Surface, opened: Sequence[str]) -> Change:
    """A mesh replaces the study's of its name, but not one that was opened with it."""
    name = surface_name(path, surface, list(contents.surfaces))
    if name not in opened:
        return set_surface(contents, name, surface)
    if name == "heart" and "ventricles" not in opened:
        wall, outline = sorted((surface, contents.surfaces[name]), key=lambda each: abs(each.volume))
        both = {**contents.surfaces, "heart": outline, "ventricles": wall}
        return set_surfaces(contents, both, set(contents.estimated) - {"ventricles"})
    stem = Path(registry.split_item(path)[0]).stem
    return set_surface(contents, f"{stem}_{len(opened) + 1}" if stem in opened else stem, surface)


def _open_file(contents: Contents, path: str, kind: str, options: Options, earlier: Contents) -> Change:
    (file, item), electrodes = registry.split_item(path), contents.electrodes
    name = Path(file).resolve().name

    def read(kind: str) -> Any:
        return registry.read(file, kind, item, replace(options, leads=None if electrodes is None else len(electrodes)))

    if kind == "scan":
        return start_from_scan(read(kind), name)
    if kind == "surface":
        opened = [key for key, each in contents.surfaces.items() if each is not earlier.surfaces.get(key)]
        return _add_mesh(contents, path, read(kind), opened)
    if kind == "electrodes":
        return {"electrodes": read(kind), "reference": "auto"}
    if kind == "sweep":
        return {"sweep": read(kind)}
    if kind == "matrix":
        values = read(kind)
        if re.search("electrode|lead", name.lower()) and (picked := _at_vertices(contents, values)) is not None:
            return {"electrodes": picked, "reference": "auto"}
        on_mesh = any(len(surface.vertices) in values.shape for surface in contents.surfaces.values())
        # Derived leads, as in a 12-lead ECG, are a few more than their electrodes.
        leads = () if electrodes is None else range(len(electrodes), len(electrodes) + (1 if on_mesh else 7))
        if min(values.shape) < 2 or not set(leads) & set(values.shape):
            with registry.reading(path):
                return keep_values(contents, name, values, options.sample_rate or 1000.0)
    return open_recording(contents, read("recording"))


def open_files(contents: Contents, paths: Sequence[str], options: Options, *, fresh: bool) -> Change:
    """Return the change that some files make. With `fresh`, anatomy among them starts an empty study."""
    kinds = {path: formats.kind_of(path) for path in paths}
    if "study" in kinds.values():
        raise InputError("A study holds everything itself. Open it alone, and add the other files afterwards.")
    change: Change = {}
    if fresh and "surface" in kinds.values():
        change = Contents(title=Path(paths[0]).resolve().parent.name).as_change()
    for path in sorted(paths, key=lambda path: _ORDER.index(kinds[path])):
        change |= _open_file(contents.changed(change), path, kinds[path], options, contents)
    return change
