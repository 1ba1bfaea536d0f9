"""Choose and edit the cardiac sources. The maps and the ECG follow."""

from dataclasses import replace
from typing import Any

from segmentation.core.errors import InputError
from solvers.simulation import Source
from solvers.sources.beat import BLOCKS, Beat
from studio import formats
from studio.commands.forward import sources
from studio.commands.forward.source_table import SOURCES, Family, source_titles
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.steps.base import Panel
from studio.gui.steps.sources import tools
from studio.model.contents import Contents

_TISSUES = {
    "ischaemic": (1, 0.85, 0.93, "epicardium"),
    "slow": (0.4, 1, 1, "wall"),
    "dead": (0, 1, 1, "wall"),
    "long recovery": (1, 1, 1.2, "wall"),
}
# Each label's field, tip, range, unit and step. A row is shown when the source has that field.
_NUMBERS = {
    "Speed": ("speed", "The front's speed", (0.1, 5), "mm/ms", 0.01),
    "Endocardium": ("endocardial_speed", "The fast layer's speed", (0.1, 5), "mm/ms", 0.05),
    "Radius": ("radius", "The source's radius", (1, 100), "mm", 1),
    "Half angle": ("half_angle", "How far the cap opens", (1, 180), "°", 5),
    "Width": ("width", "The band's width", (1, 200), "mm", 5),
    "Density": ("density", "The double layer's strength", (-100, 100), "µA/mm", 0.5),
    "Potential": ("potential", "The patch's peak", (-100, 100), "mV", 1),
}
_SHAPE = {
    "Amplitude": ("amplitude", "The action potential's height", (10, 150), "mV", 5),
    "Upstroke": ("upstroke", "How long the upstroke takes", (1, 40), "ms", 1),
    "Duration": ("duration", "The action potential's length", (100, 450), "ms", 10),
    "Transmural": ("transmural", "How much sooner the epicardium recovers", (-60, 80), "ms", 5),
}
_BRUSH = {"Speed ×": "speed", "Height ×": "amplitude", "Length ×": "duration"}
_BEAT_ROWS = ("Add stimulus", "Delay", "Block", "Fibres", "Region", "Tissue", "Brush", "Paint", *_BRUSH, *_SHAPE)


