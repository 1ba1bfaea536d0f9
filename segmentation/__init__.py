"""Anatomy: scans, labels, outlines, surfaces, their checks and fitting, and the phantom."""

from segmentation.core.errors import InputError
from segmentation.fitting.fields import fit_field
from segmentation.fitting.host_mesh import fit_host_mesh
from segmentation.fitting.registration import register_points, register_to_surface
from segmentation.fitting.stitching import stitch_outlines
from segmentation.fitting.surfaces import fit_surface
from segmentation.fitting.ventricles import estimate_ventricles, join_ventricles
from segmentation.geometry.checks import Defect, check_surfaces
from segmentation.geometry.shapes import sphere
from segmentation.geometry.surface import Surface
from segmentation.images.automatic import segment
from segmentation.images.labels import Labels, Structure
from segmentation.images.scan import Scan
from segmentation.meshing.from_labels import surfaces_from_labels
from segmentation.meshing.remesh import remesh
from segmentation.meshing.repair import repair
from segmentation.phantom.phantom import Phantom
from segmentation.tracing.outline import Outline

__all__ = [
    "Defect",
    "InputError",
    "Labels",
    "Outline",
    "Phantom",
    "Scan",
    "Structure",
    "Surface",
    "check_surfaces",
    "estimate_ventricles",
    "fit_field",
    "fit_host_mesh",
    "fit_surface",
    "join_ventricles",
    "register_points",
    "register_to_surface",
    "remesh",
    "repair",
    "segment",
    "sphere",
    "stitch_outlines",
    "surfaces_from_labels",
]
