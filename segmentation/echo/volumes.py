"""The LV's volume and shape from its contours in the apical four- and two-chamber views."""

import numpy as np

from segmentation.core.arrays import Array, unit
from segmentation.echo.contour import EchoContour, evenly
from segmentation.geometry.surface import Surface

DISCS = 20
VIEW_ANGLE = np.radians(60)
"""How far the probe turns from the four-chamber view to the two-chamber view."""
RINGS = 24
MERIDIANS = 36


def simpson_volume(four_chamber: EchoContour, two_chamber: EchoContour) -> float:
    """Return the volume in mL by Simpson's biplane method: 20 elliptical discs along the longer of the two axes."""
    length = max(four_chamber.length, two_chamber.length)
    areas = np.pi / 4 * _diameters(four_chamber) * _diameters(two_chamber)
    return float(areas.sum() * length / DISCS / 1000)


def ejection_fraction(end_diastolic: float, end_systolic: float) -> float:
    """Return the ejection fraction in per cent, from two volumes."""
    return 100 * (1 - end_systolic / end_diastolic)


def biplane_surface(four_chamber: EchoContour, two_chamber: EchoContour) -> Surface:
    """Return the closed LV cavity through both contours, which share their long axis and lie 60° apart.

    The origin is the mitral valve's centre, and z runs to the apex. The four-chamber view's first wall (the septum,
    as usually displayed) lies toward +x, and the two-chamber view's (the inferior wall) 60° from it toward +y.
    The shorter view is taken to be foreshortened, and is stretched.
    """
    length = max(four_chamber.length, two_chamber.length)
    septal, lateral = _walls(four_chamber, length)
    inferior, anterior = _walls(two_chamber, length)
    known = np.array([0, VIEW_ANGLE, np.pi, np.pi + VIEW_ANGLE])
    angles = np.linspace(0, 2 * np.pi, MERIDIANS, endpoint=False)
    # Of the series up to the second harmonic that pass through the four walls, this is the roundest.
    blend = _harmonics(angles) @ np.linalg.pinv(_harmonics(known))
    radii, heights = np.einsum("mw,wrc->crm", blend, np.array([septal, inferior, lateral, anterior]))
    rings = np.stack([radii * np.cos(angles), radii * np.sin(angles), heights], axis=-1)
    vertices = np.vstack([rings.reshape(-1, 3), [0, 0, 0], [0, 0, length]])
    return Surface(vertices, _closed_tube_faces())


def _along_axis(contour: EchoContour) -> Array:
    """Return the curve as (distance toward the first wall, height above the base)."""
    up = unit(contour.apex - contour.base)
    across = up[::-1] * (1, -1)
    across *= np.sign(across @ (contour.points[0] - contour.base))
    return (contour.curve() - contour.base) @ np.array([across, up]).T


def _diameters(contour: EchoContour) -> Array:
    """Return the cavity's width at the middle of each disc."""
    start = _along_axis(contour)
    end = np.roll(start, -1, axis=0)
    widths = []
    for level in (np.arange(DISCS) + 0.5) / DISCS * contour.length:
        cut = (start[:, 1] > level) != (end[:, 1] > level)
        shares = (level - start[cut, 1]) / (end[cut, 1] - start[cut, 1])
        widths.append(np.ptp(start[cut, 0] + shares * (end[cut, 0] - start[cut, 0])))
    return np.array(widths)


def _walls(contour: EchoContour, length: float) -> tuple[Array, Array]:
    """Return each wall as (radius, height) at the rings, from its hinge to just short of the apex."""
    curve = _along_axis(contour) * (1, length / contour.length)
    apex = int(curve[:, 1].argmax())
    first = evenly(curve[: apex + 1], RINGS + 1)[:-1]
    second = evenly(curve[apex:][::-1], RINGS + 1)[:-1]
    return first, second * (-1, 1)


def _harmonics(angles: Array) -> Array:
    return np.column_stack([np.ones_like(angles), np.cos(angles), np.sin(angles), *_second_harmonics(angles)])


def _second_harmonics(angles: Array) -> tuple[Array, Array]:
    # Their small scale makes them dear in a minimum-norm solution, so they are used only as far as needed.
    return 0.01 * np.cos(2 * angles), 0.01 * np.sin(2 * angles)


def _closed_tube_faces() -> Array:
    here = np.arange(RINGS * MERIDIANS).reshape(RINGS, MERIDIANS)
    beside = np.roll(here, -1, axis=1)
    base = np.full(MERIDIANS, here.size)
    triangles = [
        (here[:-1], beside[:-1], beside[1:]),
        (here[:-1], beside[1:], here[1:]),
        (base, beside[0], here[0]),
        (base + 1, here[-1], beside[-1]),
    ]
    return np.vstack([np.stack(corners, axis=-1).reshape(-1, 3) for corners in triangles])
