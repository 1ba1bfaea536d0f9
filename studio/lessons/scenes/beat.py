"""A whole beat of the phantom, healthy or not, and its 12-lead ECG."""

from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np

import devices
import solvers
from studio.lessons.pictures import BLUE, GREY, INK, ORANGE, Array, Chart, Line, Solid, Spots, TwelveLead, Words
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes import body
from studio.lessons.scenes.dipole import LEADS

_WALLS = {"anterior": (25, -15), "lateral": (105, -5), "inferior": (60, -85)}
_ZONE_RADIUS, _AFTER_QRS = 30.0, 30


@lru_cache(maxsize=12)
def _simulated(
    rhythm: str, site: tuple[float, float], speed: float, gradient: float, zones: tuple[solvers.Zone, ...]
) -> Any:
    if rhythm == "ectopic":
        beat = solvers.paced_beat(tuple(body.site(*site)))
    else:
        beat = solvers.preset_beat(rhythm, body.surfaces()["ventricles"])
    beat = replace(
        beat,
        speed=beat.speed * speed / 100,
        endocardial_speed=beat.endocardial_speed * speed / 100,
        zones=zones,
        action_potential=solvers.ActionPotential(transmural=gradient),
    )
    return body.simulated(beat, body.twelve())


class BeatScene(Scene):
    """A beat of the phantom, with bundle branch block, an ectopic focus or a zone of ischaemia."""

    settings: ClassVar = {
        "rhythm": Choice(
            "Rhythm",
            {
                "sinus": "sinus",
                "lbbb": "left bundle branch block",
                "rbbb": "right bundle branch block",
                "ectopic": "PVC",
            },
        ),
        "time": Slider("Time", 50, 0, 540, 2, "ms"),
        "speed": Slider("Conduction speed", 100, 70, 130, 10, "%"),
        "around": Slider("Focus, from front to left", 110, -180, 180, 5, "°"),
        "up": Slider("Focus, upward", 0, -90, 90, 5, "°"),
        "injury": Slider("Loss of amplitude", 0, 0, 30, 5, "%"),
        "wall": Choice("Ischaemic wall", {name: name for name in _WALLS}),
        "layer": Choice("Ischaemic layer", {"epicardium": "subepicardial", "endocardium": "subendocardial"}),
        "gradient": Slider("Epicardial APD is shorter by", 30, -40, 60, 5, "ms"),
        "lead": Choice("Lead", {name: name for name in ("II", *LEADS)}),
    }

    @cached_property
    def _zone(self) -> solvers.Zone:
        loss, centre = self["injury"] / 100, tuple(body.site(*_WALLS[self["wall"]]))
        return solvers.Zone(
            (centre,), radius=_ZONE_RADIUS, amplitude=1 - loss, duration=1 - loss / 2, layer=self["layer"]
        )

    @cached_property
    def _beat(self) -> Any:
        site = (self["around"], self["up"]) if self["rhythm"] == "ectopic" else (0, 0)
        return _simulated(self["rhythm"], site, self["speed"], self["gradient"], (self._zone,) * (self["injury"] > 0))

    @cached_property
    def _leads(self) -> dict[str, Array]:
        return devices.twelve_leads(body.twelve(), self._beat.signals)

    @property
    def _healthy(self) -> dict[str, Array] | None:
        """The sinus beat's leads, unless this is that beat."""
        sinus = BeatScene({})
        return None if sinus._beat is self._beat else sinus._leads

    @property
    def _end(self) -> int:
        """The sample at which the QRS ends."""
        return round(float(self._beat.activation.max()))

    def _net(self, lead: str) -> float:
        return float(self._leads[lead][: self._end].sum())

    @number("Activation lasts", "ms")
    def duration(self) -> float:
        return np.ptp(self._beat.activation)

    @number("Activated so far", "%")
    def activated(self) -> float:
        return 100 * np.average(
            self._beat.activation <= self["time"], weights=body.surfaces()["ventricles"].vertex_areas
        )

    @number("QRS area in V1", "mV·ms")
    def area_v1(self) -> float:
        return self._net("V1")

    @number("QRS area in V6", "mV·ms")
    def area_v6(self) -> float:
        return self._net("V6")

    @number("QRS area in the lead", "mV·ms")
    def area(self) -> float:
        return self._net(self["lead"])

    @number("ST shift in the lead", "mV", 2)
    def st_shift(self) -> float:
        """Measured against the same beat without its ischaemia."""
        at = self._end + _AFTER_QRS
        return self._leads[self["lead"]][at] - self.but(injury=0)._leads[self["lead"]][at]

    @number("T wave in the lead", "mV", 2)
    def t_wave(self) -> float:
        after = self._leads[self["lead"]][self._end + 2 * _AFTER_QRS :]
        return after[np.abs(after).argmax()]

    @picture("Activation isochrones")
    def activation(self) -> Solid:
        wall, ectopic = body.surfaces()["ventricles"], self["rhythm"] == "ectopic"
        pools = {"LV": body.surfaces()["blood_left"].vertices, "RV": body.surfaces()["blood_right"].vertices}
        cavities = [(name, pool[np.argmax(pool @ body.TO_APEX)]) for name, pool in pools.items()]
        return Solid(
            wall,
            self._beat.activation,
            "ms",
            limits=(20, 20 + max(100, 20 * np.ceil(self.duration() / 20))),
            signed=False,
            views=body.HEART_VIEWS if ectopic else ("left anterior", "base"),
            landmarks=body.landmarks() if ectopic else (*body.landmarks()[:3], *cavities),
            front=self["time"],
            spots=[Spots(body.site(self["around"], self["up"]), "the focus", "white", "*")] * ectopic,
            clicks=dict(zip(("around", "up"), body.bearings(wall.vertices), strict=True)) if ectopic else {},
        )

    @picture("Transmembrane potential above rest")
    def membrane(self) -> Solid:
        values = self._beat.transmembrane[:, round(self["time"])]
        views = ("base", "left anterior") if self["layer"] == "endocardium" else body.HEART_VIEWS
        return Solid(body.surfaces()["ventricles"], values, "mV", limits=(0, 100), signed=False, views=views)

    @picture("Body surface potential map")
    def skin(self) -> Solid:
        values = body.centred(self._beat.torso[:, round(self["time"])])
        size = max(float(np.abs(values).max()), 0.2)
        chest = Spots(body.twelve().positions[3:], "V1 to V6")
        return Solid(body.surfaces()["torso"], values, "mV", limits=(-size, size), spots=[chest])

    @picture("The 12-lead ECG")
    def ecg(self) -> TwelveLead:
        healthy = None if self._healthy is None else np.array(list(self._healthy.values()))
        return TwelveLead(np.array(list(self._leads.values())), healthy, self["time"])

    @picture("One lead")
    def trace(self) -> Chart:
        lead, times, healthy = self["lead"], self._beat.times, self._healthy
        marks = [Line(times, healthy[lead], "healthy sinus beat", GREY)] if healthy else []
        now = Line([self["time"]], [self._leads[lead][round(self["time"])]], "", ORANGE, "spot")
        return Chart([*marks, Line(times, self._leads[lead], "this beat", INK), now], "Time (ms)", f"Lead {lead} (mV)")

    @picture("Action potentials across the wall")
    def cells(self) -> Chart:
        wall, marks = body.surfaces()["ventricles"], list[Line | Words]()
        for layer, label, colour in (
            ("endocardium", "endocardial cell", BLUE),
            ("epicardium", "epicardial cell", ORANGE),
        ):
            within = replace(self._zone, layer=layer).shares(wall) > 0
            vertex = np.where(within, np.linalg.norm(wall.vertices - self._zone.centres[0], axis=1), np.inf).argmin()
            marks.append(Line(self._beat.times, self._beat.transmembrane[vertex], label, colour))
        return Chart(marks, "Time (ms)", "Potential above rest (mV)", ylim=(-5, 105))
