"""A game: find where a beat was paced, by eye and then by each method."""

from functools import cache, lru_cache
from typing import ClassVar

import numpy as np

import devices
import solvers
from studio.lessons.pictures import GREEN, ORANGE, PINK, SKY, YELLOW, Array, Chart, Line, Solid, Spots, TwelveLead
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes import body

_CASES = {"A": (95, 10), "B": (-35, 5), "C": (165, -40), "D": (35, -35), "E": (-70, -50)}
_METHODS = {
    "dipole": ("a moving dipole", PINK),
    "potentials": ("epicardial potentials", GREEN),
    "activation": ("activation imaging", SKY),
}
_ELECTRODES, _NO_SCORE = 120, 60.0


@cache
def _model() -> solvers.Conductor:
    return body.conductor_of(body.other_surfaces())


@lru_cache(maxsize=32)
def _located(case: str, method: str, noise: float) -> tuple[Array, Array | None]:
    """Return where a method puts the pacing site, and its activation map if it makes one."""
    signals, electrodes = body.noisy(body.paced(*_CASES[case]).signals, noise)[:_ELECTRODES], body.vest()[:_ELECTRODES]
    heart, ventricles = body.other_surfaces()["heart"], body.other_surfaces()["ventricles"]
    if method == "dipole":
        # The front is one small patch only while the signals are first rising.
        size = signals.std(axis=0)
        first = int(np.argmax(size > max(0.15 * size.max(), 2 * noise / 1000)))
        early = signals[:, max(first - 2, 0) : first + 3].mean(axis=1, keepdims=True)
        return solvers.fit_moving_dipole(_model(), electrodes, early, within=heart).positions[0], None
    if method == "potentials":
        found = solvers.reconstruct_potentials(body.model_transfer()[:_ELECTRODES], signals, heart)
        times = solvers.activation_times(found.potentials, heart, sample_rate=1000)
        return solvers.earliest_site(times, heart), times
    transfer = solvers.transmembrane_transfer(_model(), ventricles, electrodes)
    imaged = solvers.reconstruct_activation(transfer, signals, ventricles, sample_rate=1000, start="focus")
    return imaged.earliest_site, imaged.activation


class HuntScene(Scene):
    """Five beats, each paced at a hidden site. The methods have 120 electrodes and a coarser model, with no blood."""

    settings: ClassVar = {
        "case": Choice("Patient", {name: name for name in _CASES}),
        "answer": Choice("The true site is", {"hidden": "hidden", "shown": "shown"}),
        "time": Slider("Time", 80, 24, 170, 2, "ms"),
        "around": Slider("Guess, from front to left", 0, -180, 180, 1, "°"),
        "up": Slider("Guess, upward", 0, -90, 90, 1, "°"),
        "method": Choice("Method", {method: name for method, (name, _) in _METHODS.items()}),
        "noise": Slider("Noise", 20, 0, 100, 20, "µV"),
    }
    resets: ClassVar = {"case": "answer"}

    @property
    def _truth(self) -> Array:
        return body.site(*_CASES[self["case"]])

    @property
    def _guess(self) -> Array:
        return body.site(self["around"], self["up"])

    @property
    def _has_guessed(self) -> bool:
        """Whether the student has chosen a place. The settings' defaults are no guess."""
        return any(self[name] != self.settings[name].default for name in ("around", "up"))

    def _found(self, method: str) -> Array:
        return _located(self["case"], method, self["noise"])[0]

    def _miss(self, point: Array) -> float:
        return solvers.metrics.site_error(point, self._truth) if self["answer"] == "shown" else np.nan

    def _spots(self) -> list[Spots]:
        spots = []
        if self["answer"] == "shown":
            spots.append(Spots(self._truth, "true site", YELLOW, "*"))
        if self._has_guessed:
            spots.append(Spots(self._guess, "your guess", "white", "o"))
        return spots

    @number("You missed by", "mm")
    def your_error(self) -> float:
        return self._miss(self._guess) if self._has_guessed else np.nan

    @number("Your score, of 100")
    def your_score(self) -> float:
        return 100 * np.maximum(1 - self.your_error() / _NO_SCORE, 0)

    @number("The method missed by", "mm")
    def method_error(self) -> float:
        return self._miss(self._found(self["method"]))

    @number("Its score, of 100")
    def method_score(self) -> float:
        return 100 * np.maximum(1 - self.method_error() / _NO_SCORE, 0)

    @number("Its mean miss over all five", "mm")
    def mean_error(self) -> float:
        return float(np.mean([self.but(case=case, answer="shown").method_error() for case in _CASES]))

    @number("Potential over the site", "mV", 2)
    def over_site(self) -> float:
        """Read at the skin that lies straight out from the heart's centre, through the site."""
        centre, skin = body.surfaces()["ventricles"].centre, body.surfaces()["torso"].vertices
        nearness = (skin - centre) @ (self._truth - centre) / np.linalg.norm(skin - centre, axis=1)
        return self._skin[nearness.argmax()]

    @number("Pace-map correlation of the guess", "", 2)
    def likeness(self) -> float:
        """The correlation of its signals with the patient's, as in pace mapping."""
        guessed, true = body.paced(self["around"], self["up"]), body.paced(*_CASES[self["case"]])
        return solvers.metrics.correlation(body.centred(guessed.signals), body.centred(true.signals))

    @property
    def _skin(self) -> Array:
        return body.centred(body.paced(*_CASES[self["case"]]).torso[:, round(self["time"])])

    @picture("Body surface potential map")
    def skin(self) -> Solid:
        return Solid(body.surfaces()["torso"], self._skin, "mV")

    @picture("The 12-lead ECG")
    def ecg(self) -> TwelveLead:
        signals = body.simulated(solvers.paced_beat(tuple(self._truth)), body.twelve()).signals
        leads = np.array(list(devices.twelve_leads(body.twelve(), signals).values()))
        return TwelveLead(leads, None, self["time"])

    @picture("Click where it began")
    def guess(self) -> Solid:
        wall = body.surfaces()["ventricles"]
        clicks = dict(zip(("around", "up"), body.bearings(wall.vertices), strict=True))
        return Solid(wall, views=body.HEART_VIEWS, spots=self._spots(), landmarks=body.landmarks(), clicks=clicks)

    @picture("The method's answer")
    def found(self) -> Solid:
        method, (name, colour) = self["method"], _METHODS[self["method"]]
        site, times = _located(self["case"], method, self["noise"])
        surface = body.other_surfaces()["heart" if method == "potentials" else "ventricles"]
        spots = [*self._spots(), Spots(site, name, colour, "D")]
        return Solid(surface, times, "ms", signed=False, views=body.HEART_VIEWS, spots=spots)

    @picture("Who came nearest")
    def scores(self) -> Chart:
        misses = [self.your_error(), *(self._miss(self._found(method)) for method in _METHODS)]
        looks = [("you", ORANGE), *_METHODS.values()]
        bars = [Line([k], [miss], *look, "bars") for k, (miss, look) in enumerate(zip(misses, looks, strict=True))]
        ticks = {float(k): "?" if np.isnan(miss) else f"{miss:.0f} mm" for k, miss in enumerate(misses)}
        return Chart(bars, "", "Distance from the true site (mm)", xlim=(-0.6, 3.6), ylim=(0, 100), ticks=ticks)
