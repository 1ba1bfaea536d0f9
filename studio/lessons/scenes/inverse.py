"""Heart potentials from the vest's signals, with the λ, the model and the electrodes to be chosen."""

from functools import cache, cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

import solvers
from studio import Map
from studio.lessons.pictures import (
    BLUE,
    GREEN,
    LUNG,
    MUSCLE,
    ORANGE,
    SKIN,
    YELLOW,
    Array,
    Chart,
    Line,
    Shadow,
    Solid,
    Spots,
)
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes import body

_SITES = {"front": (30, 0), "side": (110, 0), "back": (170, -35)}
_COUNTS = (8, 16, 32, 64, 120)
_ORDERS = {"gradient": 1, "size": 0, "curvature": 2}
_EVERY = 2


@cache
def _truth(site: str) -> Array:
    """Return the true potentials, carried to the inverse's own heart."""
    beat = Map(body.surfaces()["heart"], body.paced(*_SITES[site]).heart[:, ::_EVERY], "mV")
    return body.centred(beat.on(body.other_surfaces()["heart"]).values)


def _rows(count: float, cover: str) -> Array:
    """Return the vest's electrodes in use. One side has fewer than may be asked for."""
    return np.flatnonzero(((body.vest()[:, 1] < 0) == (cover == "front")) | (cover == "all"))[: round(count)]


@lru_cache(maxsize=48)
def _problem(site: str, noise: float, order: str, electrodes: tuple[float, str], model: tuple[Any, ...]) -> Any:
    rows, signals = _rows(*electrodes), body.noisy(body.paced(*_SITES[site]).signals[:, ::_EVERY], noise)
    heart = body.other_surfaces()["heart"]
    return solvers.PotentialProblem(body.model_transfer(*model)[rows], signals[rows], heart, order=_ORDERS[order])


