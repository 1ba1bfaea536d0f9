"""One dipole in the torso, and the leads that see it."""

from functools import cache, cached_property, lru_cache
from typing import ClassVar

import numpy as np

import devices
import solvers
from studio.lessons.pictures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    MUSCLE,
    ORANGE,
    PINK,
    SKIN,
    Array,
    Chart,
    Line,
    Shadow,
    Solid,
    Spots,
    Words,
    through,
    written,
)
from studio.lessons.scene import Choice, Scene, Slider, number, picture
from studio.lessons.scenes import body

LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_MOMENT = 20_000.0
_LIMB_LEADS = {"I": ("RA", "LA", BLUE), "II": ("RA", "LL", GREEN), "III": ("LA", "LL", PINK)}


@cache
def _conductor(tissues: str) -> solvers.Conductor:
    return body.conductor() if tissues == "organs" else body.conductor_of({"torso": body.surfaces()["torso"]})


def _lead_vectors(tissues: str, positions: Array) -> dict[str, Array]:
    """Return each lead's mV for the scene's dipole along x, y and z at some positions."""
    return devices.twelve_leads(
        body.twelve(), _MOMENT * solvers.dipole_lead_field(_conductor(tissues), positions, body.twelve())
    )


@lru_cache(maxsize=64)
def _at(tissues: str, position: tuple[float, float, float]) -> tuple[dict[str, Array], Array]:
    skin = solvers.dipole_lead_field(_conductor(tissues), position, body.surfaces()["torso"].vertices)[:, 0]
    return {name: row[0] for name, row in _lead_vectors(tissues, np.array(position)).items()}, _MOMENT * skin


@cache
def _frontal_field(tissues: str) -> tuple[Array, dict[str, Array]]:
    x, z = (grid.ravel() for grid in np.meshgrid(np.arange(-128, 129, 32.0), np.arange(-224, 129, 32.0)))
    points = np.column_stack([x, np.full(len(x), -20.0), z])
    points = points[np.isfinite(_conductor(tissues).conductivity_at(points))]
    return points[:, [0, 2]], _lead_vectors(tissues, points)


