"""Standard layouts, wrapped onto any torso."""

import numpy as np
from numpy.typing import ArrayLike

from devices.electrodes.electrodes import Electrodes
from segmentation.core.arrays import Array, as_point
from segmentation.core.errors import InputError
from segmentation.geometry.queries import project, ray_distances
from segmentation.geometry.surface import Surface

MOST_ELECTRODES = 256


class Belt:
    """The skin around the torso at one height. Angles start at the front and pass the patient's left."""

    def __init__(self, torso: Surface, height: float) -> None:
        low, high = torso.vertices[:, 2].min(), torso.vertices[:, 2].max()
        height = float(np.clip(height, low + 0.04 * (high - low), high - 0.04 * (high - low)))
        near = torso.vertices[np.argsort(np.abs(torso.vertices[:, 2] - height))[: max(len(torso.vertices) // 8, 12)]]
        self.centre = np.r_[torso.centre[0], (near[:, 1].min() + near[:, 1].max()) / 2, height]
        self.angles = np.linspace(0, 360, 121)
        rays = np.column_stack([np.sin(np.radians(self.angles)), -np.cos(np.radians(self.angles)), 0 * self.angles])
        reach = ray_distances(torso, self.centre, rays)[0]
        if np.isnan(reach).all():
            raise InputError(
                f"The torso has no skin at a height of {height:.0f} mm. Check that z runs from foot to head."
            )
        self.points = self.centre + rays * np.interp(self.angles, self.angles[reach > 0], reach[reach > 0])[:, None]
        self.arcs = np.r_[0, np.cumsum(np.linalg.norm(np.diff(self.points, axis=0), axis=1))]
        self.girth = float(self.arcs[-1])

    def at_arc(self, arcs: ArrayLike) -> Array:
        """Return the points at distances along the skin from the sternum."""
        return np.stack([np.interp(np.mod(arcs, self.girth), self.arcs, x) for x in self.points.T], axis=-1)

    def arc_of(self, point: Array) -> float:
        """Return the distance along the skin to the belt's point in the direction of another."""
        x, y, _ = point - self.centre
        return float(np.interp(np.degrees(np.arctan2(x, -y)) % 360, self.angles, self.arcs))

    def at_angle(self, degrees: ArrayLike) -> Array:
        """Return the points in directions from the centre."""
        return self.at_arc(np.interp(np.mod(degrees, 360), self.angles, self.arcs))


def _level(torso: Surface, heart: ArrayLike | None) -> float:
    """Return the heart's height; without a heart, where it usually is in a whole torso."""
    low, high = torso.vertices[:, 2].min(), torso.vertices[:, 2].max()
    return float(low + 0.58 * (high - low)) if heart is None else as_point(heart, "heart's centre")[2]


def _span(torso: Surface, level: float, below: float, above: float) -> tuple[float, float]:
    low, high = torso.vertices[:, 2].min(), torso.vertices[:, 2].max()
    return max(level - below, low + 0.07 * (high - low)), min(level + above, high - 0.1 * (high - low))


def _placed(torso: Surface, points: dict[str, Array]) -> Electrodes:
    return Electrodes(project(torso, list(points.values())).points, tuple(points))


def _neck(torso: Surface, level: float) -> Array:
    return Belt(torso, level + 215).at_angle(180)


def _hip(torso: Surface, level: float) -> Array:
    return Belt(torso, level - 250).at_angle(55)


def twelve_lead_layout(torso: Surface, *, heart: ArrayLike | None = None) -> Electrodes:
    """Return the electrodes of the 12-lead ECG, with the limb electrodes on the trunk after Mason and Likar.

    Parameters
    ----------
    torso : Surface
        The skin, in the patient's frame.
    heart : (3,) array, optional
        The heart's centre in mm, which sets the electrodes' level. By default it is where it usually lies in a whole
        torso.

    Returns
    -------
    Electrodes
        RA, LA, LL and V1 to V6.
    """
    level = _level(torso, heart)
    fourth, fifth, shoulders = Belt(torso, level + 18), Belt(torso, level - 28), Belt(torso, level + 135)
    side = fifth.arc_of(fifth.at_angle(90))
    v2, v4 = fourth.at_arc(0.025 * fourth.girth), fifth.at_arc(0.39 * side)
    chest = [fourth.at_arc(-0.025 * fourth.girth), v2, (v2 + v4) / 2, v4, fifth.at_arc(0.67 * side), fifth.at_arc(side)]
    limbs = {"RA": shoulders.at_angle(-84), "LA": shoulders.at_angle(84), "LL": _hip(torso, level)}
    return _placed(torso, limbs | {f"V{k}": point for k, point in enumerate(chest, 1)})


def frank_layout(torso: Surface, *, heart: ArrayLike | None = None) -> Electrodes:
    """Return the electrodes of Frank's vectorcardiographic lead system.

    Parameters
    ----------
    torso : Surface
        The skin, in the patient's frame.
    heart : (3,) array, optional
        The heart's centre in mm, which sets the electrodes' level. By default it is where it usually lies in a whole
        torso.

    Returns
    -------
    Electrodes
        I, E, C, A and M at the heart's level, H on the neck and F on the hip.

    References
    ----------
    Frank (1956).
    """
    level = _level(torso, heart)
    belt = dict(zip("IECAM", Belt(torso, level).at_angle([-90, 0, 45, 90, 180]), strict=True))
    return _placed(torso, belt | {"H": _neck(torso, level), "F": _hip(torso, level)})


def vest_layout(torso: Surface, *, rows: int = 8, columns: int = 16, heart: ArrayLike | None = None) -> Electrodes:
    """Return a vest of vertical strips, evenly spaced around the torso.

    Parameters
    ----------
    torso : Surface
        The skin, in the patient's frame.
    rows : int
        The number of electrodes on each strip.
    columns : int
        The number of strips.
    heart : (3,) array, optional
        The heart's centre in mm, which sets the electrodes' level. By default it is where it usually lies in a whole
        torso.

    Returns
    -------
    Electrodes
        Named E1, E2 and so on. The strips start from the right side, and each is numbered from its top.
    """
    if not (rows >= 1 and columns >= 1 and rows * columns <= MOST_ELECTRODES):
        raise InputError(f"A vest of {rows} × {columns} cannot be made. Give 1 to {MOST_ELECTRODES} electrodes in all.")
    low, high = _span(torso, _level(torso, heart), 160, 125)
    belts = [Belt(torso, z) for z in (np.linspace(high, low, rows) if rows > 1 else [(high + low) / 2])]
    points = np.stack(
        [belt.at_arc(belt.girth * ((np.arange(columns) + 0.5) / columns - 0.25)) for belt in belts], axis=1
    )
    return _placed(torso, {f"E{k}": point for k, point in enumerate(points.reshape(-1, 3), 1)})


def jacket_layout(torso: Surface, *, heart: ArrayLike | None = None) -> Electrodes:
    """Return the electrodes of Walker's jacket.

    Parameters
    ----------
    torso : Surface
        The skin, in the patient's frame.
    heart : (3,) array, optional
        The heart's centre in mm, which sets the electrodes' level. By default it is where it usually lies in a whole
        torso.

    Returns
    -------
    Electrodes
        Five rows 75 mm apart, in columns 75 mm apart at the front and left and 150 mm elsewhere, with neck and hip
        leads. Columns that would overlap are dropped.

    References
    ----------
    Walker (1985), chapter 2.
    """
    level = _level(torso, heart)
    low, high = _span(torso, level, 175, 125)
    if high - low < 300 - 1e-6:
        low, high = _span(torso, level, 1e9, 125)
        low = max(low, high - 300)
    belts = [Belt(torso, z) for z in np.linspace(high, low, 5)]
    arcs = np.array([-225, -75, 0, 75, 150, 225, 300, 450, 600, 750])
    arcs = arcs[arcs < belts[2].girth + arcs[0] - 50]
    points = {f"{chr(65 + c)}{r}": belt.at_arc(arc) for c, arc in enumerate(arcs) for r, belt in enumerate(belts, 1)}
    return _placed(torso, points | {"neck": _neck(torso, level), "hip": _hip(torso, level)})


def octahedral_points(order: int) -> Array:
    """Return the 4·order² + 2 points of a subdivided octahedron, ring by ring from the top."""
    grid = np.indices((2 * order + 1,) * 3).reshape(3, -1).T - order
    points = grid[np.abs(grid).sum(axis=1) == order]
    return points[np.lexsort((np.arctan2(points[:, 0], -points[:, 1]) % (2 * np.pi), -points[:, 2]))] / order


def octahedral_layout(torso: Surface, *, order: int = 5, heart: ArrayLike | None = None) -> Electrodes:
    """Return electrodes where the directions of a subdivided octahedron meet the skin.

    Parameters
    ----------
    torso : Surface
        The skin, in the patient's frame.
    order : int
        How many times each edge is divided, from 1 to 7.
    heart : (3,) array, optional
        The heart's centre in mm, which sets the electrodes' level. By default it is where it usually lies in a whole
        torso.

    Returns
    -------
    Electrodes
        There are 4·order² + 2, named O1, O2 and so on.

    References
    ----------
    The Eindhoven report on singular value decomposition and prior knowledge, chapter 2.
    """
    if not 1 <= order <= 7:
        raise InputError(f"The octahedral order is {order}. Give 1 to 7.")
    centre, points = Belt(torso, _level(torso, heart)).centre, octahedral_points(order)
    rays = np.sin(np.pi / 2 * points)
    reach = np.nan_to_num(ray_distances(torso, centre, rays)[0])
    skin = centre + rays * (reach / np.linalg.norm(rays, axis=1))[:, None]
    return _placed(torso, {f"O{k}": point for k, point in enumerate(skin, 1)})


def slid(electrodes: Electrodes, torso: Surface, *, up: float = 0.0, turn: float = 0.0) -> Electrodes:
    """Return electrodes slid along the skin: `up` in mm, and by a `turn` in degrees toward the patient's left."""
    belts: dict[int, Belt] = {}

    def belt(height: float) -> Belt:
        return belts[round(height)] if round(height) in belts else belts.setdefault(round(height), Belt(torso, height))

    moved = []
    for point in electrodes.positions:
        old, new = belt(point[2]), belt(point[2] + up)
        arc = old.arc_of(point)
        moved.append(point + new.at_arc((arc / old.girth + turn / 360) * new.girth) - old.at_arc(arc))
    return electrodes.moved(project(torso, moved).points)
