"""Sources, the earliest site and lines of current, as actors for a scene."""

from typing import Any

import numpy as np
import pyvista

from segmentation.core.arrays import Array
from segmentation.geometry.contours import contour_segments
from segmentation.geometry.queries import contains
from segmentation.geometry.shapes import sphere
from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import Source
from solvers.sources.beat import Beat
from solvers.sources.generators import Dipole
from studio.commands.anatomy.surfaces import heart_centre
from studio.commands.forward.simulation import interior_potentials
from studio.model.contents import Contents
from studio.model.results import ACTIVATION, Result
from studio.views import actors
from studio.views.panes import ANATOMY, shown_name, shown_result

MOMENT_PER_MM = 500.0
"""A dipole's arrow is a mm long for this many µA·mm."""
_GRID = 14.0


def tip_of(dipole: Dipole) -> Array:
    return np.array(dipole.position) + np.array(dipole.moment) / MOMENT_PER_MM


def _of_source(source: Source, contents: Contents) -> list[Any]:
    if isinstance(source, Rhythm):
        sites = [site for site in (source.focus, source.pathway) if site is not None]
        return [actors.balls(np.array(site), "#ffffff", 2.5) for site in sites]
    if isinstance(source, Beat):
        made = [actors.balls(np.array([s.position for s in source.stimuli]), "#ffffff", 2.5)] if source.stimuli else []
        ventricles = contents.surfaces.get("ventricles")
        painted = [ventricles.vertices[zone.shares(ventricles) > 0.5] for zone in source.zones if ventricles]
        return made + [actors.balls(points, "#202020", 0.7) for points in painted if len(points)]
    made = [actors.balls(np.array(source.position), "#f5b800", 4.0)]
    if isinstance(source, Dipole):
        start = np.array(source.position)
        made += [actors.actor_of(actors.arrow_mesh(start, tip_of(source) - start), "#f5b800")]
        made += [actors.lines(actors.polyline(np.array([start, *source.path])), "#f5b800", 2)]
    return made


def marks_of(contents: Contents) -> list[Any]:
    """Return the sources while the simulation or the anatomy is on show, and a result's earliest site."""
    result = shown_result(contents)
    if shown_name(contents) in ("Simulation", ANATOMY):
        return [actor for source in contents.sources for actor in _of_source(source, contents)]
    return [] if result is None else _of_origin(result)


def _of_origin(result: Result) -> list[Any]:
    """Return a mark on each breakthrough, or on the one site with the outline of the region that may hold it."""
    if result.breakthroughs is not None and len(result.breakthroughs) > 1:
        return [actors.balls(result.breakthroughs, "#ffffff", 2.5)]
    if result.site is None:
        return []
    made = [actors.balls(result.site, "#ffffff", 2.5)]
    if result.site_radius is not None and ACTIVATION in result.maps:
        surface = result.maps[ACTIVATION].surface
        distances = np.linalg.norm(surface.vertices - result.site, axis=1)
        outline = contour_segments(surface.vertices, surface.faces, distances, result.site_radius)
        made.append(actors.tubes(outline, "#ffffff", 0.6))
    return made


def current_lines(contents: Contents, time: float) -> Array:
    """Return segments that follow the current through the body at a time, from points around the heart."""
    torso, centre = contents.surface("torso"), heart_centre(contents)
    low = torso.vertices.min(axis=0)
    grid = pyvista.ImageData(
        dimensions=(np.ptp(torso.vertices, axis=0) // _GRID + 2).astype(int), spacing=(_GRID,) * 3, origin=low
    )
    inside, potentials = contains(torso, grid.points), np.full(grid.n_points, np.nan)
    potentials[inside] = interior_potentials(contents, grid.points[inside], time)
    slopes = np.gradient(potentials.reshape(grid.dimensions, order="F"))
    grid["current"] = -np.nan_to_num(np.column_stack([slope.ravel(order="F") for slope in slopes]))
    seeds = sphere(70, subdivisions=1, centre=torso.centre if centre is None else centre).vertices
    traced = grid.streamlines_from_source(
        pyvista.PolyData(np.array(seeds)), "current", max_length=600, initial_step_length=0.3
    )
    return np.vstack([np.empty((0, 2, 3)), *(actors.polyline(np.array(cell.points)) for cell in traced.cell)])