class DipoleScene(Scene):
    """One dipole of 20 mA·mm in the phantom, read by the 12 leads."""

    settings: ClassVar = {
        "angle": Slider("Dipole's angle", 30, -180, 180, 5, "°"),
        "tilt": Slider("Tilt toward the chest", 0, -90, 90, 5, "°"),
        "forward": Slider("Move toward the chest", 0, -30, 40, 5, "mm"),
        "tissues": Choice("Body", {"organs": "with lungs and blood", "uniform": "uniform"}),
        "lead": Choice("Lead", {name: name for name in LEADS}),
    }

    @property
    def _position(self) -> tuple[float, float, float]:
        return 45.0, -25.0 - self["forward"], -5.0

    @cached_property
    def _direction(self) -> Array:
        """The clinic's angles start at the patient's left, and turn toward the feet."""
        angle, tilt = np.radians([self["angle"], self["tilt"]])
        return np.array([np.cos(angle) * np.cos(tilt), -np.sin(tilt), -np.sin(angle) * np.cos(tilt)])

    def _vector(self, lead: str) -> Array:
        return _at(self["tissues"], self._position)[0][lead]

    def _reading(self, lead: str) -> float:
        return float(self._vector(lead) @ self._direction)

    @number("Lead I", "mV", 2)
    def lead_i(self) -> float:
        return self._reading("I")

    @number("Lead II", "mV", 2)
    def lead_ii(self) -> float:
        return self._reading("II")

    @number("Lead III", "mV", 2)
    def lead_iii(self) -> float:
        return self._reading("III")

    @number("I + III − II", "mV", 3)
    def loop(self) -> float:
        return self.lead_i() + self.lead_iii() - self.lead_ii()

    @number("Axis read from the leads", "°")
    def axis(self) -> float:
        return np.degrees(np.arctan2(2 * self._reading("aVF") / np.sqrt(3), self.lead_i()))

    @number("Axis less the true angle", "°")
    def axis_error(self) -> float:
        return (self.axis() - self["angle"] + 180) % 360 - 180

    @number("The lead reads", "mV", 2)
    def reading(self) -> float:
        return self._reading(self["lead"])

    @number("The most that it can read", "mV", 2)
    def sensitivity(self) -> float:
        return float(np.linalg.norm(self._vector(self["lead"])))

    @number("Sensitivity, of that before the move", "%")
    def gain(self) -> float:
        return 100 * self.sensitivity() / self.but(forward=0).sensitivity()

    @picture("Einthoven's triangle")
    def triangle(self) -> Chart:
        corners = {"RA": np.array([-0.866, 0.5]), "LA": np.array([0.866, 0.5]), "LL": np.array([0.0, -1.0])}
        tip = 0.48 * self._direction[[0, 2]]
        marks: list[Line | Words] = [through(list(corners.values()), SKIN, "fill")]
        for lead, (minus, plus, colour) in _LIMB_LEADS.items():
            middle, along = (corners[plus] + corners[minus]) / 2, (corners[plus] - corners[minus]) / np.sqrt(3)
            shadow = middle + along * (tip @ along)
            marks += [
                through([corners[minus], corners[plus]], colour, "thin"),
                through([tip, shadow], GREY, "dashed"),
                through([middle, shadow], colour, "arrow"),
                written(1.35 * middle, lead, colour),
                written(1.2 * middle + 0.7 * along, "+", colour),
            ]
        marks += [written(1.14 * corner, name) for name, corner in corners.items()]
        marks.append(Line((0, tip[0]), (0, tip[1]), "the dipole", ORANGE, "arrow"))
        return Chart(marks, xlim=(-1.15, 1.15), ylim=(-1.25, 0.85))

    @picture("The true axis, and the one read")
    def compass(self) -> Chart:
        marks: list[Line | Words] = []
        for lead, degrees in {"I": 0, "II": 60, "aVF": 90, "III": 120, "aVR": -150, "aVL": -30}.items():
            x, y = np.cos(np.radians(degrees)), -np.sin(np.radians(degrees))
            name = f"{lead}\n{degrees}°".replace("-", "−")
            marks += [Line((-x, x), (-y, y), "", GREY, "thin"), Words(1.17 * x, 1.17 * y, name)]
        for angle, label, colour in ((self["angle"], "true", ORANGE), (self.axis(), "read from I and aVF", BLUE)):
            tip = 0.9 * np.exp(-1j * np.radians(angle))
            marks.append(Line((0, tip.real), (0, tip.imag), label, colour, "arrow"))
        return Chart(marks, xlim=(-1.3, 1.35), ylim=(-1.35, 1.1))

    @picture("What the limb leads read")
    def limb_leads(self) -> Chart:
        colours = [colour for *_, colour in _LIMB_LEADS.values()] + [GREY] * 3
        bars = [Line([k], [self._reading(LEADS[k])], "", colours[k], "bars") for k in range(6)]
        return Chart(bars, "Lead", "mV", ylim=(-1.5, 1.5), ticks=dict(enumerate(LEADS[:6])))

    @picture("Potential on the skin")
    def skin(self) -> Solid:
        values = body.centred(_at(self["tissues"], self._position)[1] @ self._direction)
        limbs = Spots(body.twelve().positions[:3], "limb electrodes", "white", "o")
        return Solid(body.surfaces()["torso"], values, "mV", limits=(-2, 2), views=("front",), spots=[limbs])

    @picture("The lead's field, from the front")
    def lead_field(self) -> Chart:
        points, vectors = _frontal_field(self["tissues"])
        flat = vectors[self["lead"]][:, [0, 2]]
        sizes = np.linalg.norm(flat, axis=1, keepdims=True)
        half = 15 * flat / np.maximum(sizes, 1.2)
        at, tip = np.array(self._position)[[0, 2]], 55 * self._direction[[0, 2]]
        electrodes = body.twelve()
        names = ["RA", "LA", "LL", *[self["lead"]] * self["lead"].startswith("V")]
        places = electrodes.positions[[electrodes.index(name) for name in names]][:, [0, 2]]
        marks: list[Line | Words | Shadow] = [
            Shadow(body.surfaces()["torso"], SKIN),
            Shadow(body.surfaces()["heart"], MUSCLE),
            through([points - half, points + half], BLUE, "arrows", "lead field"),
            through([at - tip / 2, at + tip / 2], ORANGE, "arrow", "the dipole"),
            through(places, INK, "spot"),
        ]
        return Chart(marks + [Words(x, z + 24, name) for name, (x, z) in zip(names, places, strict=True)])

    @picture("Sensitivity as the dipole moves")
    def by_depth(self) -> Chart:
        moves = np.arange(-30, self["forward"] + 1, 5)
        marks = [
            Line(moves, [self.but(lead=lead, forward=move).sensitivity() for move in moves], lead, colour, "both")
            for lead, colour in ({"I": GREY} | {self["lead"]: BLUE}).items()
        ]
        here = Line([self["forward"]], [self.sensitivity()], "", ORANGE, "spot")
        return Chart(
            [*marks, here],
            "Moved toward the chest (mm)",
            "The most that a lead reads (mV)",
            xlim=(-33, 43),
            ylim=(0, 6),
        )
