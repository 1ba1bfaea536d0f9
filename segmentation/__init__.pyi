# The public names, which make `__all__`. Each is imported when it is first used.

from .core.errors import InputError as InputError
from .fitting.fields import fit_field as fit_field
from .fitting.host_mesh import fit_host_mesh as fit_host_mesh
from .fitting.registration import register_points as register_points
from .fitting.registration import register_to_surface as register_to_surface
from .fitting.stitching import stitch_outlines as stitch_outlines
from .fitting.surfaces import fit_surface as fit_surface
from .fitting.ventricles import estimate_ventricles as estimate_ventricles
from .fitting.ventricles import join_ventricles as join_ventricles
from .geometry.checks import Defect as Defect
from .geometry.checks import check_surfaces as check_surfaces
from .geometry.shapes import sphere as sphere
from .geometry.surface import Surface as Surface
from .heart.guided.fit import fit_heart as fit_heart
from .heart.model import Heart as Heart
from .heart.regions import heart_regions as heart_regions
from .images.automatic import segment as segment
from .images.automatic import segment_heart as segment_heart
from .images.labels import Labels as Labels
from .images.labels import Structure as Structure
from .images.scan import Scan as Scan
from .meshing.from_labels import surfaces_from_labels as surfaces_from_labels
from .meshing.remesh import remesh as remesh
from .meshing.repair import repair as repair
from .phantom.phantom import Phantom as Phantom
from .tracing.outline import Outline as Outline