class InverseScene(Scene):
    """Tikhonov's inverse of a paced beat. The data come from a finer model, with blood, than the inverse has."""

    settings: ClassVar = {
        "site": Choice("Paced at the", {name: name for name in _SITES}),
        "time": Slider("Time", 70, 30, 170, 2, "ms"),
        "noise": Slider("Noise", 20, 5, 200, 5, "µV"),
        "order": Choice("Penalty on the", {name: f"{name} (order {order})" for name, order in _ORDERS.items()}),
        "rule": Choice(
            "λ is chosen by",
            {"lcurve": "the L-curve's corner", "creso": "CRESO", "gcv": "cross-validation", "fixed": "hand"},
        ),
        "log_lambda": Slider("log₁₀ λ", -2, -5, 0.5, 0.1),
        "electrodes": Slider("Electrodes", 120, 8, 248, 8),
        "cover": Choice("They lie", {"all": "all round", "front": "on the front only", "back": "on the back only"}),
        "shift_left": Slider("Model's heart, to the left", 0, -15, 15, 5, "mm"),
        "shift_up": Slider("Model's heart, upward", 0, -30, 30, 10, "mm"),
        "girth": Slider("Model's girth", 100, 100, 130, 10, "%"),
        "lungs": Choice("Model's lungs", {"yes": "present", "no": "left out"}),
    }

    @property
    def _model(self) -> tuple[tuple[float, float], float, bool]:
        return (self["shift_left"], self["shift_up"]), self["girth"] / 100, self["lungs"] == "yes"

    @property
    def _problem(self) -> solvers.PotentialProblem:
        return _problem(self["site"], self["noise"], self["order"], (self["electrodes"], self["cover"]), self._model)

    @cached_property
    def _found(self) -> Any:
        if self["rule"] == "fixed":
            return self._problem.solve(regularisation=10.0 ** self["log_lambda"])
        return self._problem.solve(rule=self["rule"])

    @cached_property
    def _estimate(self) -> Array:
        return body.centred(self._found.potentials)

    @cached_property
    def _earliest(self) -> Array:
        heart = body.other_surfaces()["heart"]
        return solvers.earliest_site(solvers.activation_times(self._estimate, heart, sample_rate=1000 / _EVERY), heart)

    def _on_heart(self, values: Array, spots: list[Spots]) -> Solid:
        sample = round(self["time"] / _EVERY)
        size = np.abs(_truth(self["site"])[:, sample]).max()
        heart = body.other_surfaces()["heart"]
        return Solid(heart, values[:, sample], "mV", limits=(-size, size), views=body.HEART_VIEWS, spots=spots)

    @number("λ", "", 5)
    def regularisation(self) -> float:
        return self._found.regularisation

    @number("Error on the heart", "%")
    def error(self) -> float:
        return 100 * solvers.metrics.relative_rms(self._estimate, _truth(self["site"]))

    @number("Correlation with the truth", "", 2)
    def correlation(self) -> float:
        signals = body.paced(*_SITES[self["site"]]).signals[:, ::_EVERY]
        return solvers.metrics.map_correlation(self._estimate, _truth(self["site"]), signals)

    @number("Residual on the torso", "%", 1)
    def misfit(self) -> float:
        return 100 * self._found.residual

    @number("Amplitude, of the true one", "%")
    def amplitude(self) -> float:
        return 100 * np.std(self._estimate) / np.std(_truth(self["site"]))

    @number("Error over the least that any λ gives", "", 2)
    def excess(self) -> float:
        best = self._problem.solve(rule="optimum", truth=_truth(self["site"])).potentials
        return self.error() / 100 / solvers.metrics.relative_rms(body.centred(best), _truth(self["site"]))

    @number("Pacing site missed by", "mm")
    def site_error(self) -> float:
        """Measured in the heart's own frame, as if the answer were laid on the true heart."""
        return solvers.metrics.site_error(self._earliest, body.site(*_SITES[self["site"]]))

    @number("Electrodes in use")
    def used(self) -> float:
        return len(_rows(self["electrodes"], self["cover"]))

    @picture("The true potentials")
    def truth(self) -> Solid:
        site = Spots(body.site(*_SITES[self["site"]]), "pacing site", YELLOW, "*")
        return self._on_heart(_truth(self["site"]), [site])

    @picture("The reconstruction")
    def estimate(self) -> Solid:
        return self._on_heart(self._estimate, [Spots(body.site(*_SITES[self["site"]]), "pacing site", YELLOW, "*")])

    @picture("The electrodes on the skin")
    def skin(self) -> Solid:
        values = body.centred(body.paced(*_SITES[self["site"]]).torso[:, round(self["time"])])
        spots = [Spots(body.vest()[_rows(self["electrodes"], self["cover"])])]
        return Solid(body.surfaces()["torso"], values, "mV", spots=spots, contours=False)

    @picture("The body and the model")
    def model(self) -> Chart:
        true = {"torso": SKIN, "lung_left": LUNG, "lung_right": LUNG, "heart": MUSCLE}
        marks = [
            Shadow(body.surfaces()[name], colour, label="true" * (name == "heart")) for name, colour in true.items()
        ]
        for name, surface in body.model_surfaces(*self._model).items():
            marks.append(Shadow(surface, BLUE, "thin" if "lung" in name else "line", "the model" * (name == "heart")))
        return Chart(marks, xlim=(-290, 290))

    @picture("The L-curve")
    def lcurve(self) -> Chart:
        curve = self._problem.curve
        x, y, logs = np.log10(curve.residual), np.log10(curve.size), np.log10(curve.regularisation)
        marks = [Line(x, y)]
        for chosen, label, colour in ((self.but(rule="lcurve"), "corner", GREEN), (self, "this λ", ORANGE)):
            at = np.log10([chosen.regularisation()])
            marks.append(Line(np.interp(at, logs, x), np.interp(at, logs, y), label, colour, "spot"))
        return Chart(marks, "log₁₀ of the misfit on the skin", "log₁₀ of the penalty")

    @picture("Error for each λ")
    def by_lambda(self) -> Chart:
        logs = np.arange(-5, 0.6, 0.25)
        marks = [
            Line(logs, [self.but(rule="fixed", log_lambda=log).error() for log in logs], "error on the heart"),
            Line(np.log10([self.regularisation()]), [self.error()], "this λ", ORANGE, "spot"),
        ]
        return Chart(marks, "log₁₀ λ", "Error (%)", ylim=(0, 160))

    @picture("Correlation for each count so far")
    def by_electrodes(self) -> Chart:
        counts = [*(count for count in _COUNTS if count < self["electrodes"]), self["electrodes"]]
        scenes = [self.but(electrodes=count) for count in counts]
        x, y = [scene.used() for scene in scenes], [scene.correlation() for scene in scenes]
        marks = [Line(x, y, "", BLUE, "both"), Line(x[-1:], y[-1:], "", ORANGE, "spot")]
        return Chart(marks, "Electrodes", "Correlation with the truth", xlim=(0, 256), ylim=(0, 1))
