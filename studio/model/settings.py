"""The choices that a study keeps for each stage."""

from dataclasses import dataclass

from devices.signals.fiducials import Fiducials
from segmentation.core.arrays import Point
from segmentation.core.errors import InputError, require_choice, require_positive
from solvers import transfers
from solvers.forward_solvers import forward_solver
from solvers.inverse import activation, rules, timing
from studio.model.inverse_methods import INVERSE_METHODS, InverseMethod

# From where each view looks, in LPS.
VIEWS: dict[str, Point] = {
    "anterior": (0, -1, 0),
    "posterior": (0, 1, 0),
    "left": (1, 0, 0),
    "right": (-1, 0, 0),
    "LAO": (0.71, -0.71, 0),
    "RAO": (-0.5, -0.87, 0),
    "apex": (0.66, -0.56, -0.5),
    "base": (-0.66, 0.56, 0.5),
}


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """How the forward problem is solved; see `solvers.simulate`.

    With `from_labels`, the grid is filled from the study's labels, bone included, and not from its surfaces.
    """

    method: str = "bem"
    spacing: float = transfers.SPACING
    intracellular_conductivity: float = transfers.INTRACELLULAR_CONDUCTIVITY
    from_labels: bool = False

    def __post_init__(self) -> None:
        forward_solver(self.method)

    @property
    def uses_labels(self) -> bool:
        """Whether the labels are an input of the simulation."""
        return self.from_labels and "from_labels" in forward_solver(self.method).options


@dataclass(frozen=True, kw_only=True)
class InverseSettings:
    """How the heart is reconstructed. The names are those of the `solvers` functions.

    `data` is "recording", "simulation", or "auto" for the recording if there is one. A simulation is
    given `added_noise` in mV, and is inverted on other meshes than made it. `window` is in ms.
    `upstroke_height` (mV) and `upstroke_width` (ms) shape the action potential that activation imaging assumes.
    """

    method: str = "tikhonov"
    order: int = 1
    rule: str = "lcurve"
    regularisation: float | None = None
    per_instant: bool = False
    noise: float | None = None
    timing: str = "gradient"
    start: str = "auto"
    window: tuple[float, float] | None = None
    data: str = "auto"
    added_noise: float = 0.01
    seed: int = 0
    upstroke_height: float = 100.0
    upstroke_width: float | None = None

    def __post_init__(self) -> None:
        for name, choices in (
            ("method", INVERSE_METHODS),
            ("order", (0, 1, 2)),
            ("rule", rules.RULES),
            ("timing", timing.METHODS),
            ("start", activation.STARTS),
            ("data", ("auto", "recording", "simulation")),
        ):
            require_choice(name, getattr(self, name), choices)
        if self.window is not None and not self.window[0] < self.window[1]:
            raise InputError("The time window ends before it starts. Give its start, then its end, in ms.")

    @property
    def row(self) -> InverseMethod:
        """The method's row in the table of inverse methods."""
        return INVERSE_METHODS[self.method]


@dataclass(frozen=True, kw_only=True)
class Processing:
    """What is done to a recording, which itself never changes. Channels count from 1.

    With `detect`, bad leads are found; `rejected` and `accepted` overrule that. `beats` (ms) and
    `fiducials` replace those found when averaging. `baseline` is a filter, for a running recording; a single beat
    takes `remove_offsets` instead.
    """

    baseline: bool = False
    mains: float | None = None
    detect: bool = False
    rejected: tuple[int, ...] = ()
    accepted: tuple[int, ...] = ()
    average: bool = False
    beats: tuple[float, ...] | None = None
    fiducials: Fiducials | None = None
    blank_spikes: bool = True
    remove_offsets: bool = False


@dataclass(frozen=True, kw_only=True)
class ViewSettings:
    """What the 3D view shows, in the window and in exports. An empty name leaves the choice to the result."""

    result: str = ""
    torso_map: str = ""
    heart_map: str = ""
    versus: str = ""
    """A result to compare with, or "truth"."""
    compared: str = ""
    time: float | None = None
    layout: str = "side by side"
    direction: Point = VIEWS["anterior"]
    up: Point = (0, 0, 1)
    skin_opacity: float = 1.0
    lungs: bool = False
    electrodes: bool = True
    cut: float = 0.0
    """The share of the heart, from the viewer's side, that a plane cuts away."""
    opened: bool = False
    """Whether the epicardium is taken off, to show the endocardium."""
    contours: bool = True
    extremes: bool = True
    wavefront: bool = True
    vector: bool = False
    scale: str = "beat"
    limit: float = 1.0
    colour_blind: bool = False
    atria: bool = True
    """Whether the atria and the great vessels are drawn, see-through."""
    valve_rings: bool = True
    groove: bool = True
    heart_labels: bool = True

    def __post_init__(self) -> None:
        require_choice("layout", self.layout, ("side by side", "together"))
        require_choice("scale", self.scale, ("beat", "frame", "fixed"))
        require_positive("The fixed scale's limit", self.limit)
