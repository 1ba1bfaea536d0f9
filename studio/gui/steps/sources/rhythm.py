"""The Sources step's controls for a rhythm."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from segmentation.core.arrays import Array
from solvers.rhythms.rhythm import FASTEST_RATE, PARTS, SLOWEST_RATE, Rhythm
from solvers.rhythms.system import conduction_system
from solvers.simulation import Source
from studio.commands.forward.rhythm_results import LONGEST_MAPPED_MS, mapped_course
from studio.gui.steps.sources import tools
from studio.model.positions import named_place
from studio.views.conduction import conduction_actors

if TYPE_CHECKING:
    from studio.gui.steps.sources.panel import SourcesPanel

# Each label's field, tip, range, unit and step.
_NUMBERS = {
    "PR interval": ("pr", "The PR interval of a rested AV node", (110, 500), "ms", 10),
    "QTc": ("qtc", "About the QT interval at 60 beats a minute", (250, 700), "ms", 10),
}
_CHOICES = {
    "Atria": (
        "atria",
        "What drives the atria.",
        {"sinus": "Sinus node", "flutter": "Flutter", "fibrillation": "Fibrillation"},
    ),
    "Dropped beats": (
        "second_degree",
        "Second-degree AV block.",
        {"none": "None", "mobitz-1": "Mobitz I (Wenckebach)", "mobitz-2": "Mobitz II"},
    ),
    "Pacemaker": (
        "pacing",
        "Which chambers are paced.",
        {
            "none": "None",
            "atrial": "Atrial (AAI)",
            "ventricular": "Ventricular (VVI)",
            "biventricular": "Biventricular",
        },
    ),
}
_FIRING = {0: "Without pause (VT)", 1: "Bigeminy", 2: "Trigeminy", 3: "Every fourth beat", 7: "Every eighth beat"}
_SHOW_SYSTEM = "Show the conduction system"


class RhythmControls:
    """The rate and the three tools are always on show, and the rest is folded."""

    def __init__(self, panel: "SourcesPanel") -> None:
        self.panel = panel
        self.system: dict[str, list[Array]] = {}
        """The polylines of each part of the conduction system, once the rhythm is solved."""
        self._drawn: object = None
        tip = "Beats a minute of whatever drives the heart"
        panel.number("Heart rate", tip, 70, (SLOWEST_RATE, FASTEST_RATE), "/min", partial(self.change, "rate"), step=5)
        block = tools.Block(panel, self)
        panel.tool("Block", tools.BLOCK_TIP, block)
        pathway = tools.PlaceSite(panel, partial(self.change, "pathway"))
        panel.tool("Pathway", "Click the base of a ventricle to put an accessory pathway there.", pathway, beside=True)
        focus = tools.PlaceSite(panel, partial(self.change, "focus"))
        tip = "Click a ventricle to put the focus of premature ventricular contractions (PVCs) there."
        panel.tool("PVC focus", tip, focus, beside=True)
        self._tools = (block, pathway, focus)
        for part, name in PARTS.items():
            panel.check(name, "Tick to block this part.", action=lambda _, part=part: self.toggle_block(part))
        panel.note("Sites")
        panel.choice("Focus fires", "How often the PVC focus fires.", _FIRING, partial(self.change, "focus_after"))
        panel.button("Remove pathway and focus", "Take both away.", self._remove_sites)

    def build_folded(self) -> None:
        panel = self.panel
        for label, (name, tip, limits, unit, step) in _NUMBERS.items():
            panel.number(label, tip, 0, limits, unit, partial(self.change, name), step=step)
        for label, (name, tip, options) in _CHOICES.items():
            panel.choice(label, tip, options, partial(self.change, name))
        panel.number(
            "Rhythm length", "How long the rhythm runs", 10, (2, LONGEST_MAPPED_MS / 1000), "s", self._lengthen
        )
        panel.check(_SHOW_SYSTEM, "Draw the nodes and the bundles over the heart.", True, lambda _: panel.redraw())

    def refresh(self, source: Source | None, unfolded: bool) -> None:
        panel = self.panel
        rhythm = source if isinstance(source, Rhythm) else None
        for label in ("Heart rate", "Block"):
            panel.reveal(label, rhythm is not None)
        for label in (*_NUMBERS, *_CHOICES, "Rhythm length", _SHOW_SYSTEM):
            panel.reveal(label, rhythm is not None and unfolded)
        for part, name in PARTS.items():
            panel.reveal(name, rhythm is not None and panel.session.tool is self._tools[0])
            panel[name] = rhythm is not None and part in rhythm.blocks
        sites = {} if rhythm is None else {"Pathway": rhythm.pathway, "Focus": rhythm.focus}
        lines = [f"{name}: {named_place(panel.contents, site)}" for name, site in sites.items() if site is not None]
        panel["Sites"] = "\n".join(lines)
        panel.reveal("Remove pathway and focus", bool(lines))
        panel.reveal("Focus fires", sites.get("Focus") is not None)
        self._draw_system(rhythm)
        if rhythm is None:
            if panel.session.tool in self._tools:
                panel.session.take(None)
            return
        panel["Heart rate"] = rhythm.rate
        panel["Rhythm length"] = rhythm.duration / 1000
        panel["Focus fires"] = min(_FIRING, key=lambda run: abs(run - rhythm.focus_after))
        for label, (name, *_) in (_NUMBERS | _CHOICES).items():
            panel[label] = getattr(rhythm, name)

    def leave(self) -> None:
        self._draw_system(None)

    def _draw_system(self, rhythm: Rhythm | None) -> None:
        panel = self.panel
        contents = panel.contents
        if rhythm is None or not (panel[_SHOW_SYSTEM] or panel.session.tool is self._tools[0]):
            rhythm = None
            self.system = {}
        elif contents.simulation is None or contents.outdated("simulation"):
            # The atria may have to be placed first, which the solve does off the GUI thread.
            return
        state = None if rhythm is None else contents.simulation
        if state is self._drawn:
            return
        self._drawn = state
        if rhythm is not None:
            course = mapped_course(contents)
            self.system = conduction_system(course.ventricles, course.atria, rhythm.myocardium)
        panel.mark("conduction system", conduction_actors(self.system, rhythm.blocks if rhythm else ()))

    @property
    def rhythm(self) -> Rhythm:
        rhythm = self.panel.source
        assert isinstance(rhythm, Rhythm)
        return rhythm

    def change(self, name: str, value: Any, merge: bool = False) -> None:
        self.panel.set_source(f"Change {name.replace('_', ' ')}", replace(self.rhythm, **{name: value}), merge=merge)

    def toggle_block(self, part: str) -> None:
        blocks = set(self.rhythm.blocks) ^ {part}
        verb = "Block" if part in blocks else "Free"
        self.panel.set_source(f"{verb} {PARTS[part]}", replace(self.rhythm, blocks=tuple(blocks)))

    def _lengthen(self, seconds: float) -> None:
        self.change("duration", 1000 * seconds)

    def _remove_sites(self) -> None:
        self.panel.set_source("Remove pathway and focus", replace(self.rhythm, pathway=None, focus=None))
