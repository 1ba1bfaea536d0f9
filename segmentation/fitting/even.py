"""The last step of a stitch or a fit: even triangles of a chosen size."""

from segmentation.core.errors import require_positive
from segmentation.geometry.surface import Surface
from segmentation.meshing.holes import close
from segmentation.meshing.remesh import FEWEST_VERTICES
from segmentation.meshing.repair import rebuilt


def even_surface(fine: Surface, edge: float) -> Surface:
    """Return a fine surface's shape in triangles with about a side in mm. Folds are taken out."""
    require_positive("The triangle size", edge)
    count = max(round(fine.face_areas.sum() / (0.866 * edge**2)), 2 * FEWEST_VERTICES)
    return rebuilt(close(fine), vertices=count)
