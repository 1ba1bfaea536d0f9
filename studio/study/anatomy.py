"""Commands from a scan to surfaces and electrodes. Each takes the contents, and returns a change."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from devices.electrodes import layouts
from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError, require_choice
from segmentation.fitting.ventricles import PARTS, estimate_ventricles
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.images.automatic import segment
from segmentation.images.labels import STRUCTURES, Labels
from segmentation.images.scan import Scan
from segmentation.meshing.from_labels import surfaces_from_labels
from studio import formats
from studio.study.contents import Change, Contents

LAYOUTS: dict[str, Callable[..., Electrodes]] = {
    "12-lead": layouts.twelve_lead_layout,
    "frank": layouts.frank_layout,
    "vest": layouts.vest_layout,
    "jacket": layouts.jacket_layout,
    "octahedral": layouts.octahedral_layout,
}
USUAL_LAYOUTS = ("12-lead", "frank", "vest")


def scan_of(contents: Contents) -> Scan:
    if contents.scan is None:
        raise InputError("There is no scan yet. Open one in the Scan step.")
    return contents.scan


def labels_of(contents: Contents) -> Labels:
    """Return the labels; empty ones on the scan's grid if nothing is traced yet."""
    return contents.labels or Labels(np.zeros(scan_of(contents).shape, np.uint8, order="F"), scan_of(contents).affine)


def with_scan(scan: Scan, title: str) -> Change:
    """A new scan is a new subject: all that was made for the last one goes, but kept results."""
    fresh = vars(Contents(title=title, scan=scan.aligned()))
    return {name: value for name, value in fresh.items() if name not in ("kept", "stamps")}


def segmented(contents: Contents) -> Change:
    """Label the five usual structures anew. Any others that the user has traced stay."""
    found, old = segment(scan_of(contents), heart_edge=contents.heart_edge), contents.labels
    if old is None or old.shape != found.shape:
        return {"labels": found}
    values, automatic = np.array(found.values), [structure.name for structure in STRUCTURES[:5]]
    for own in (structure for structure in old.structures if structure.name not in automatic):
        if own.name not in [structure.name for structure in found.structures]:
            found = found.with_structure(own.name, colour=own.colour)
        values[old.values == own.value] = found.structure(own.name).value
    return {"labels": replace(found, values=values)}


def labels_on(scan: Scan, labels: Labels) -> Labels:
    """Return labels made elsewhere on a scan's grid. If they hold organs alone, the body is found in the scan."""
    labels = labels.resampled(scan.affine, scan.shape)
    if not labels.values.any():
        raise InputError("No label lies inside the scan. Check that the labels were made from this scan.")
    torso = labels.structure("torso").value
    if (labels.values == torso).any():
        return labels
    body = segment(scan).mask("torso")
    return replace(labels, values=np.where(body & (labels.values == 0), torso, labels.values))


def with_surfaces(contents: Contents, surfaces: Mapping[str, Surface], estimated: Iterable[str] = ()) -> Change:
    """Return the change that sets all surfaces. Electrodes follow the skin."""
    change: Change = {"surfaces": dict(surfaces), "estimated": tuple(name for name in estimated if name in surfaces)}
    if contents.electrodes is not None and surfaces.get("torso") not in (None, contents.surfaces.get("torso")):
        change["electrodes"] = contents.electrodes.moved(
            project(surfaces["torso"], contents.electrodes.positions).points
        )
    return change


def with_surface(contents: Contents, name: str, surface: Surface) -> Change:
    """Return the change that sets one surface. An estimate made from the old one goes."""
    outdated = set(contents.estimated) & set(PARTS) if name == "heart" else set()
    others = {key: value for key, value in contents.surfaces.items() if key not in outdated}
    return with_surfaces(contents, others | {name: surface}, set(contents.estimated) - {name})


def meshed(contents: Contents, **options: float) -> Change:
    if contents.labels is None:
        raise InputError("There are no labels yet. Segment or trace the scan in the Trace step.")
    return with_surfaces(contents, surfaces_from_labels(contents.labels, **options))  # type: ignore[arg-type]


def with_estimated_ventricles(contents: Contents, *, spare: bool = False) -> Change:
    """With `spare`, the subject's own cavities stay, and get no estimates beside them."""
    made = estimate_ventricles(contents.surface("heart"))
    if spare and any(name in contents.surfaces and name not in contents.estimated for name in PARTS):
        made = {"ventricles": made["ventricles"]}
    change = with_surfaces(contents, {**contents.surfaces, **made}, dict.fromkeys((*contents.estimated, *made)))
    # Adding an estimate does not bring stale surfaces up to date.
    return change | {"stamps": {key: value for key, value in contents.stamps.items() if key == "surfaces"}}


def heart_centre(contents: Contents) -> Array | None:
    heart = contents.surfaces.get("heart") or contents.surfaces.get("ventricles")
    return None if heart is None else heart.centre


def placed(contents: Contents, names: Iterable[str] = USUAL_LAYOUTS, *, rows: int = 8, columns: int = 16) -> Change:
    made = []
    for name in names:
        require_choice("layout", name, LAYOUTS)
        size = {"rows": rows, "columns": columns} if name == "vest" else {}
        made.append(LAYOUTS[name](contents.surface("torso"), heart=heart_centre(contents), **size))
    if not made:
        raise InputError(f"No layout is chosen. Choose among: {', '.join(LAYOUTS)}.")
    return {"electrodes": sum(made[1:], made[0]), "reference": "auto"}


def meshes_in(folder: Path) -> list[Path]:
    """Return the meshes in a folder; none if it is a file."""
    files = sorted(folder.iterdir()) if folder.is_dir() else []
    return [file for file in files if file.suffix.lower() in (".ply", ".stl", ".obj", ".vtk", ".vtp", ".fac")]


def read_model(folder: Path, *, length_unit: str | None = None, axes: str | None = None) -> dict[str, Surface]:
    """Return the surfaces in a folder that `segment` wrote, each named by its file."""
    files = meshes_in(folder)
    if "torso" not in [file.stem for file in files]:
        raise InputError(
            f"{folder}: It holds no torso.ply. Give the folder that `ecgi-studio segment` wrote, or a study."
        )
    return {file.stem: formats.read_surface(file, length_unit=length_unit, axes=axes) for file in files}