class SourcesPanel(Panel):
    slices = 0.5

    def build(self) -> None:
        beats = {"": "choose…"} | source_titles(Family.BEAT)
        self.choice("Beat", "A beat of the textbook, placed on this heart.", beats, self._preset)
        self.choice(
            "Generator",
            "A simple source. It replaces a beat, and joins other generators.",
            {"": "add…"} | source_titles(Family.GENERATOR),
            self._add,
        )
        self.button(
            "Activation map…",
            "Open a time in ms for each vertex of the ventricles.",
            lambda: self._import(sources.set_activation_map, formats.read_matrix),
        )
        self.button(
            "VCG…",
            "Drive a dipole with a recording's Frank leads.",
            lambda: self._import(sources.set_vcg_dipole, formats.read_recording),
            beside=True,
        )
        self.choice("Editing", "The source that the controls below change.", (), lambda _: self.refresh(self.contents))
        self.tool("Pace", "Click the heart to pace it there, and drag to move the site.", tools.Pace(self))
        self.tool(
            "Drag", "Drag a generator's ball to move it, or the tip of a dipole's arrow.", tools.Drag(self), beside=True
        )
        self.button("Remove", "Remove this source.", lambda: self.set_source("Remove source", None), beside=True)
        self.tool("Add stimulus", "Click the heart to add a stimulus to the beat.", tools.AddStimulus(self))
        self.number("Delay", "When an added stimulus fires", 0, (0, 300), "ms", step=5)
        for label, (name, tip, limits, unit, step) in (_NUMBERS | _SHAPE).items():
            self.number(
                label,
                tip,
                0,
                limits,
                unit,
                lambda value, name=name, label=label: self._change(name, value, label in _SHAPE),
                step=step,
            )
        self.choice(
            "Block", "Which ventricle's endocardium is slow.", BLOCKS, lambda value: self._change("block", value)
        )
        self.check(
            "Fibres", "Conduct faster along rule-based fibres.", action=lambda value: self._change("fibres", value)
        )
        self.heading("Region")
        self.choice("Tissue", "Sets the three factors below.", _TISSUES, self._tissue)
        for label, name in _BRUSH.items():
            self.number(
                label, f"The factor on the painted tissue's {name}", 1, (0 if name != "duration" else 0.3, 3), step=0.05
            )
        self.number("Brush", "The brush's radius", 18, (4, 60), "mm")
        self.tool("Paint", "Drag over the heart to paint a region.", tools.Paint(self))
        self.button("Clear regions", "Remove all painted regions.", lambda: self._change("zones", ()), beside=True)
        self._tissue("ischaemic")

    @property
    def source(self) -> Source | None:
        return (
            self.contents.sources[min(self["Editing"] or 0, len(self.contents.sources) - 1)]
            if self.contents.sources
            else None
        )

    @property
    def beat(self) -> Beat:
        if not isinstance(source := self.source, Beat):
            raise InputError("This needs a beat. Choose one, or pace the heart.")
        return source

    def brush(self) -> dict[str, Any]:
        return {name: self[label] for label, name in _BRUSH.items()} | {
            "radius": self["Brush"],
            "layer": _TISSUES[self["Tissue"]][3],
        }

    def set_source(self, label: str, source: Source | None, *, merge: bool = False) -> None:
        """Replace or remove the source being edited."""
        every, number = list(self.contents.sources), self["Editing"] or 0
        every[number : number + 1] = [] if source is None else [source]
        self.session.edit(label, {"sources": tuple(every)}, merge=merge)

    def hint(self, contents: Contents) -> str:
        return (
            "Make the surfaces first."
            if "torso" not in contents.surfaces
            else ""
            if contents.sources
            else "Choose a beat, or press Pace and click the heart."
        )

    def enter(self) -> None:
        self.session.show(result="Simulation", versus="")
        self.bench.traces.show_plot("12-lead")

    def refresh(self, contents: Contents) -> None:
        fill(
            self.controls["Editing"],
            {k: f"{k + 1}. {type(source).__name__}" for k, source in enumerate(contents.sources)},
        )
        source = self.source
        self.reveal("Editing", len(contents.sources) > 1)
        self.controls["Drag"].setEnabled(source is not None and not isinstance(source, Beat))
        self.controls["Remove"].setEnabled(source is not None)
        for label, (name, *_) in _NUMBERS.items():
            self.reveal(label, hasattr(source, name))
            self[label] = getattr(source, name, 0)
        for label in _BEAT_ROWS:
            self.reveal(label, isinstance(source, Beat))
        if isinstance(source, Beat):
            self["Block"], self["Fibres"] = source.block, source.fibres
            for label, (name, *_) in _SHAPE.items():
                self[label] = getattr(source.action_potential, name)

    def _preset(self, name: str) -> None:
        self["Beat"] = ""
        if name:
            self.session.run(SOURCES[name].title, lambda contents: sources.set_named_source(contents, name))
            self.session.notice(f"{SOURCES[name].title}. The ECG shows the previous trace in grey.")

    def _add(self, name: str) -> None:
        self["Generator"] = ""
        if name:
            kept = tuple(source for source in self.contents.sources if not isinstance(source, Beat))
            self.session.edit(f"Add {name}", {"sources": (*kept, sources.make_source(self.contents, name))})
            self.refresh(self.contents)
            self["Editing"] = len(kept)
            if not self.controls["Drag"].isChecked():
                self.controls["Drag"].click()

    def _import(self, command: Any, read: Any) -> None:
        if path := dialogs.ask_file(self, "Open a source"):
            self.session.run("Open source", lambda contents: command(contents, read(path)))

    def _change(self, name: str, value: Any, shape: bool = False) -> None:
        source: Any = self.source
        changed = {"action_potential": replace(source.action_potential, **{name: value})} if shape else {name: value}
        self.set_source(f"Change {name.replace('_', ' ')}", replace(source, **changed))

    def _tissue(self, name: str) -> None:
        for label, value in zip(_BRUSH, _TISSUES[name], strict=False):
            self[label] = value
