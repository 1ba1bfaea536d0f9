"""A wavefront as a double layer, crossing a ball of muscle in a boundless conductor."""

from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

import solvers
from segmentation import sphere
from studio.lessons.pictures import BLUE, GREEN, INK, MUSCLE, ORANGE, Array, Chart, Field, Line, Words, circle, strokes
from studio.lessons.scene import Choice, Scene, Slider, number, picture

_BALL, _QRS, _DENSITY, _SIGMA = 30.0, 80.0, 8.0, 0.22
_BULGES = {"flat": 0.01, "convex": 0.45, "concave": -0.45}


@cache
def _space() -> solvers.Conductor:
    """Return a sphere so large that its wall is not felt."""
    return solvers.Conductor([solvers.Region("torso", sphere(3000, subdivisions=1), _SIGMA)])


def _rim(time: float) -> tuple[float, float]:
    """Return how far along x the front meets the ball's surface, and the radius of that circle."""
    x = _BALL * (2 * float(np.clip(time / _QRS, 1e-5, 1 - 1e-5)) - 1)
    return x, float(np.sqrt(_BALL**2 - x**2))


def _cap(time: float, shape: str) -> solvers.Cap:
    """Return a double layer that spans the rim, with its positive side toward the resting muscle."""
    x, rim = _rim(time)
    height = -(x + _BALL) if shape == "surface" else _BULGES[shape] * min(rim, 1.8 * (_BALL - abs(x)))
    radius, side = (rim**2 + height**2) / (2 * abs(height)), float(np.sign(height))
    opening = float(np.degrees(2 * np.arctan2(abs(height), rim)))
    centre = (x + height - side * radius, 0.0, 0.0)
    return solvers.Cap(centre, radius=radius, axis=(side, 0, 0), half_angle=opening, density=side * _DENSITY)


def _potentials(time: float, shape: str, points: Array) -> Array:
    cap, far = _cap(time, shape), (0, 0, 2000)
    values = solvers.potentials_at(_space(), cap, np.vstack([points, far]), cap.duration)
    return values[:-1] - values[-1]


@lru_cache(maxsize=128)
def _field(time: float, shape: str) -> Field:
    x, y = np.arange(-105, 106, 5.0), np.arange(2.5, 106, 5.0)
    points = np.stack([*np.meshgrid(x, y), np.zeros((len(y), len(x)))], axis=-1)
    # Only the field outside the muscle is shown. Within a few mm of the layer, its separate dipoles would be seen.
    points *= np.maximum((_BALL + 6) / np.linalg.norm(points, axis=-1, keepdims=True), 1)
    half = _potentials(time, shape, points.reshape(-1, 3)).reshape(len(y), -1)
    return Field(x, np.r_[-y[:12][::-1], y], np.vstack([half[:12][::-1], half]), (-3, 3), "mV")


@lru_cache(maxsize=16)
def _traces(shape: str, distance: float) -> tuple[Array, Array]:
    """Return times, and (times, angles) potentials at every place that the electrode can take."""
    times, angles = np.linspace(0, _QRS, 21), np.radians(np.arange(0, 181, 5))
    points = distance * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return times, np.array([_potentials(time, shape, points) for time in times])


class WavefrontScene(Scene):
    """A double layer that crosses a ball of muscle in 80 ms, and one electrode."""

    settings: ClassVar = {
        "time": Slider("Time", 24, 0, _QRS, 2, "ms"),
        "angle": Slider("Electrode's direction", 0, 0, 180, 5, "°"),
        "distance": Slider("Electrode's distance", 70, 45, 100, 5, "mm"),
        "shape": Choice(
            "Layer", {"flat": "flat", "convex": "bulging", "concave": "hollow", "surface": "on the muscle's surface"}
        ),
    }

    @property
    def _electrode(self) -> Array:
        return self["distance"] * np.array([np.cos(np.radians(self["angle"])), np.sin(np.radians(self["angle"])), 0])

    @number("Potential at the electrode", "mV", 2)
    def potential(self) -> float:
        return _potentials(self["time"], self["shape"], self._electrode)[0]

    @number("Solid angle of the rim", "sr", 2)
    def solid_angle(self) -> float:
        """Sum the triangles of a fan across the rim (van Oosterom and Strackee 1983): geometry alone."""
        (x, rim), turn = _rim(self["time"]), np.linspace(0, 2 * np.pi, 181)
        ring = self._electrode - np.column_stack([0 * turn + x, rim * np.cos(turn), rim * np.sin(turn)])
        spokes = np.vstack([self._electrode - (x, 0, 0), ring])
        spokes /= np.linalg.norm(spokes, axis=1, keepdims=True)
        a, b, c = spokes[0], spokes[1:-1], spokes[2:]
        return 2 * np.arctan2(np.cross(b, c) @ a, 1 + b @ a + c @ a + np.sum(b * c, axis=1)).sum()

    @number("Predicted from the solid angle", "mV", 2)
    def predicted(self) -> float:
        return _DENSITY * self.solid_angle() / (4 * np.pi * _SIGMA)

    @number("Potential less the prediction", "mV", 2)
    def mismatch(self) -> float:
        return self.potential() - self.predicted()

    @number("The layer's area", "cm²", 1)
    def area(self) -> float:
        cap = _cap(self["time"], self["shape"])
        return 2 * np.pi * cap.radius**2 * (1 - np.cos(np.radians(cap.half_angle))) / 100

    @picture("The front and its field")
    def section(self) -> Chart:
        cap, (x, rim), eye = _cap(self["time"], self["shape"]), _rim(self["time"]), self._electrode[:2]
        turn = np.radians(cap.half_angle) * np.linspace(-1, 1, 61)
        arc = (cap.position[0] + cap.axis[0] * cap.radius * np.cos(turn), cap.radius * np.sin(turn))
        passed = np.arccos(x / _BALL) * np.linspace(1, -1, 61) + np.pi * np.linspace(0, 2, 61)
        front = ((), ()) if self["shape"] == "surface" else arc
        active = np.r_[_BALL * np.cos(passed), front[0]], np.r_[_BALL * np.sin(passed), front[1]]
        marks: list[Line | Words] = [
            circle(_BALL, MUSCLE, label="resting"),
            Line(*active, "active", "#f6d860", "fill"),
            strokes(np.array([eye, eye]), np.array([(x, rim), (x, -rim)]), INK, "dashed"),
            Line(*arc, "double layer", GREEN, "thick"),
            Line(eye[:1], eye[1:], "electrode", INK, "spot"),
            Line((-22, 22), (-42, -42), "", INK, "arrow"),
            Words(0, -52, "the front's travel"),
        ]
        return Chart(marks, behind=_field(self["time"], self["shape"]), xlim=(-106, 106), ylim=(-58, 106))

    @picture("What the electrode records")
    def trace(self) -> Chart:
        """Drawn up to the present time, so that the rest can be predicted."""
        times, traces = _traces(self["shape"], self["distance"])
        past, size, now = times < self["time"], 1.1 * np.abs(traces).max(), self.potential()
        recorded = np.r_[times[past], self["time"]], np.r_[traces[past, round(self["angle"] / 5)], now]
        predicted = [self.but(time=time).predicted() for time in times[past]]
        marks = [
            Line(*recorded, "computed from the layer", BLUE),
            Line(times[past], predicted, "from the solid angle", INK, "dots"),
            Line([self["time"]], [now], "", ORANGE, "spot"),
        ]
        return Chart(marks, "Time (ms)", "Potential (mV)", xlim=(-2, _QRS + 2), ylim=(-size, size))
