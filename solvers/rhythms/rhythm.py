"""The description of a rhythm: what drives the heart, what conducts, and what is diseased."""

from dataclasses import dataclass, field

from segmentation.core.arrays import Point, as_point
from segmentation.core.errors import InputError, require_choice, require_positive
from solvers.sources.local_change import LocalChange

ATRIAL_RHYTHMS = ("sinus", "flutter", "fibrillation")
SECOND_DEGREE_BLOCKS = ("none", "mobitz-1", "mobitz-2")
PACING_MODES = ("none", "atrial", "ventricular", "biventricular")
PARTS = {
    "sinus_node": "Sinus node",
    "bachmann_bundle": "Bachmann's bundle",
    "av_node": "AV node",
    "his_bundle": "Bundle of His",
    "right_bundle": "Right bundle branch",
    "left_bundle": "Left bundle branch",
    "left_anterior": "Left anterior fascicle",
    "left_posterior": "Left posterior fascicle",
}
"""The parts of the conduction system that can be blocked, with their names."""
BRANCHES = ("left_septal", "left_anterior", "left_posterior", "right_bundle")

SLOWEST_RATE = 20.0
FASTEST_RATE = 250.0
LONGEST_MS = 600_000.0


@dataclass(frozen=True)
class PurkinjeExit:
    """Where a branch of the conduction system excites the endocardium, and how many ms after the first one.

    `apicobasal` runs from 0 at the apex to 1 at the base. `rotational` is in degrees about the LV's axis: 0 is
    mid-septum, 90 anterior, 180 lateral and 270 inferior. The right bundle ends on the RV's free wall, or, if
    `septal`, on its side of the septum.
    """

    branch: str
    apicobasal: float
    rotational: float
    delay: float
    septal: bool = False

    def __post_init__(self) -> None:
        require_choice("branch", self.branch, BRANCHES)
        if not 0 <= self.delay <= 200:
            raise InputError(f"A Purkinje exit has a delay of {self.delay:g} ms. Give 0 to 200.")


# The sites began as the early areas of Durrer et al. (1970). They and the other defaults were then adjusted, on
# several hearts at once, toward a textbook normal ECG.
NORMAL_EXITS = (
    PurkinjeExit("left_septal", 0.57, 0, 2),
    PurkinjeExit("left_anterior", 0.32, 99, 12),
    PurkinjeExit("left_anterior", 0.80, 169, 7),
    PurkinjeExit("left_posterior", 0.22, 301, 13),
    PurkinjeExit("left_posterior", 0.45, 249, 16),
    PurkinjeExit("right_bundle", 0.73, 316, 5, septal=True),
    PurkinjeExit("right_bundle", 0.59, 54, 5),
    PurkinjeExit("right_bundle", 0.57, 39, 13),
)


@dataclass(frozen=True, kw_only=True)
class Myocardium:
    """How one subject's ventricles conduct and repolarise. `fit_ecg` adjusts these to a recording.

    Attributes
    ----------
    exits : tuple of PurkinjeExit
    speed, purkinje_speed : float
        In mm/ms, through the wall and along the endocardium. All speeds are scaled with the heart's size.
    transmural : float
        How many ms sooner the epicardium of a 10 mm wall repolarises than the endocardium.
    gradient : (3,) floats
        How many ms sooner tissue repolarises for each heart's length toward the apex, the RV and the anterior wall.
    right_ventricle : float
        How many ms sooner the RV's free wall repolarises.
    fall : float
        How many ms a cell takes to repolarise at 60 beats a minute, which sets the T wave's width.
    gain : float
        A factor on the intracellular conductivity, and so on every potential outside the cells.
    """

    exits: tuple[PurkinjeExit, ...] = NORMAL_EXITS
    speed: float = 0.5
    purkinje_speed: float = 2.3
    transmural: float = 30.0
    gradient: Point = (24.0, 7.0, 0.0)
    right_ventricle: float = 0.0
    fall: float = 190.0
    gain: float = 0.55

    def __post_init__(self) -> None:
        object.__setattr__(self, "exits", tuple(self.exits))
        object.__setattr__(self, "gradient", as_point(self.gradient, "gradient"))
        for name in ("speed", "purkinje_speed", "fall", "gain"):
            require_positive(f"The myocardium's {name.replace('_', ' ')}", getattr(self, name))
        if not self.exits:
            raise InputError("The conduction system has no exit into the ventricles. Give at least one.")


