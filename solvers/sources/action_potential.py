"""The shape of the transmembrane potential in time."""

from dataclasses import dataclass

import numpy as np

from segmentation.core.arrays import Array
from segmentation.core.errors import require_positive
from segmentation.core.kernels import kernel


@dataclass(frozen=True, kw_only=True)
class ActionPotential:
    """The shape of the transmembrane potential: an upstroke, a plateau and repolarisation.

    The two gradients of duration make the T wave.

    Parameters
    ----------
    amplitude : float
        The height above the resting potential, in mV.
    upstroke : float
        How long depolarisation takes, in ms.
    duration : float
        The action potential duration at the basal endocardium, in ms.
    droop : float
        The share of the amplitude that is lost over the plateau.
    recovery : float
        How long repolarisation takes, in ms.
    transmural : float
        How many ms shorter the duration is at the epicardium of a 10 mm wall.
    apicobasal : float
        How many ms shorter it is at the apex.
    """

    amplitude: float = 100.0
    upstroke: float = 4.0
    duration: float = 300.0
    droop: float = 0.12
    recovery: float = 160.0
    transmural: float = 30.0
    apicobasal: float = 16.0

    def __post_init__(self) -> None:
        for name in ("amplitude", "upstroke", "duration", "recovery"):
            require_positive(f"The action potential's {name}", getattr(self, name))


@kernel
def rise(x: float) -> float:
    """Cheng's (2001) upstroke: two parabolas that join 0 at x = −1/2 to 1 at x = 1/2."""
    x = min(max(x, -0.5), 0.5)
    return 0.5 + 2 * x * (1 - abs(x))


@kernel
def waveforms(
    times: Array, activation: Array, recovery: Array, heights: Array, widths: Array, droop: float, fall: float
) -> Array:
    """Return (vertices, samples) potentials, in single precision."""
    out = np.empty((len(activation), len(times)), np.float32)
    for i in range(len(activation)):
        start, end, height, steepness = activation[i], recovery[i], heights[i], 1 / widths[i]
        sag = droop / max(end - start, 1.0)
        for k in range(len(times)):
            u = min(max((end - times[k]) / fall + 0.5, 0.0), 1.0)
            # The fall starts more gently than it ends, as a T wave does.
            falling = 1 - (1 - u) ** 4 * (1 + 4 * u)
            out[i, k] = height * rise((times[k] - start) * steepness) * (1 - sag * (times[k] - start)) * falling
    return out
