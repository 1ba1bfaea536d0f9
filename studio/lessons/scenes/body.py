"""The phantom that the scenes share: a fine model that makes data, and a coarser one for inverses."""

from dataclasses import replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

import devices
import solvers
from segmentation import Phantom, Surface
from studio.lessons.pictures import Array

HEART_VIEWS = ("left anterior", "posteroinferior")
TO_APEX = (0.66, -0.56, -0.5)
LEAD_NAMES = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
QRS = 230.0
"""ms that hold the whole of a paced QRS."""


@cache
def surfaces() -> dict[str, Surface]:
    return Phantom().surfaces(detail=0.7)


def conductor_of(parts: dict[str, Surface]) -> solvers.Conductor:
    return solvers.Conductor(
        solvers.Region(name, surface, solvers.TISSUES[name.split("_")[0]])
        for name, surface in parts.items()
        if name != "ventricles"
    )


@cache
def conductor() -> solvers.Conductor:
    """Return the true body: torso, lungs, heart and blood."""
    return conductor_of(surfaces())


@cache
def other_surfaces() -> dict[str, Surface]:
    """Return what an inverse knows: other, fewer triangles, and no blood. It never meets its own data."""
    made = Phantom().surfaces(detail=0.5)
    return {name: surface for name, surface in made.items() if not name.startswith("blood")}


@cache
def twelve() -> devices.Electrodes:
    return devices.twelve_lead_layout(surfaces()["torso"], heart=surfaces()["heart"].centre)


@cache
def vest() -> Array:
    """Return 253 electrodes, in an order in which each is as far as can be from those before it."""
    points = devices.vest_layout(surfaces()["torso"], rows=11, columns=23, heart=surfaces()["heart"].centre).positions
    order = [int(np.linalg.norm(points - surfaces()["heart"].centre, axis=1).argmin())]
    gaps = np.linalg.norm(points[:, None] - points, axis=2)
    while len(order) < len(points):
        order.append(int(gaps[order].min(axis=0).argmax()))
    return points[order]


def model_surfaces(shift: tuple[float, float], girth: float, lungs: bool) -> dict[str, Surface]:
    """Return an inverse's model, with heart and lungs shifted to the left and upward in mm, and a scaled girth."""
    parts, move = other_surfaces(), np.eye(4)
    move[[0, 2], 3] = shift
    organs = {name: parts[name].transformed(move) for name in ("heart", *["lung_left", "lung_right"] * lungs)}
    return {"torso": parts["torso"].transformed(np.diag([girth, girth, 1, 1])), **organs}


def model_transfer(shift: tuple[float, float] = (0, 0), girth: float = 1.0, lungs: bool = True) -> Array:
    """Return such a model's matrix from the heart's surface to the vest."""
    return _model_transfer(shift, girth, lungs)


@lru_cache(maxsize=32)
def _model_transfer(shift: tuple[float, float], girth: float, lungs: bool) -> Array:
    model = conductor_of(model_surfaces(shift, girth, lungs))
    return solvers.epicardial_transfer(model, "heart", vest() * (girth, girth, 1))


def bearings(points: Array) -> tuple[Array, Array]:
    """Return degrees round the ventricles, from the front toward the left, and degrees above their middle."""
    x, y, z = (np.reshape(points, (-1, 3)) - surfaces()["ventricles"].centre).T
    return np.degrees(np.arctan2(x, -y)), np.degrees(np.arctan2(z, np.hypot(x, y)))


@lru_cache(maxsize=256)
def site(around: float, up: float) -> Array:
    """Return the vertex on the outside of the ventricles that is nearest to some bearings."""
    wall, (a, b) = surfaces()["ventricles"], np.radians([around, up])
    spokes = wall.vertices - wall.centre
    gaps = np.linalg.norm(wall.vertices[:, None] - surfaces()["heart"].vertices, axis=2).min(axis=1)
    outside = (gaps < 13) & (np.sum(spokes * wall.vertex_normals, axis=1) > 0)
    nearness = spokes @ (np.sin(a) * np.cos(b), -np.cos(a) * np.cos(b), np.sin(b)) / np.linalg.norm(spokes, axis=1)
    return wall.vertices[np.where(outside, nearness, -2).argmax()]


@cache
def landmarks() -> tuple[tuple[str, Array], ...]:
    """Return names for the outside of the ventricles, from in front and from below."""
    wall = surfaces()["ventricles"].vertices
    bearings = (("RV", -25, 15), ("LV", 80, 30), ("LV", 160, -30), ("RV", -100, -55))
    return ("apex", wall[np.argmax(wall @ TO_APEX)]), *((name, site(*at)) for name, *at in bearings)


def simulated(beat: solvers.Beat, electrodes: Any) -> Any:
    return solvers.simulate(conductor(), beat, electrodes, ventricles=surfaces()["ventricles"], heart="heart")


@lru_cache(maxsize=8)
def paced(around: float, up: float) -> Any:
    """Return the simulated QRS of a beat that is paced at some bearings, with signals at the vest."""
    return simulated(replace(solvers.paced_beat(tuple(site(around, up))), duration=QRS), vest())


def noisy(signals: Array, microvolts: float) -> Array:
    """Return signals with seeded white noise, so that a lesson shows the same numbers every time."""
    return signals + microvolts / 1000 * np.random.default_rng(0).normal(size=signals.shape)


def centred(values: Array) -> Array:
    return values - values.mean(axis=0)