@dataclass(frozen=True, kw_only=True)
class Rhythm:
    """Many beats of the whole heart. The default is normal sinus rhythm; `preset_rhythm` makes the others.

    Attributes
    ----------
    atria : str
        "sinus", "flutter" or "fibrillation".
    rate : float
        Beats a minute of the sinus node, or of the pacemaker or the tachycardia that has taken over from it. In
        flutter and fibrillation it is the mean ventricular rate.
    pr, qtc : float
        The PR interval of a rested AV node, and about the QT interval at 60 beats a minute, in ms.
    second_degree : str
        "none", "mobitz-1" (Wenckebach) or "mobitz-2".
    blocks : tuple of str
        The `PARTS` that do not conduct.
    pathway : point or None
        Where an accessory pathway enters the ventricles.
    focus : point or None
        An ectopic focus in the ventricles.
    focus_after : int
        How many conducted beats come before each PVC. With 0 the focus fires without pause, at the rate.
    pacing : str
        "none", "atrial" (AAI), "ventricular" (VVI, from the RV apex) or "biventricular" (following the atria).
    changes : tuple of LocalChange
        Ischaemia, scar, and edits of the action potential.
    myocardium : Myocardium
    duration : float
        In ms.
    seed : int
        For the irregularity of fibrillation.
    """

    atria: str = "sinus"
    rate: float = 70.0
    pr: float = 160.0
    qtc: float = 400.0
    second_degree: str = "none"
    blocks: tuple[str, ...] = ()
    pathway: Point | None = None
    focus: Point | None = None
    focus_after: int = 3
    pacing: str = "none"
    changes: tuple[LocalChange, ...] = ()
    myocardium: Myocardium = field(default_factory=Myocardium)
    duration: float = 10_000.0
    seed: int = 0

    def __post_init__(self) -> None:
        require_choice("atrial rhythm", self.atria, ATRIAL_RHYTHMS)
        require_choice("second-degree block", self.second_degree, SECOND_DEGREE_BLOCKS)
        require_choice("pacing mode", self.pacing, PACING_MODES)
        for part in self.blocks:
            require_choice("part of the conduction system", part, PARTS)
        object.__setattr__(self, "blocks", tuple(part for part in PARTS if part in self.blocks))
        object.__setattr__(self, "changes", tuple(self.changes))
        for name in ("pathway", "focus"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, as_point(getattr(self, name), name))
        _require_within("The heart rate", self.rate, SLOWEST_RATE, FASTEST_RATE, "beats a minute")
        _require_within("The PR interval", self.pr, 110, 500, "ms")
        _require_within("The QTc", self.qtc, 250, 700, "ms")
        _require_within("The rhythm's length", self.duration / 1000, 0.5, LONGEST_MS / 1000, "s")
        _require_within("The run before a PVC", self.focus_after, 0, 100, "beats")
        _require_within("The seed", self.seed, 0, 2**32, "")

    @property
    def cycle(self) -> float:
        """The time from one beat to the next at the rate, in ms."""
        return 60_000 / self.rate

    @property
    def ventricular_tachycardia(self) -> bool:
        """Whether the focus drives the ventricles."""
        return self.focus is not None and self.focus_after == 0

    def conducts(self, branch: str) -> bool:
        """Return whether an impulse in the bundle of His reaches the end of one of the `BRANCHES`.

        Parameters
        ----------
        branch : str
            "left_septal", "left_anterior", "left_posterior" or "right_bundle".

        Returns
        -------
        bool
            False if a block lies on the way to it.
        """
        if branch in self.blocks:
            return False
        if branch == "right_bundle":
            return True
        # The septal fibres arise from the two fascicles.
        both_fascicles = {"left_anterior", "left_posterior"} <= set(self.blocks)
        return not ("left_bundle" in self.blocks or both_fascicles)

    @property
    def infranodal_block(self) -> bool:
        """Whether nothing passes from the AV node to the ventricles."""
        return "his_bundle" in self.blocks or not any(self.conducts(end.branch) for end in self.myocardium.exits)


def _require_within(what: str, value: float, low: float, high: float, unit: str) -> None:
    if not low <= value <= high:
        raise InputError(f"{what} is {f'{value:g} {unit}'.strip()}. Give {low:g} to {high:g}.")
