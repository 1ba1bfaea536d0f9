"""Other meshes of the same anatomy, at any detail."""

from collections.abc import Mapping

from segmentation.core.arrays import Array
from segmentation.geometry.queries import project
from segmentation.geometry.surface import Surface
from segmentation.meshing.remesh import FEWEST_VERTICES, remesh
from segmentation.meshing.separate import separate


def coarser(surfaces: Mapping[str, Surface], share: float) -> dict[str, Surface]:
    def again(surface: Surface) -> Surface:
        def density(points: Array) -> Array:
            return project(surface, points).weights @ (surface.vertex_areas.mean() / surface.vertex_areas)

        return remesh(surface, vertices=max(round(share * len(surface.vertices)), FEWEST_VERTICES), density=density)

    made = {name: again(surface) for name, surface in surfaces.items()}
    return made | separate({name: surface for name, surface in made.items() if name != "ventricles"}, gap=0.5)
