"""Why the inverse is hard: the patterns on the heart that the skin barely sees."""

from functools import cache
from typing import ClassVar

import numpy as np

import solvers
from studio import Map
from studio.lessons.pictures import BLUE, GREY, ORANGE, Array, Chart, Line, Solid
from studio.lessons.scene import Scene, Slider, number, picture
from studio.lessons.scenes import body

_MOST, _INSTANT = 100, 80


@cache
def _problem() -> solvers.PotentialProblem:
    return solvers.PotentialProblem(body.model_transfer(), body.paced(30, 0).signals, order=0)


@cache
def _first_heart() -> Array:
    beat = Map(body.surfaces()["heart"], body.paced(30, 0).heart[:, _INSTANT], "mV")
    return body.centred(beat.on(body.other_surfaces()["heart"]).values)


@cache
def _to_skin() -> Array:
    model = body.conductor_of(body.other_surfaces())
    return solvers.epicardial_transfer(model, "heart", body.other_surfaces()["torso"].vertices)


class PatternsScene(Scene):
    """A map on the heart, and the same with one singular pattern of the transfer matrix added."""

    settings: ClassVar = {
        "pattern": Slider("Singular vector", 1, 1, _MOST, 1),
        "size": Slider("Its size on the heart (RMS)", 2, 0.5, 5, 0.5, "mV"),
        "noise": Slider("Noise", 20, 2, 100, 2, "µV"),
    }

    @property
    def _added(self) -> Array:
        shape = _problem().patterns(round(self["pattern"]) - 1)[0]
        return self["size"] * shape / np.sqrt(np.mean(shape**2)) * np.sign(shape[np.abs(shape).argmax()])

    @property
    def _seen(self) -> Array:
        """Each pattern's RMS at the electrodes, in µV."""
        leads, vertices = body.model_transfer().shape
        return 1000 * self["size"] * _problem().singular_values * np.sqrt(vertices / leads)

    def _on_heart(self, values: Array, size: float) -> Solid:
        return Solid(body.other_surfaces()["heart"], values, "mV", limits=(-size, size), views=body.HEART_VIEWS)

    @number("The hearts differ by", "%")
    def heart_difference(self) -> float:
        return 100 * solvers.metrics.relative_rms(_first_heart() + self._added, _first_heart())

    @number("The vector at the electrodes", "µV", 1)
    def skin_difference(self) -> float:
        return 1000 * np.std(body.model_transfer() @ self._added)

    @number("Signal-to-noise ratio", "", 2)
    def visibility(self) -> float:
        return self.skin_difference() / self["noise"]

    @number("Attenuation factor")
    def attenuation(self) -> float:
        return 1000 * self["size"] / self.skin_difference()

    @number("Singular vectors above the noise")
    def visible(self) -> float:
        return int(np.count_nonzero(self._seen > self["noise"]))

    @number("Electrodes")
    def electrodes(self) -> float:
        return len(body.vest())

    @picture("Heart A")
    def first_heart(self) -> Solid:
        return self._on_heart(_first_heart(), np.abs(_first_heart()).max())

    @picture("Heart B: A plus the vector")
    def second_heart(self) -> Solid:
        return self._on_heart(_first_heart() + self._added, np.abs(_first_heart()).max())

    @picture("What the electrodes read")
    def signals(self) -> Chart:
        first, second = (body.centred(body.model_transfer() @ (_first_heart() + more)) for more in (0, self._added))
        order, rank = np.argsort(first), np.arange(len(first)) + 1
        marks = [Line(rank, second[order], "heart B", BLUE, "dots"), Line(rank, first[order], "heart A", ORANGE)]
        return Chart(marks, "Electrodes, in order of A's potential", "Potential (mV)")

    @picture("The singular vector on the heart")
    def on_heart(self) -> Solid:
        return self._on_heart(self._added, np.abs(self._added).max())

    @picture("Its body surface map")
    def on_skin(self) -> Solid:
        values = _to_skin() @ self._added - np.mean(body.model_transfer() @ self._added)
        return Solid(body.other_surfaces()["torso"], 1000 * values, "µV")

    @picture("The singular value spectrum")
    def spectrum(self) -> Chart:
        seen, numbers, floor = self._seen[:_MOST], np.arange(_MOST) + 1, self["noise"]
        marks = [
            Line(numbers[seen > floor], seen[seen > floor], "seen", BLUE, "dots"),
            Line(numbers[seen <= floor], seen[seen <= floor], "lost", GREY, "dots"),
            Line((0, _MOST), (floor, floor), "noise", ORANGE, "dashed"),
            Line([self["pattern"]], [self.skin_difference()], "", ORANGE, "spot"),
        ]
        return Chart(marks, "Singular vector", "RMS (µV)", log="y", ylim=(0.01, 5000))
