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

    Parameters
    ----------
    method : str
        "bem", "charge", "grid" or "analytic".
    spacing : float
        The resistor network's spacing, in mm.
    intracellular_conductivity : float
        In S/m. It scales the equivalent double layer.
    from_labels : bool
        Whether the network is filled from the study's labels, bone included, and not from its surfaces.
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
    """How the inverse problem is solved.

    Parameters
    ----------
    method : str
        "auto", "tikhonov", "tsvd", "greensite", "greensite-tsvd", "mfs", "tv", "activation", "messnarz", "bayes",
        "on-off", "dipole", "gabor-nelson" or "multipole".
    order : int
        What is penalised: the potential (0), its surface gradient (1) or its Laplacian (2).
    rule : str
        How λ is chosen; see `solvers.reconstruct_potentials`.
    regularisation : float, optional
        A fixed λ, which overrules the rule.
    per_instant : bool
        Whether the rule chooses a λ for each sample.
    noise : float, optional
        The noise's standard deviation in mV, for the rules and methods that use it. By default it is estimated.
    timing : str
        How activation times are taken from electrograms; see `solvers.activation_times`.
    start : str
        The initial estimate of activation imaging; see `solvers.reconstruct_activation`.
    window : (2,) floats, optional
        The start and end of the part to reconstruct, in ms.
    data : str
        "recording", "simulation", or "auto" for the recording if there is one. A simulation is inverted on other meshes
        than made it.
    added_noise : float
        The standard deviation of the noise that is added to a simulation, in mV.
    seed : int
        The seed of that noise.
    upstroke_height : float
        The action potential's amplitude that the transmembrane methods assume, in mV.
    upstroke_width : float, optional
        The upstroke's duration that activation imaging assumes, in ms. By default it follows the mesh.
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
    """What is done to a recording, which itself never changes.

    Parameters
    ----------
    baseline : bool
        Whether baseline wander is filtered out. This is for a running recording; a single beat takes `remove_offsets`.
    mains : float, optional
        The frequency of the mains interference to remove, in Hz.
    detect : bool
        Whether bad leads are found automatically.
    rejected : tuple of int
        Channels, from 1, that are bad whatever is detected.
    accepted : tuple of int
        Channels, from 1, that are good whatever is detected.
    average : bool
        Whether the beats are averaged.
    beats : tuple of float, optional
        The times of the beats in ms, in place of those that are found.
    fiducials : Fiducials, optional
        The limits of the mean beat's waves, in place of those that are found.
    blank_spikes : bool
        Whether pacing spikes are replaced by straight lines.
    remove_offsets : bool
        Whether each lead of a single beat has its constant offset removed.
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
    """The result on show, by its key in `Contents.results`."""
    torso_map: str = ""
    """The name of the map on the torso."""
    heart_map: str = ""
    """The name of the map on the heart."""
    versus: str = ""
    """A result to compare with, or "truth"."""
    compared: str = ""
    """The name of the map that is compared."""
    time: float | None = None
    """The time cursor, in ms."""
    layout: str = "side by side"
    """"side by side" gives the torso and the heart a pane each, and "together" puts them in one."""
    direction: Point = VIEWS["anterior"]
    """The direction from the subject to the viewer, in LPS axes."""
    up: Point = (0, 0, 1)
    """The direction that points up on the screen."""
    skin_opacity: float = 1.0
    """From 0 for invisible to 1 for opaque."""
    lungs: bool = False
    """Whether the lungs are drawn."""
    electrodes: bool = True
    """Whether the electrodes are drawn."""
    cut: float = 0.0
    """The share of the heart, from the viewer's side, that a plane cuts away."""
    opened: bool = False
    """Whether the epicardium is taken off, to show the endocardium."""
    contours: bool = True
    """Whether isopotential lines and isochrones are drawn."""
    extremes: bool = True
    """Whether the maximum and the minimum are marked."""
    wavefront: bool = True
    """Whether the activation wavefront is drawn."""
    vector: bool = False
    """Whether the heart vector is drawn."""
    scale: str = "beat"
    """What sets the colour scale: the whole "beat", each "frame", or a "fixed" limit."""
    limit: float = 1.0
    """The fixed scale's limit, in mV."""
    colour_blind: bool = False
    """Whether colour-blind-safe scales are used."""
    atria: bool = True
    """Whether the atria and the great vessels are drawn, see-through."""
    valve_rings: bool = True
    """Whether the valve rings are drawn."""
    groove: bool = True
    """Whether the interventricular groove is drawn."""
    heart_labels: bool = True
    """Whether the LV, the RV and the apex are labelled."""

    def __post_init__(self) -> None:
        require_choice("layout", self.layout, ("side by side", "together"))
        require_choice("scale", self.scale, ("beat", "frame", "fixed"))
        require_positive("The fixed scale's limit", self.limit)
