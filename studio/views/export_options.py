"""What can be chosen of a movie or a figure, and the files to which each choice applies."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from segmentation.core.errors import InputError

MOVIES = (".mp4", ".gif")
FIGURES = (".png", ".svg", ".pdf")
MM_PER_INCH = 25.4

MOVIE_SIZE = (1280, 720)
SMALLEST_MOVIE = (480, 360)
LARGEST_MOVIE = (3840, 2160)
SPEEDS = (0.001, 10.0)

SINGLE_COLUMN_MM = 85.0
DOUBLE_COLUMN_MM = 180.0
PRINT_DPI = 300.0
WIDTHS_MM = (80.0, 600.0)
HEIGHTS_MM = (40.0, 600.0)
RESOLUTIONS_DPI = (72.0, 1200.0)

_OF_FIGURES = ("width", "height", "dpi")


@dataclass(frozen=True, kw_only=True)
class ExportOptions:
    """The options of `Study.export`, which describes them. None leaves the choice to the result."""

    start: float | None = None
    end: float | None = None
    speed: float | None = None
    size: tuple[int, int] | None = None
    lead: str | None = None
    strip: bool = True
    width: float | None = None
    height: float | None = None
    dpi: float | None = None

    def __post_init__(self) -> None:
        _require_within("The speed", self.speed, SPEEDS, "times real time")
        _require_within("The figure's width", self.width, WIDTHS_MM, "mm")
        _require_within("The figure's height", self.height, HEIGHTS_MM, "mm")
        _require_within("The resolution", self.dpi, RESOLUTIONS_DPI, "dpi")
        if self.size is not None:
            _require_movie_size(self.size)
        if self.lead is not None and not self.strip:
            raise InputError(f"Lead {self.lead} is chosen for a movie with no ECG strip. Leave one of the two out.")

    @property
    def given(self) -> list[str]:
        """The names of the options that are set."""
        return [field.name for field in fields(self) if getattr(self, field.name) != field.default]

    def require_applicable(self, path: Path) -> None:
        """Refuse an option that would have no effect on a file."""
        for name in self.given:
            suffixes = FIGURES if name in _OF_FIGURES else MOVIES
            if path.suffix.lower() not in suffixes:
                raise InputError(
                    f"{path}: The option '{name}' applies only to {', '.join(suffixes)}. "
                    "Leave it out, or change the extension."
                )


def _require_within(what: str, value: float | None, limits: tuple[float, float], unit: str) -> None:
    low, high = limits
    if value is not None and not low <= value <= high:
        raise InputError(f"{what} is {value:g} {unit}. Give {low:g} to {high:g}.")


def _require_movie_size(size: tuple[int, int]) -> None:
    if np.shape(size) != (2,):
        raise InputError(f"The movie's size is {size}. Give its width and its height in pixels, such as (1280, 720).")
    for side, pixels, low, high in zip(("width", "height"), size, SMALLEST_MOVIE, LARGEST_MOVIE, strict=True):
        _require_within(f"The movie's {side}", pixels, (low, high), "pixels")
        if pixels % 2:
            raise InputError(f"The movie's {side} is {pixels:g} pixels. Give an even number, as video players need.")
