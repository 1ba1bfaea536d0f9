"""Bring any files into a study, each by what it holds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from devices.electrodes.electrodes import Electrodes
from devices.signals.recording import Recording
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from studio.commands.anatomy.cine import start_from_cine
from studio.commands.anatomy.scans import start_from_scan
from studio.commands.anatomy.surfaces import set_surface, set_surfaces
from studio.commands.signals import measured
from studio.formats import registry
from studio.formats.items import SIGNAL_UNITS, Item, Options, unit_named
from studio.formats.remarks import remark
from studio.model.contents import Change, Contents
from studio.model.fingerprints import fingerprint
from studio.model.results import ACTIVATION, HEART, HEART_REACH_MM, TORSO, Map, Result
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


def _kept(contents: Contents, result: Result) -> Change:
    view = replace(contents.view, result=result.title, versus="")
    return {"kept": {**contents.kept, result.title: result}, "view": view}


def keep_values(contents: Contents, title: str, values: Array, sample_rate: float = 1000.0, unit: str = "") -> Change:
    """Keep another program's values as a result, on the surface that has as many vertices."""
    table = np.atleast_2d(values)
    name = next((name for name, surface in contents.surfaces.items() if len(surface.vertices) in table.shape), None)
    if name is None:
        counts = ", ".join(f"{name} has {len(surface.vertices)}" for name, surface in contents.surfaces.items())
        raise InputError(
            f"Its values have shape {values.shape}, which fits no surface's vertices ({counts or 'there is none'}). "
            "Open their mesh first; open a volume mesh together with them."
        )
    surface, on_torso = contents.surfaces[name], name == "torso"
    rows = table if len(table) == len(surface.vertices) else table.T
    voltage = unit_named(unit, SIGNAL_UNITS)
    is_still = rows.shape[1] == 1
    if is_still and voltage is None and (unit == "ms" or np.nanmin(rows) >= 0):
        quantity = ACTIVATION
        shown = Map(surface, rows[:, 0], "ms", on_torso=on_torso)
    else:
        quantity = TORSO if on_torso else HEART
        potentials = SIGNAL_UNITS[voltage or "mV"] * rows
        shown = Map(surface, potentials[:, 0] if is_still else potentials, "mV", True, on_torso)
    note = f"The file does not say what its values are. They are shown as {quantity.lower()}, on {name}."
    return _kept(contents, Result(title=title, sample_rate=sample_rate, maps={quantity: shown}, notes=(note,)))


def keep_activation(contents: Contents, title: str, surface: Surface, times: Array) -> Change:
    """Keep a mapping system's activation times as a result on its own mesh. The study's surfaces stay as they are."""
    notes = ["The times count from the mapping system's reference, and the mesh lies where its file puts it."]
    heart = contents.surfaces.get("ventricles") or contents.surfaces.get("heart")
    if heart is not None:
        distance = float(np.median(project(heart, surface.vertices).distances))
        if distance > HEART_REACH_MM:
            notes.append(
                f"Half of it is over {distance:.0f} mm from the heart, so the two can be compared only by eye. "
                "Register it to the scan in the mapping system, and export it again."
            )
    for note in notes:
        remark(note)
    return _kept(contents, Result(title=title, maps={ACTIVATION: Map(surface, times, "ms")}, notes=tuple(notes)))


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


@dataclass(frozen=True)
class _File:
    """A file that was listed once, for all that is then read from it."""

    path: str
    item: str | None
    items: list[Item]

    @classmethod
    def at(cls, path: str) -> "_File":
        file, item = registry.split_item(path)
        return cls(str(file), item, registry.contents(file))

    @property
    def name(self) -> str:
        return Path(self.path).resolve().name

    @property
    def kind(self) -> str:
        """What the file mainly holds, or the kind of the only thing in it that has the name asked for."""
        main = registry.main_kind(self.path, self.items)
        named = [item for item in self.items if item.name == self.item]
        if not named or any(item.kind == main for item in named):
            return main
        return "matrix" if any(item.kind == "matrix" for item in named) else named[0].kind

    def chosen(self, kind: str) -> Item:
        return registry.choose(self.path, registry.candidates(self.path, kind, self.items), self.item)

    def read(self, kind: str, options: Options) -> Any:
        return registry.load(self.path, [self.chosen(kind)], None, options)


def _open_mesh(contents: Contents, file: _File, options: Options, earlier: Contents) -> Change:
    surface = file.read("surface", options)
    times = [item for item in file.items if item.kind == "matrix" and item.unit == "ms"]
    if times and file.item is None:
        return keep_activation(contents, file.name, surface, registry.load(file.path, times, 1, options))
    opened = [key for key, each in contents.surfaces.items() if each is not earlier.surfaces.get(key)]
    return _add_mesh(contents, file.path, surface, opened)


def _open_matrix(contents: Contents, file: _File, options: Options, meshes: list[_File]) -> Change:
    values, electrodes = file.read("matrix", options), contents.electrodes
    if re.search("electrode|lead", file.name.lower()) and (picked := _at_vertices(contents, values)) is not None:
        return {"electrodes": picked, "reference": "auto"}
    for mesh in meshes:
        # Of the values at a volume mesh's nodes, those on its surface are shown.
        nodes = mesh.chosen("surface").nodes
        if nodes is not None and len(nodes()) == len(values):
            values = values[nodes()]
    on_mesh = any(len(surface.vertices) in values.shape for surface in contents.surfaces.values())
    # Derived leads, as in a 12-lead ECG, are a few more than their electrodes.
    leads = () if electrodes is None else range(len(electrodes), len(electrodes) + (1 if on_mesh else 7))
    if min(values.shape) > 1 and set(leads) & set(values.shape):
        return open_recording(contents, file.read("recording", options))
    item = file.chosen("matrix")
    with registry.reading(file.path):
        return keep_values(contents, file.name, values, options.sample_rate or item.sample_rate or 1000.0, item.unit)


def _open_file(contents: Contents, file: _File, options: Options, earlier: Contents, meshes: list[_File]) -> Change:
    options = replace(options, leads=None if contents.electrodes is None else len(contents.electrodes))
    if file.kind == "scan":
        from studio.formats.volumes.cine import read_cine  # pydicom is slow to import.

        if file.item is None and (cine := read_cine(file.path)) is not None:
            return start_from_cine(cine, file.name)
        return start_from_scan(file.read("scan", options), file.name)
    if file.kind == "surface":
        return _open_mesh(contents, file, options, earlier)
    if file.kind == "electrodes":
        return {"electrodes": file.read("electrodes", options), "reference": "auto"}
    if file.kind == "sweep":
        return {"sweep": file.read("sweep", options)}
    if file.kind == "matrix":
        return _open_matrix(contents, file, options, meshes)
    return open_recording(contents, file.read("recording", options))


def open_files(contents: Contents, paths: Sequence[str], options: Options, *, fresh: bool) -> Change:
    """Return the change that some files make. With `fresh`, anatomy among them starts an empty study."""
    files = [_File.at(path) for path in paths]
    if any(file.kind == "study" for file in files):
        raise InputError("A study holds everything itself. Open it alone, and add the other files afterwards.")
    meshes = [file for file in files if file.kind == "surface"]
    change: Change = {}
    if fresh and meshes:
        change = Contents(title=Path(paths[0]).resolve().parent.name).as_change()
    for file in sorted(files, key=lambda file: _ORDER.index(file.kind)):
        change |= _open_file(contents.changed(change), file, options, contents, meshes)
    return change
