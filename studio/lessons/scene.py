"""A scene: an experiment with named settings, numbers and pictures, from which a lesson file chooses."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar

import numpy as np

from studio.lessons.pictures import Picture

Value = float | str
Method = TypeVar("Method", bound=Callable[..., Any])


def with_unit(digits: str, unit: str) -> str:
    return f"{digits.replace('-', '−')}{'' if unit in ('', '°', '%') else ' '}{unit}"


@dataclass(frozen=True)
class Slider:
    label: str
    default: float
    low: float
    high: float
    step: float
    unit: str = ""

    @property
    def values(self) -> tuple[float, ...]:
        return tuple(round(self.low + k * self.step, 6) for k in range(round((self.high - self.low) / self.step) + 1))

    @property
    def choices(self) -> str:
        return f"{self.low:g} to {self.high:g} in steps of {self.step:g}"

    def nearest(self, value: float) -> float:
        return min(self.values, key=lambda own: abs(own - value))

    def text(self, value: Any) -> str:
        return with_unit(f"{value:g}", self.unit)


@dataclass(frozen=True)
class Choice:
    """Options by the word that a file uses, each with what is shown. The first is the default."""

    label: str
    options: Mapping[str, str]

    @property
    def values(self) -> tuple[str, ...]:
        return tuple(self.options)

    @property
    def choices(self) -> str:
        return ", ".join(f'"{word}"' for word in self.options)

    @property
    def default(self) -> str:
        return self.values[0]

    def text(self, value: Any) -> str:
        return self.options[value]


@dataclass(frozen=True)
class Quantity:
    label: str
    unit: str
    digits: int

    def text(self, value: float) -> str:
        """A number that the scene keeps back is NaN."""
        if not np.isfinite(value):
            return "?"
        return with_unit(f"{round(value, self.digits) + 0.0:,.{self.digits}f}", self.unit)


def number(label: str, unit: str = "", digits: int = 0) -> Callable[[Method], Method]:
    """Offer a method's value to lessons, under the method's name."""

    def mark(method: Method) -> Method:
        vars(method)["quantity"] = Quantity(label, unit, digits)
        return method

    return mark


def picture(title: str) -> Callable[[Method], Method]:
    """Offer a method's picture to lessons, under the method's name."""

    def mark(method: Method) -> Method:
        vars(method)["title"] = title
        return method

    return mark


class Scene:
    """One state of an experiment. Nothing is computed until it is asked for."""

    settings: ClassVar[Mapping[str, Slider | Choice]] = {}
    resets: ClassVar[Mapping[str, str]] = {}
    """For some settings, another that goes back to its default when it is moved."""
    numbers: ClassVar[Mapping[str, Quantity]]
    pictures: ClassVar[Mapping[str, str]]

    def __init_subclass__(cls) -> None:
        members = vars(cls).items()
        cls.numbers = {name: member.quantity for name, member in members if hasattr(member, "quantity")}
        cls.pictures = {name: member.title for name, member in members if callable(member) and hasattr(member, "title")}

    def __init__(self, values: Mapping[str, Value]) -> None:
        self.values = {name: setting.default for name, setting in self.settings.items()} | dict(values)

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def but(self, **values: Value) -> Self:
        """Return the scene with other settings."""
        return type(self)(self.values | values)

    def moved(self, name: str, value: Value) -> "Scene":
        """Return the scene after a control has moved."""
        other = self.resets.get(name)
        return self.but(**{name: value}, **({other: self.settings[other].default} if other else {}))

    def measure(self, name: str) -> float:
        assert name in self.numbers
        return float(getattr(self, name)())

    def depict(self, name: str) -> Picture:
        assert name in self.pictures
        return getattr(self, name)()

    def readings(self, names: Iterable[str]) -> dict[str, str]:
        """Return some numbers as they are printed, by their labels."""
        return {self.numbers[name].label: self.numbers[name].text(self.measure(name)) for name in names}

    @classmethod
    def vocabulary(cls) -> str:
        """Return all that a lesson file can name."""
        settings = {
            name: f"{own.label}: {own.choices}; starts at {own.text(own.default)}" for name, own in cls.settings.items()
        }
        numbers = {name: own.label + f" ({own.unit})" * bool(own.unit) for name, own in cls.numbers.items()}
        lines = [str(cls.__doc__)]
        for heading, entries in (("settings", settings), ("pictures", cls.pictures), ("numbers", numbers)):
            lines += [f"  {heading}", *(f"    {name:<18}{meaning}" for name, meaning in entries.items())]
        return "\n".join(lines)

    def described(self, names: Iterable[str]) -> str:
        """Return some settings in words."""
        return ", ".join(f"{self.settings[name].label}: {self.settings[name].text(self[name])}" for name in names)
