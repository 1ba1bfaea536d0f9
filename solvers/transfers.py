"""Transfer matrices from the heart to the electrodes. None carries a reference."""

import numpy as np
from numpy.typing import ArrayLike

from segmentation.core.arrays import Array, as_points
from segmentation.core.errors import InputError, require_choice, require_positive
from segmentation.geometry.checks import refuse_fatal
from segmentation.geometry.orientation import oriented
from segmentation.geometry.surface import Surface
from solvers.bem import system
from solvers.bem.epicardial import exterior
from solvers.conductor import Conductor, boundaries, kept, locate_sources, on_skin
from solvers.forward_solvers import FORWARD_SOLVERS, solvers_that
from solvers.grid import transfers as grid
from solvers.grid.network import ResistorNetwork
from solvers.grid.transfers import Grid, Spacing
from solvers.motion import defects_after_motion
from solvers.primaries import DipoleCloud, DoubleLayer, Primary, require_inside
from solvers.problem import ForwardProblem

SPACING = 5.0
INTRACELLULAR_CONDUCTIVITY = 0.08


def dipole_lead_field(
    conductor: Conductor | ResistorNetwork,
    positions: ArrayLike,
    electrodes: ArrayLike,
    *,
    method: str = "bem",
    spacing: Spacing = SPACING,
) -> Array:
    """Return the potentials that unit current dipoles produce at the electrodes.

    Parameters
    ----------
    conductor : Conductor or ResistorNetwork
        The volume conductor.
    positions : (positions, 3) array
        The dipoles' positions, in mm.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.
    method : str
        "bem" solves for potentials on the boundaries, "charge" for charges on them, and "grid" a resistor network.
    spacing : float or (3,) floats
        The resistor network's spacing in mm, for "grid".

    Returns
    -------
    (electrodes, positions, 3) array
        For dipoles along x, y and z, in mV per µA·mm, against no particular reference.

    References
    ----------
    Barr et al. (1966) for "bem"; Gelernter and Swihart (1964) for "charge"; Walker (1985) for "grid".
    """
    cloud = DipoleCloud.unit(as_points(positions, "dipole positions"))
    if not (cloud.columns and np.size(electrodes)):
        return np.zeros((np.size(electrodes) // 3, len(cloud.positions), 3))
    if isinstance(conductor, ResistorNetwork):
        readers = grid.electrode_rows(conductor, as_points(electrodes, "electrodes"))
        field = grid.potentials(conductor, grid.injections(conductor, cloud), readers)
    else:
        field = primary_transfer(conductor, cloud, electrodes, method, spacing)
    return field.reshape(len(field), -1, 3)


def epicardial_transfer(
    conductor: Conductor | ResistorNetwork,
    heart: str | Surface,
    electrodes: ArrayLike,
    *,
    method: str = "bem",
    spacing: Spacing = SPACING,
    partition: ArrayLike | None = None,
) -> Array:
    """Return the transfer matrix from epicardial potentials to the electrodes.

    It solves Laplace's equation outside the heart, with no current through the skin.

    Parameters
    ----------
    conductor : Conductor or ResistorNetwork
        The volume conductor.
    heart : str or Surface
        The name of the heart's region. A `ResistorNetwork` has no names, and takes the heart's surface.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.
    method : str
        "bem" or "grid".
    spacing : float or (3,) floats
        The resistor network's spacing in mm, for "grid".
    partition : (vertices,) array of int, optional
        Each vertex's patch, from 0. The matrix then has a column for each patch.

    Returns
    -------
    (electrodes, vertices) array
        In mV per mV. Each row sums to 1.

    References
    ----------
    Barr et al. (1977).
    """
    require_choice("method", method, solvers_that(lambda solver: solver.epicardial))
    if isinstance(conductor, Conductor) and isinstance(heart, str):
        patches = _patches(partition, heart_surface(conductor, heart))
        solve = FORWARD_SOLVERS[method].epicardial
        assert solve is not None
        transfer = solve(ForwardProblem(conductor, spacing, heart), electrodes)
    elif isinstance(conductor, ResistorNetwork) and isinstance(heart, Surface):
        patches = _patches(partition, grid.checked_heart(conductor, heart))
        transfer = grid.epicardial(conductor, heart, as_points(electrodes, "electrodes"))
    else:
        raise InputError("Give a Conductor with the name of its heart, or a ResistorNetwork with the heart's Surface.")
    return transfer if patches is None else transfer @ patches


def _patches(partition: ArrayLike | None, heart: Surface) -> Array | None:
    """Return the (vertices, patches) mask of a partition."""
    if partition is None:
        return None
    numbers = np.asarray(partition)
    count = len(heart.vertices)
    if numbers.shape != (count,) or numbers.dtype.kind not in "iu" or numbers.min() < 0:
        raise InputError(f"The partition must give each of the {count} heart vertices a number from 0.")
    return numbers[:, None] == np.arange(numbers.max() + 1)


def epicardial_current_transfer(conductor: Conductor, heart: str) -> Array:
    """Return the matrix from the potentials on a region's surface to the current density through it.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    heart : str
        The region's name.

    Returns
    -------
    (vertices, vertices) array
        The outward current density, in µA/mm² per mV.

    References
    ----------
    Walker (1985), chapter 6.
    """
    heart_surface(conductor, heart)
    return exterior(conductor, heart).current()


def transmembrane_transfer(
    conductor: Conductor,
    ventricles: Surface,
    electrodes: ArrayLike,
    *,
    intracellular_conductivity: float = INTRACELLULAR_CONDUCTIVITY,
    method: str = "bem",
    spacing: Spacing = SPACING,
) -> Array:
    """Return the transfer matrix from transmembrane potentials on the ventricles to the electrodes.

    The source is the equivalent double layer of a bidomain with equal anisotropy ratios.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    ventricles : Surface
        Any closed surface. It may have several pieces, and may share vertices with regions.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.
    intracellular_conductivity : float
        In S/m. It scales the equivalent double layer.
    method : str
        "bem", "charge" or "grid".
    spacing : float or (3,) floats
        The resistor network's spacing in mm, for "grid".

    Returns
    -------
    (electrodes, vertices) array
        In mV per mV. Each row sums to 0.

    References
    ----------
    Geselowitz (1992).
    """
    layer = membrane(conductor, ventricles, intracellular_conductivity)
    return primary_transfer(conductor, layer, electrodes, method, spacing)


def transmembrane_to_epicardium(
    conductor: Conductor,
    ventricles: Surface,
    points: ArrayLike,
    *,
    intracellular_conductivity: float = INTRACELLULAR_CONDUCTIVITY,
) -> Array:
    """Return the transfer matrix from transmembrane potentials to electrograms on or around the heart.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    ventricles : Surface
        The closed ventricular surface, with its epicardium and endocardium.
    points : (points, 3) array
        Where the electrograms are wanted, in mm.
    intracellular_conductivity : float
        In S/m. It scales the equivalent double layer.

    Returns
    -------
    (points, vertices) array
        In mV per mV.
    """
    layer = membrane(conductor, ventricles, intracellular_conductivity)
    targets = as_points(points)
    locate_sources(conductor, targets, "point")
    return system.interior_potentials(conductor, layer, np.eye(layer.columns), targets)


def source_independent_coefficients(conductor: Conductor, electrodes: ArrayLike) -> tuple[Array, Array]:
    """Return the matrix that gives any source's potentials from its field in an unbounded medium.

    That field is conductivity × potential, which is p·r / 4πr³ for a dipole.

    Parameters
    ----------
    conductor : Conductor
        The volume conductor.
    electrodes : (electrodes, 3) array or Electrodes
        Positions in mm, which are projected onto the skin.

    Returns
    -------
    points : (points, 3) array
        Where the field is to be evaluated, in mm.
    coefficients : (electrodes, points) array
        Times the field at those points, it gives the potentials in mV.

    References
    ----------
    Baldwin and Rush (1980).
    """
    equations = system.system(conductor)
    return equations.points.copy(), equations.coefficients(on_skin(conductor, electrodes).weights)


def walker_regions(heart: Surface) -> Array:
    """Return each vertex's patch in Walker's 5×5 division of the epicardium.

    Five rows of equal height run from head to foot. Each has five equal sectors about the upright axis
    through the centre of mass, from the front to the patient's left and on round the back.

    Parameters
    ----------
    heart : Surface
        The heart's surface, in the patient's frame.

    Returns
    -------
    (vertices,) array of int
        From 0 to 24, as the `partition` of `epicardial_transfer` takes them.

    References
    ----------
    Walker (1985).
    """
    height = heart.vertices[:, 2]
    rows = np.minimum((5 * (height.max() - height) / np.ptp(height)).astype(int), 4)
    centre = heart.centre
    if heart.closed:
        # Each face and the centre make a cone, whose own centre is three quarters of the way out.
        spokes = heart.face_centres - centre
        centre = centre + 0.75 * np.average(spokes, 0, heart.face_areas * np.sum(spokes * heart.face_normals, axis=1))
    x, y, _ = (heart.vertices - centre).T
    return 5 * rows + np.minimum((np.arctan2(x, -y) % (2 * np.pi) * 5 / (2 * np.pi)).astype(int), 4)


def heart_surface(conductor: Conductor, heart: str) -> Surface:
    """Return a region's surface, refusing one from which no current can reach the skin."""
    surface, walls = conductor.region(heart).surface, boundaries(conductor)
    if heart == conductor.outer.name:
        raise InputError(f"{heart} is the outer region. Name a region inside it; are heart and torso swapped?")
    for wall in walls:
        if wall.region == heart and any(walls[k].inside == 0 for k in wall.ancestors):
            raise InputError(f"{heart} lies inside an insulator. Give the region around it a conductivity.")
    return surface


def membrane(conductor: Conductor, ventricles: Surface, intracellular_conductivity: float) -> DoubleLayer:
    """Return the checked double layer of some ventricles."""
    require_positive("The intracellular conductivity", intracellular_conductivity)
    if not isinstance(ventricles, Surface):
        raise InputError(f"The ventricles are a {type(ventricles).__name__}. Give a Surface(vertices, faces).")

    def checked() -> Surface:
        refuse_fatal(defects_after_motion({"The ventricles' surface": ventricles}))
        locate_sources(conductor, ventricles.vertices, "ventricular wall")
        return oriented(ventricles)

    return DoubleLayer(kept(conductor, ("checked", ventricles), checked), -intracellular_conductivity, membrane=True)


def primary_transfer(
    conductor: Conductor,
    primary: Primary,
    electrodes: ArrayLike,
    method: str,
    spacing: Grid,
    *,
    weights: Array | None = None,
) -> Array:
    """Return the (electrodes, columns) potentials of a primary.

    `weights` (columns, k) asks for k sums of the columns instead, which saves the grid its solves.
    """
    require_choice("method", method, solvers_that(lambda solver: solver.transfer))
    solve = FORWARD_SOLVERS[method].transfer
    assert solve is not None
    require_inside(conductor, primary)
    return solve(ForwardProblem(conductor, spacing), primary, electrodes, weights)
