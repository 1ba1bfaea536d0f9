"""Commands for a subject with no scan: a generic model, its landmarks, and registration."""

from collections.abc import Mapping

import numpy as np

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array, Point, as_point
from segmentation.core.errors import InputError, require_choice
from segmentation.fitting.host_mesh import BETA, HostMesh, fit_host_mesh
from segmentation.fitting.registration import Registration, register_points
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.meshing.separate import separate
from segmentation.phantom.phantom import Phantom
from studio.commands.anatomy import surface_edits
from studio.commands.anatomy.electrodes import electrodes_of, place_electrodes
from studio.commands.anatomy.surfaces import set_surfaces
from studio.model.contents import Change, Contents, present

METHODS = ("host mesh", "similarity", "rigid")
_ON_SKIN = 0.5
Pairs = Mapping[str, tuple[Point, Point]]


def use_generic_model(contents: Contents, build: str = "male") -> Change:
    """Replace the surfaces with the phantom's, marked as estimates. Digitised electrodes stay where they are."""
    surfaces = Phantom(build=build).surfaces()
    change: Change = set_surfaces(contents, surfaces, surfaces) | {"landmarks": {}}
    return change if _worn(contents) else change | {"electrodes": contents.electrodes}


def pair_landmarks(contents: Contents, digitised: Electrodes) -> Pairs:
    """Return pairs for a subject's points: by name with picked landmarks and standard sites, or else in order."""
    picked = contents.landmarks
    sites = present(place_electrodes(contents, ("12-lead", "frank"))["electrodes"])
    places = dict(zip(sites.names, sites.positions, strict=True)) | {name: pair[0] for name, pair in picked.items()}
    targets = {name: digitised.positions[digitised.index(name)] for name in places if digitised.has([name])}
    if len(targets) < 3 and len(digitised) == len(picked):
        targets = dict(zip(picked, digitised.positions, strict=True))
    if len(targets) < 3:
        raise InputError(
            f"{len(targets)} of these {len(digitised)} points have a landmark's name, and three are needed. "
            f"Name them among {', '.join(places)}; or pick {len(digitised)} landmarks on the skin, in their order."
        )
    return {name: (as_point(places[name]), as_point(target)) for name, target in targets.items()}


def ends_of(pairs: Pairs) -> Array:
    """Return the (n, 2, 3) landmarks and targets."""
    return np.reshape(list(pairs.values()), (-1, 2, 3))


def in_model_axes(pairs: Pairs) -> tuple[Pairs, Registration]:
    """Return the pairs with their targets turned and shifted to the model, and that movement."""
    ends = ends_of(pairs)
    pose = register_points(ends[:, 1], ends[:, 0])
    return {name: (own, as_point(pose.apply(target)[0])) for name, (own, target) in pairs.items()}, pose


def fit_landmarks(contents: Contents, *, method: str = "host mesh", stiffness: float = BETA) -> Registration | HostMesh:
    """Return what takes the landmarks on the study's model to their targets."""
    require_choice("method", method, METHODS)
    landmarks, targets = ends_of(contents.landmarks).transpose(1, 0, 2)
    if method != "host mesh":
        return register_points(landmarks, targets, scale=method == "similarity")
    contents.surface("torso")
    model = np.vstack([surface.vertices for surface in contents.surfaces.values()])
    return fit_host_mesh(landmarks, targets, model, alpha=stiffness, beta=stiffness)


def move_model(contents: Contents, moved: Registration | HostMesh) -> Change:
    """Move every surface, with the sources and landmarks, and with the electrodes if they lie on the skin."""
    surfaces = {name: Surface(moved.apply(s.vertices), s.faces) for name, s in contents.surfaces.items()}
    if isinstance(moved, HostMesh):
        # Flat triangles do not bend with the host, so organs that nearly touched may now cross.
        surfaces |= separate({name: s for name, s in surfaces.items() if name != "ventricles" and s.closed}, gap=0.5)
    change, electrodes = surface_edits.replace_surfaces(contents, surfaces), contents.electrodes
    if electrodes is not None and _worn(contents):
        electrodes = electrodes.moved(project(surfaces["torso"], moved.apply(electrodes.positions)).points)
    change["landmarks"] = {
        name: (as_point(moved.apply(own)[0]), target) for name, (own, target) in contents.landmarks.items()
    }
    core = next(name for name in ("ventricles", "heart", "torso") if name in surfaces)
    matrix = register_points(contents.surfaces[core].vertices, surfaces[core].vertices, scale=True).matrix
    return change | {"electrodes": electrodes, "sources": surface_edits.move_heart(contents, matrix)["sources"]}


def move_electrodes(contents: Contents, moved: Registration) -> Change:
    electrodes = electrodes_of(contents)
    return {"electrodes": electrodes.moved(moved.apply(electrodes.positions))}


def _worn(contents: Contents) -> bool:
    """Return whether the electrodes were placed on this skin, and not digitised on a subject."""
    skin, electrodes = contents.surfaces.get("torso"), contents.electrodes
    return bool(skin and electrodes and project(skin, electrodes.positions).distances.max() < _ON_SKIN)
