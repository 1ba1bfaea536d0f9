"""Transfers of a heart that is shifted a little, without solving the conductor again.

The currents that the heart drives, and those that its own boundaries add, are held as they are and moved with it.
Only the skin answers anew. What the shift changes in the skin's and lungs' reflections is of second order.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface
from solvers import transfers
from solvers.bem.integrals import double_layer, single_layer
from solvers.bem.system import System, system
from solvers.conductor import Conductor, boundaries, kept, on_skin

HEART_REACH = 1.6  # A boundary within this many times the ventricles' greatest radius is part of the heart.

TransferAt = Callable[[Array], Array]
"""From a shift in mm to the (electrodes, sources) transfer."""


def _bare_torso(conductor: Conductor, electrodes: ArrayLike) -> tuple[Array, Array]:
    """Return the skin's vertices, and the matrix from a primary field there to the electrodes of a uniform torso."""
    equations = kept(conductor, "bare torso", lambda: System({0: boundaries(conductor)[0]}))
    return equations.points, equations.coefficients(on_skin(conductor, electrodes).weights)


def moving_ventricles(
    conductor: Conductor, ventricles: Surface, electrodes: ArrayLike, *, intracellular_conductivity: float
) -> TransferAt:
    """Return the transmembrane transfer as a function of the heart's shift."""
    layer = transfers.membrane(conductor, ventricles, intracellular_conductivity)
    equations = system(conductor)
    potentials = equations.solve(layer.field(equations.points))
    unmoved = on_skin(conductor, electrodes).weights @ potentials[equations.skin]
    skin, readers = _bare_torso(conductor, electrodes)

    reach = HEART_REACH * np.linalg.norm(ventricles.vertices - ventricles.centre, axis=1).max()
    secondary = []
    for number, wall in list(equations.walls.items())[1:]:
        if np.linalg.norm(wall.surface.vertices - ventricles.centre, axis=1).max() < reach:
            secondary.append((wall.surface, (wall.inside - wall.outside) * potentials[equations.blocks[number]]))

    def own_part(shift: Array) -> Array:
        part = -layer.density * readers @ double_layer(layer.surface, skin - shift)
        for surface, strengths in secondary:
            part += readers @ double_layer(surface, skin - shift) @ strengths
        return part

    rest = unmoved - own_part(np.zeros(3))
    return lambda shift: rest + own_part(shift) if np.any(shift) else unmoved


def moving_patterns(conductor: Conductor, heart: str, electrodes: ArrayLike, patterns: Array) -> TransferAt:
    """Return how the signals of some potentials on the heart, (vertices, patterns), change with its shift."""
    surface = oriented(conductor.region(heart).surface)
    currents = transfers.epicardial_current_transfer(conductor, heart) @ patterns
    outside = next(wall.outside for wall in boundaries(conductor) if wall.region == heart)
    skin, readers = _bare_torso(conductor, electrodes)

    def own_part(shift: Array) -> Array:
        # Green's theorem: seen from outside, the heart is a layer of currents and one of dipoles.
        field = single_layer(surface, skin - shift) @ currents
        field -= outside * double_layer(surface, skin - shift) @ patterns
        return readers @ field

    unmoved = own_part(np.zeros(3))
    return lambda shift: own_part(shift) - unmoved
