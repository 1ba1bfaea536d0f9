"""Colour scales, and the levels of contour lines."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap
from matplotlib.ticker import MaxNLocator

from segmentation.core.arrays import Array
from studio.model.results import Map

UNKNOWN = "#808080"
_ORGANS = {
    "torso": "#dcb79a",
    "lung": "#8fc1e3",
    "heart": "#d9675c",
    "ventricles": "#b5433a",
    "blood": "#9a6fb0",
    "atria": "#d99a8f",
    "aorta": "#e06a5a",
    "pulmonary": "#6f8fd0",
}


def organ_colour(name: str) -> str:
    return _ORGANS.get(name.split("_")[0], "#b9b08a")


def colormap(shown: Map, colour_blind: bool = False) -> Colormap:
    """Potentials diverge, red positive. Times run from red, early, to blue, late."""
    if shown.signed:
        name = "PuOr_r" if colour_blind else "RdBu_r"
    elif shown.unit == "ms":
        name = "cividis_r" if colour_blind else "turbo_r"
    else:
        name = "viridis"
    return colormaps[name].with_extremes(bad=UNKNOWN)


def limits(values: Array, signed: bool) -> tuple[float, float]:
    """Return the range of a scale. A signed one is centred on zero."""
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if not np.isfinite(high - low):
        low = high = 0.0
    size = float(max(-low, high)) or 1.0
    return (-size, size) if signed else (float(low), float(high if high > low else low + 1))


def levels(low: float, high: float) -> Array:
    """Return round values for contour lines."""
    return np.asarray(MaxNLocator(16, steps=[1, 2, 5, 10]).tick_values(low, high))
