"""The numerical solvers against a closed form, and the speed of successive over-relaxation."""

from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np

import solvers
from segmentation import sphere
from studio.lessons.pictures import BLUE, GREEN, GREY, INK, ORANGE, Array, Chart, Line, Solid, circle, strokes
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes.body import centred

_RADIUS, _SIGMA, _MOMENT = 100.0, 0.22, np.array([6000.0, 0.0, 8000.0])
_LEVELS = (1, 2, 3, 4)
_METHODS = {"bem": ("boundary elements", BLUE), "grid": ("resistor network", GREEN)}
_TURN = np.linspace(-180, 180, 73)
_RING = _RADIUS * np.column_stack([np.sin(np.radians(_TURN)), 0 * _TURN, np.cos(np.radians(_TURN))])


@cache
def _ball(subdivisions: int) -> solvers.Conductor:
    return solvers.Conductor([solvers.Region("torso", sphere(_RADIUS, subdivisions=subdivisions), _SIGMA)])


@cache
def _network(spacing: float) -> solvers.ResistorNetwork:
    return solvers.ResistorNetwork.from_conductor(_ball(4), spacing=spacing)


@cache
def _electrodes() -> Array:
    """Return a ring to draw, then points all over the sphere, turned off the meshes' vertices."""
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    return np.vstack([_RING, sphere(_RADIUS, subdivisions=2).vertices @ turn])


def _spacing(level: int) -> float:
    return 56 / 2**level


@lru_cache(maxsize=64)
def _solved(method: str, level: int, place: float) -> Array:
    """Return the electrodes' potentials, against the mean of those that cover the sphere."""
    if method == "exact":
        values = solvers.analytic.dipole_in_sphere(
            _electrodes(), (0, 0, place), _MOMENT, radius=_RADIUS, conductivity=_SIGMA
        )
    else:
        model = _ball(level) if method == "bem" else _network(_spacing(level))
        values = solvers.dipole_lead_field(model, (0, 0, place), _electrodes())[:, 0] @ _MOMENT
    return values - values[len(_RING) :].mean()


class RefinementScene(Scene):
    """A dipole in a uniform sphere of radius 100 mm, by each solver and by the closed form."""

    settings: ClassVar = {
        "method": Choice("Solver", {method: name for method, (name, _) in _METHODS.items()}),
        "level": Slider("Refinement", 1, 1, 4, 1),
        "place": Slider("Dipole off centre", 40, 0, 80, 20, "mm"),
    }

    @property
    def _level(self) -> int:
        return round(self["level"])

    @number("Error", "%", 2)
    def error(self) -> float:
        found, exact = _solved(self["method"], self._level, self["place"]), _solved("exact", 0, self["place"])
        return 100 * solvers.metrics.relative_rms(centred(found[len(_RING) :]), centred(exact[len(_RING) :]))

    @number("Element size", "mm", 1)
    def size(self) -> float:
        return (
            _ball(self._level).outer.surface.edge_lengths.mean() if self["method"] == "bem" else _spacing(self._level)
        )

    @number("Unknowns")
    def unknowns(self) -> float:
        if self["method"] == "bem":
            return len(_ball(self._level).outer.surface.vertices)
        return int(_network(_spacing(self._level)).conducting.sum())

    @picture("The model")
    def model(self) -> Chart | Solid:
        if self["method"] == "bem":
            return Solid(_ball(self._level).outer.surface, views=("",), edges=True)
        network = _network(_spacing(self._level))
        nodes = np.stack(np.meshgrid(network.axes[0], network.axes[2], indexing="ij"), axis=-1)
        live = network.conducting[:, len(network.axes[1]) // 2]
        across, up = live[1:] & live[:-1], live[:, 1:] & live[:, :-1]
        starts, ends = (
            np.vstack([nodes[:-1][across], nodes[:, :-1][up]]),
            np.vstack([nodes[1:][across], nodes[:, 1:][up]]),
        )
        dipole = Line([0], [self["place"]], "the dipole", ORANGE, "spot")
        return Chart([strokes(starts, ends, GREEN, label="resistors"), circle(_RADIUS, INK, "line"), dipole])

    @picture("Potential round the sphere")
    def profile(self) -> Chart:
        exact, found = _solved("exact", 0, self["place"]), _solved(self["method"], self._level, self["place"])
        marks = [
            Line(_TURN, exact[: len(_RING)], "closed form", GREY, "thick"),
            Line(_TURN, found[: len(_RING)], *_METHODS[self["method"]]),
        ]
        return Chart(marks, "Angle from the top (°)", "Potential (mV)")

    @picture("Error as the elements shrink")
    def convergence(self) -> Chart:
        """Only the levels reached so far are drawn, so that the next can be predicted."""
        marks = []
        for method, look in _METHODS.items():
            levels = [self.but(method=method, level=level) for level in _LEVELS[: self._level]]
            marks.append(Line([each.size() for each in levels], [each.error() for each in levels], *look, "both"))
        marks.append(Line([self.size()], [self.error()], "", ORANGE, "spot"))
        ticks = {float(size): str(size) for size in (4, 8, 16, 32, 64)}
        return Chart(marks, "Element size (mm)", "Error (%)", log="xy", xlim=(3, 75), ylim=(0.02, 100), ticks=ticks)


@lru_cache(maxsize=256)
def _relaxed(spacing: float, factor: float | None) -> Any:
    network = _network(spacing)
    currents = network.point_currents([(0, 0, 50), (0, 0, -20)], [100, -100])
    return network.solve(currents=currents, solver="sor", factor=factor, tolerance=1e-6)


class RelaxationScene(Scene):
    """Successive over-relaxation of a resistor network in a sphere, until a millionth of the residual is left."""

    settings: ClassVar = {
        "factor": Slider("Over-relaxation factor", 1.0, 1.0, 1.98, 0.02),
        "spacing": Slider("Grid spacing", 15, 10, 25, 5, "mm"),
    }

    @number("Sweeps")
    def sweeps(self) -> float:
        return len(_relaxed(self["spacing"], self["factor"]).residuals)

    @number("Best factor, by Young's formula", "", 2)
    def best_factor(self) -> float:
        return _relaxed(self["spacing"], None).factor

    @number("Change in the answer", "%", 3)
    def change(self) -> float:
        found, plain = (_relaxed(self["spacing"], factor).potentials for factor in (self["factor"], 1.0))
        return 100 * solvers.metrics.relative_rms(found, plain)

    @picture("The residual, sweep by sweep")
    def history(self) -> Chart:
        marks = []
        for factor, label, colour in ((1.0, "factor 1 (Gauss-Seidel)", GREY), (self["factor"], "this factor", BLUE)):
            residuals = _relaxed(self["spacing"], factor).residuals
            marks.append(Line(np.arange(len(residuals)) + 1, residuals, label, colour))
        return Chart(marks, "Sweep", "Relative residual", log="y", ylim=(1e-6, 3))

    @picture("Sweeps for each factor so far")
    def by_factor(self) -> Chart:
        tried = (1, 1.2, 1.4, 1.5, 1.6, 1.66, 1.72, 1.78, 1.84, 1.9, 1.94)
        factors = [*(factor for factor in tried if factor < self["factor"]), self["factor"]]
        sweeps = [self.but(factor=factor).sweeps() for factor in factors]
        marks = [Line(factors, sweeps, "", BLUE, "both"), Line(factors[-1:], sweeps[-1:], "", ORANGE, "spot")]
        return Chart(marks, "Over-relaxation factor", "Sweeps", xlim=(0.97, 2), ylim=(0, 1.08 * max(sweeps)))
