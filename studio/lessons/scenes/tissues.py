"""What blood, lungs and bone do to the potentials: in Berry's spheres, and in Walker's four torsos."""

from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.legendre import legval, legvander

import solvers
from segmentation import Phantom
from studio.lessons.pictures import (
    BLUE,
    GREEN,
    GREY,
    LUNG,
    MUSCLE,
    ORANGE,
    SKIN,
    SKY,
    Array,
    Chart,
    Field,
    Line,
    Solid,
    circle,
)
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes import body

_RADII, _LAYER, _MUSCLE, _OPENING = (35.0, 50.0, 100.0, 125.0), 40.0, 0.22, 45.0
_DEGREES = np.arange(1, 17)
_DIPOLE = (40.0, -35.0, -5.0)


@cache
def _uniform_series() -> Array:
    """Return the Legendre coefficients of the cap's potential on a uniform sphere."""
    cosines, weights = np.polynomial.legendre.leggauss(32)
    points = _RADII[-1] * np.column_stack([np.sqrt(1 - cosines**2), 0 * cosines, cosines])
    values = solvers.analytic.cap_in_sphere(
        points,
        centre=(0, 0, 0),
        cap_radius=_LAYER,
        axis=(0, 0, 1),
        half_angle=_OPENING,
        density=8.0,
        radius=_RADII[-1],
        conductivity=_MUSCLE,
    )
    return (weights * values) @ legvander(cosines, len(_DEGREES))[:, 1:] * (_DEGREES + 0.5)


class SpheresScene(Scene):
    """A wavefront in the wall of a spherical heart, within shells of lung and chest wall (Berry 1968)."""

    settings: ClassVar = {
        "blood": Slider("Blood's conductivity", _MUSCLE, 0.02, 1.0, 0.02, "S/m"),
        "lung": Slider("Lung's conductivity", _MUSCLE, 0.01, 0.4, 0.01, "S/m"),
    }

    @cached_property
    def _gains(self) -> Array:
        conductivities = (self["blood"], _MUSCLE, self["lung"], _MUSCLE)
        return solvers.analytic.sphere_gains(_RADII, conductivities, _DEGREES, source_radius=_LAYER)

    @number("Dipole's gain, D₁", "", 2)
    def dipole_gain(self) -> float:
        return self._gains[0]

    @number("Quadrupole's gain, D₂", "", 2)
    def quadrupole_gain(self) -> float:
        return self._gains[1]

    @number("Peak on the skin", "mV", 2)
    def peak(self) -> float:
        return float(self._gains @ _uniform_series())

    @picture("The spheres, cut open")
    def section(self) -> Chart:
        turn = np.radians(_OPENING) * np.linspace(-1, 1, 31)
        tissues = (("chest wall", SKIN), ("lung", LUNG), ("heart wall", MUSCLE), ("blood", "#b5433a"))
        marks = [circle(r, colour, label=name) for r, (name, colour) in zip(_RADII[::-1], tissues, strict=True)]
        return Chart([*marks, Line(_LAYER * np.sin(turn), _LAYER * np.cos(turn), "wavefront", GREEN, "thick")])

    @picture("Potential round the skin")
    def profile(self) -> Chart:
        angles = np.linspace(-180, 180, 121)
        marks = [
            Line(angles, legval(np.cos(np.radians(angles)), np.r_[0, gains * _uniform_series()]), *look)
            for gains, look in ((1, ("uniform body", GREY)), (self._gains, ("these tissues", BLUE)))
        ]
        return Chart(marks, "Angle from the front's axis (°)", "Potential (mV)", ylim=(-1.6, 3.6))

    @picture("Gain of each harmonic")
    def harmonics(self) -> Chart:
        marks = [Line(_DEGREES[:5], self._gains[:5], "", SKY, "bars"), Line((0.5, 5.5), (1, 1), "uniform body", GREY)]
        ticks = {float(n): str(n) for n in _DEGREES[:5]}
        return Chart(marks, "Degree n (1 is the dipole)", "Gain Dₙ", ylim=(0, 1.8), ticks=ticks)


@cache
def _labels() -> Any:
    return Phantom().ct(spacing=(8, 8, 10))[1]


def _conductivities(model: str) -> dict[int, float]:
    """Return each label's conductivity. An organ that a model leaves out is plain torso."""
    tissue = solvers.TISSUES
    lung = tissue["lung" if model in ("full", "no_bone") else "torso"]
    bone = 0.005 if model in ("full", "no_lungs") else tissue["torso"]
    return {1: tissue["torso"], 2: lung, 3: lung, 4: tissue["heart"], 5: bone}


@cache
def _skin_field(model: str) -> Array:
    """Return the skin's mV for a dipole of 20 mA·mm along x, y and z."""
    network = solvers.ResistorNetwork.from_labels(_labels().values, _conductivities(model), axes=_labels().axes)
    return body.centred(20_000 * solvers.dipole_lead_field(network, _DIPOLE, _scanned_skin())[:, 0])


def _scanned_skin() -> Array:
    """Return the skin's vertices, those beyond the scan's ends drawn back to them."""
    points, heights = np.array(body.surfaces()["torso"].vertices), _labels().axes[2]
    points[:, 2] = points[:, 2].clip(heights[0], heights[-1])
    return points


class TorsosScene(Scene):
    """One dipole in a resistor network of the phantom, with and without lungs and bone (after Walker 1985)."""

    settings: ClassVar = {
        "model": Choice(
            "Torso", {"full": "complete", "no_lungs": "no lungs", "no_bone": "no bone", "heart": "heart only"}
        ),
        "direction": Choice("Dipole points", {"forward": "forward", "left": "to the left", "down": "to the feet"}),
    }

    @property
    def _map(self) -> Array:
        return (
            _skin_field(self["model"])
            @ {"forward": (0, -1, 0), "left": (1, 0, 0), "down": (0, 0, -1)}[self["direction"]]
        )

    @number("Difference from the complete one", "%")
    def difference(self) -> float:
        return 100 * solvers.metrics.relative_rms(self._map, self.but(model="full")._map)

    @number("Correlation with the complete one", "", 3)
    def correlation(self) -> float:
        return solvers.metrics.correlation(self._map, self.but(model="full")._map)

    @number("Peak on the skin", "mV", 2)
    def peak(self) -> float:
        return self._map.max()

    @picture("Conductivity, through the heart")
    def section(self) -> Chart:
        (x, y, z), table = _labels().axes, np.array([np.nan, *_conductivities(self["model"]).values()])
        values = table[_labels().values[:, :, np.abs(z - _DIPOLE[2]).argmin()]].T[::-1]
        dipole = Line([_DIPOLE[0]], [-_DIPOLE[1]], "the dipole", ORANGE, "spot")
        return Chart([dipole], behind=Field(x, -y[::-1], values, (0, 0.3), "S/m"), xlim=(-195, 195), ylim=(-140, 140))

    @picture("Potential on the skin")
    def skin(self) -> Solid:
        size = np.abs(self.but(model="full")._map).max()
        return Solid(body.surfaces()["torso"], self._map, "mV", limits=(-size, size), views=("front",))

    @picture("This torso less the complete one")
    def change(self) -> Solid:
        full = self.but(model="full")._map
        size = 0.2 * np.abs(full).max()
        return Solid(body.surfaces()["torso"], self._map - full, "mV", limits=(-size, size), views=("front",))
