"""What can be wrong in a case, and over what range."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

OWN = "own"


@dataclass(frozen=True, kw_only=True)
class Errors:
    """How a case departs from the truth. The first three spoil the data, and the others the inverse's model."""

    noise: float = 5.0
    electrode_scatter: float = 0.0
    electrode_turn: float = 0.0
    upstroke_height: float = 100.0
    upstroke_width: float | None = None
    lung_conductivity: float | None = None
    heart_left: float = 0.0
    heart_back: float = 0.0
    heart_up: float = 0.0
    heart_turn_x: float = 0.0
    heart_turn_y: float = 0.0
    heart_turn_z: float = 0.0
    heart_size: float = 1.0
    heart_width: float = 1.0
    heart_depth: float = 1.0
    heart_height: float = 1.0
    torso_size: float = 1.0
    torso_width: float = 1.0
    torso_depth: float = 1.0
    torso_height: float = 1.0
    detail: float = 0.7
    torso: str = OWN

    def with_values(self, values: Mapping[str, Any]) -> "Errors":
        """Return these errors with some factors set. "combined" is a multiple of Cheng's combined case."""
        errors = self
        if "combined" in values:
            share = values["combined"]
            moved = {name: getattr(self, name) + share * (end - getattr(self, name)) for name, end in COMBINED.items()}
            errors = replace(self, **{name: round(value, 9) for name, value in moved.items()})
        return replace(errors, **{name: value for name, value in values.items() if name != "combined"})

    @property
    def of_model(self) -> "Errors":
        """Only the errors that change a transfer matrix."""
        return replace(self, noise=0, electrode_scatter=0, electrode_turn=0, upstroke_height=100, upstroke_width=None)

    @property
    def reshapes(self) -> bool:
        """Whether the heart or the skin is moved, and so may cross the lungs."""
        return any(getattr(self, name) != getattr(Errors, name) for name in FACTORS if name[:6] in ("heart_", "torso_"))


@dataclass(frozen=True)
class Factor:
    title: str
    unit: str
    low: float
    high: float
    usual: tuple[float, ...]


def _shift(title: str) -> Factor:
    return Factor(title, "mm", -100, 100, (-20, -10, 0, 10, 20))


def _turn(title: str) -> Factor:
    return Factor(title, "°", -180, 180, (-30, -15, 0, 15, 30))


def _scale(title: str) -> Factor:
    return Factor(title, "×", 0.5, 2, (0.9, 1, 1.1, 1.2))


FACTORS = {
    "noise": Factor("Noise", "µV", 0, 10_000, (1, 10, 50, 100)),
    "electrode_scatter": Factor("Electrodes scattered", "mm", 0, 100, (0, 5, 10, 15)),
    "electrode_turn": Factor("Electrodes turned", "°", -180, 180, (-10, -5, 0, 5, 10)),
    "lung_conductivity": Factor("Lung conductivity", "S/m", 0, 2, (0.01, 0.05, 0.1, 0.22)),
    "upstroke_height": Factor("Upstroke height", "mV", 10, 300, (80, 100, 120)),
    "upstroke_width": Factor("Upstroke width", "ms", 0.5, 50, (2, 4, 8, 12)),
    "heart_left": _shift("Heart moved left"),
    "heart_back": _shift("Heart moved back"),
    "heart_up": _shift("Heart moved up"),
    "heart_turn_x": _turn("Heart turned about x"),
    "heart_turn_y": _turn("Heart turned about y"),
    "heart_turn_z": _turn("Heart turned about z"),
    **{
        f"{part}_{measure}": _scale(f"{part.title()} {measure}")
        for part in ("heart", "torso")
        for measure in ("size", "width", "depth", "height")
    },
    "combined": Factor("Cheng's combined errors", "×", 0, 3, (0, 0.5, 1)),
    "detail": Factor("Mesh detail", "×", 0.02, 0.9, (0.15, 0.3, 0.5, 0.7)),
}

# Cheng (2001), section 7.6. A scatter of 5 mm along each axis is his 7 mm RMS on the skin.
COMBINED = {
    "heart_width": 1.1,
    "heart_depth": 1.05,
    "heart_height": 1.05,
    "heart_left": 5,
    "heart_back": 8,
    "heart_up": -4,
    "heart_turn_y": 5,
    "heart_turn_z": 5,
    "noise": 50,
    "electrode_scatter": 5,
    "upstroke_height": 110,
}
