"""Berry's, Frank's and Cheng's closed forms, each against a numerical solver."""

from functools import lru_cache
from typing import ClassVar

import numpy as np

import solvers
from segmentation import sphere
from solvers import analytic
from studio.lessons.pictures import BLUE, GREY, INK, LUNG, MUSCLE, ORANGE, SKIN, Array, Chart, Line, circle, through
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes.body import centred

_RADIUS, _SIGMA, _INTRACELLULAR = 100.0, 0.22, 0.1
_TURN = np.linspace(-180, 180, 73)
_RING = _RADIUS * np.column_stack([np.cos(np.radians(_TURN)), np.sin(np.radians(_TURN)), 0 * _TURN])
# Each case's shells, from the centre outward: radius, conductivity and colour.
_SHELLS = {
    "disc": ((_RADIUS, _SIGMA, SKIN),),
    "laminae": ((45.0, 0.6, MUSCLE), (80.0, 0.05, LUNG), (_RADIUS, _SIGMA, SKIN)),
    "pair": ((_RADIUS, _SIGMA, SKIN),),
    "bidomain": ((45.0, 0.3, MUSCLE), (_RADIUS, _SIGMA, SKIN)),
}
_START, _END, _GRADIENT = np.array([5.0, -25, 0]), np.array([25.0, 15, 0]), np.array([0.3, 0.1, 0])
_ALONG = _START + (np.arange(8)[:, None] + 0.5) / 8 * (_END - _START)
_MIDDLE, _ACROSS, _DENSITY, _CURRENT = (_START + _END) / 2, np.cross(_END - _START, (0, 0, 1)), 2.0, 200.0


def _exact(case: str) -> Array:
    radii, sigmas, _ = zip(*_SHELLS[case], strict=True)
    if case == "disc":
        moment = _DENSITY * _ACROSS[:2]
        return analytic.dipole_in_circle(_RING[:, :2], _MIDDLE[:2], moment, radius=_RADIUS, conductivity=_SIGMA)
    if case == "laminae":
        return analytic.arc_in_laminae(_TURN, _START[:2], _END[:2], _DENSITY, radii=radii, conductivities=sigmas)
    if case == "pair":
        return analytic.pair_in_sphere(_RING, _END, _START, _CURRENT, radius=_RADIUS, conductivity=_SIGMA)
    return analytic.bidomain_spheres(
        _RING,
        _GRADIENT,
        radii=radii,
        intracellular=_INTRACELLULAR,
        extracellular=sigmas[0] - _INTRACELLULAR,
        torso=_SIGMA,
    )


@lru_cache(maxsize=16)
def _solved(case: str, level: int) -> Array:
    """A double layer, or a source and a sink, is a row of dipoles."""
    radii, sigmas, _ = zip(*_SHELLS[case], strict=True)
    if case in ("disc", "laminae"):
        nodes = np.linspace(-_RADIUS, _RADIUS, 10 * 2**level + 1)
        centres = (nodes[1:] + nodes[:-1]) / 2
        cells = np.r_[sigmas, 0][np.searchsorted(radii, np.hypot(*np.ix_(centres, centres)))]
        lamina = solvers.ResistorNetwork([nodes, nodes, (-0.5, 0.5)], cells[..., None])
        field = solvers.dipole_lead_field(lamina, _MIDDLE if case == "disc" else _ALONG, _RING)
        return field.mean(axis=1) @ (_DENSITY * _ACROSS)
    spheres = [sphere(radius, subdivisions=level) for radius in radii]
    body = solvers.Conductor(map(solvers.Region, map(str, radii), spheres, sigmas))
    if case == "pair":
        return solvers.dipole_lead_field(body, _ALONG, _RING).mean(axis=1) @ (_CURRENT * (_END - _START))
    transfer = solvers.transmembrane_transfer(body, spheres[0], _RING, intracellular_conductivity=_INTRACELLULAR)
    return transfer @ spheres[0].vertices @ _GRADIENT


class ClosedFormsScene(Scene):
    """Four sources in a disc or a sphere of radius 100 mm, by the closed form and by a solver."""

    settings: ClassVar = {
        "case": Choice(
            "Case",
            {
                "disc": "a dipole in a disc",
                "laminae": "a double layer in three laminae",
                "pair": "a source and a sink in a sphere",
                "bidomain": "a bidomain sphere",
            },
        ),
        "level": Slider("Refinement", 1, 1, 3, 1),
    }

    def _both(self) -> tuple[Array, Array]:
        return centred(_solved(self["case"], round(self["level"]))), centred(_exact(self["case"]))

    @number("Error", "%", 2)
    def error(self) -> float:
        return 100 * solvers.metrics.relative_rms(*self._both())

    @picture("The model")
    def model(self) -> Chart:
        arrow = {"disc": [_MIDDLE, _MIDDLE + 0.6 * _ACROSS], "bidomain": [-100 * _GRADIENT, 100 * _GRADIENT]}
        label, style = {
            "disc": ("the dipole", "arrow"),
            "laminae": ("the double layer", "thick"),
            "pair": ("from sink to source", "arrow"),
            "bidomain": ("the membrane potential rises", "arrow"),
        }[self["case"]]
        shells = [circle(size, colour, label=f"{sigma:g} S/m") for size, sigma, colour in _SHELLS[self["case"]][::-1]]
        source = through(np.array(arrow.get(self["case"], [_START, _END]))[:, :2], ORANGE, style, label)
        return Chart([*shells, circle(_RADIUS, INK, "line"), source])

    @picture("Potential round the edge")
    def profile(self) -> Chart:
        solved, exact = self._both()
        solver = "resistor network" if self["case"] in ("disc", "laminae") else "boundary elements"
        marks = [Line(_TURN, exact, "closed form", GREY, "thick"), Line(_TURN, solved, solver, BLUE)]
        return Chart(marks, "Angle from the right, anticlockwise (°)", "Potential (mV)")
