"""Commands that make surfaces from outlines and points."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.errors import InputError
from segmentation.fitting.stitching import stitch_outlines
from segmentation.fitting.surfaces import SurfaceFit, fit_surface
from segmentation.fitting.ventricles import PARTS
from segmentation.geometry.surface import Surface
from segmentation.meshing.from_labels import surfaces_from_labels
from segmentation.meshing.separate import separate
from segmentation.tracing.outline import Outline
from studio.study import anatomy
from studio.study.contents import Change, Contents

_COARSER = {"torso": 2.0, "lung": 1.6}


def outlines_of(contents: Contents, name: str) -> list[Outline]:
    return [outline for outline in contents.outlines if outline.structure == name]


def fit_of(contents: Contents, name: str, points: ArrayLike = (), **options: Any) -> SurfaceFit:
    """Return the fit to a structure's outlines and any other points; the options are those of `fit_surface`."""
    outlines = outlines_of(contents, name)
    if not outlines and not np.size(points):
        raise InputError(f"There is no outline of {name}. Draw some in the Trace step, or open digitised points.")
    return fit_surface(points, outlines=outlines, **options)


def with_fit(contents: Contents, name: str, fit: SurfaceFit, *, edge: float = 10.0) -> Change:
    """Set a structure's surface from a fit. `edge` is the side of the heart's triangles; larger organs get more."""
    return _with_organ(contents, name, fit.surface(edge=_side(name, edge)))


def fitted(contents: Contents, name: str, points: ArrayLike = (), *, edge: float = 10.0, **options: Any) -> Change:
    return with_fit(contents, name, fit_of(contents, name, points, **options), edge=edge)


def stitched(contents: Contents, name: str, *, edge: float = 10.0) -> Change:
    return _with_organ(contents, name, stitch_outlines(outlines_of(contents, name), edge=_side(name, edge)))


def _side(name: str, edge: float) -> float:
    return edge * _COARSER.get(name.split("_")[0], 1.0)


def _with_organ(contents: Contents, name: str, surface: Surface) -> Change:
    """Put a surface in the model, and make room for it. With no skin yet, the labels give the other organs."""
    outdated = set(contents.estimated) & set(PARTS) if name == "heart" else set()
    surfaces = {key: value for key, value in contents.surfaces.items() if key not in outdated} | {name: surface}
    labels = contents.labels
    if "torso" not in surfaces and labels is not None and labels.mask("torso").any():
        surfaces = surfaces_from_labels(labels) | surfaces
    regions = {key: value for key, value in surfaces.items() if key != "ventricles" and value.closed}
    return anatomy.with_surfaces(contents, surfaces | separate(regions), set(contents.estimated) - {name})
