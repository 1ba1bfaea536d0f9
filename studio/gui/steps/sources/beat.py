"""The Sources step's controls for a single beat and for the generators."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import Source
from solvers.sources.beat import Beat
from studio.gui.steps.sources import tools

if TYPE_CHECKING:
    from studio.gui.steps.sources.panel import SourcesPanel

# Each tissue's factors on the speed, the amplitude and the duration, and its layer.
_TISSUES = {
    "ischaemic": (1, 0.85, 0.93, "epicardium"),
    "slow": (0.4, 1, 1, "wall"),
    "dead": (0, 1, 1, "wall"),
    "long recovery": (1, 1, 1.2, "wall"),
}
_TISSUE_NAMES = {"ischaemic": "Ischaemic", "slow": "Slow", "dead": "Scar", "long recovery": "Late repolarising"}
_BLOCKS = {"none": "None", "left": "Left", "right": "Right", "both": "Both"}
# Each label's field, tip, range, unit and step. A row is shown when the source has that field.
_NUMBERS = {
    "Conduction velocity": ("speed", "The wavefront's speed through the myocardium", (0.1, 5), "m/s", 0.01),
    "Radius": ("radius", "The source's radius", (1, 100), "mm", 1),
    "Half angle": ("half_angle", "How far the cap opens", (1, 180), "°", 5),
    "Band width": ("width", "The band's width", (1, 200), "mm", 5),
    "Layer strength": ("density", "The double layer's strength", (-100, 100), "µA/mm", 0.5),
    "Peak potential": ("potential", "The patch's peak", (-100, 100), "mV", 1),
}
_SHAPE = {
    "Amplitude": ("amplitude", "The height of every action potential", (10, 150), "mV", 5),
    "Upstroke time": ("upstroke", "How long depolarisation takes", (1, 40), "ms", 1),
    "Duration (APD)": ("duration", "The length of every action potential", (100, 450), "ms", 10),
    "Transmural gradient": ("transmural", "How much sooner the epicardium repolarises", (-60, 80), "ms", 5),
}
_BRUSH = {"Relative velocity": "speed", "Relative amplitude": "amplitude", "Relative duration": "duration"}
_SHOWN = ("Tissue", "Paint")
_FOLDED = (
    "Add stimulus",
    "Stimulus delay",
    "Purkinje velocity",
    "Bundle block",
    "Fibres",
    "Action potential",
    "Painted tissue",
    "Brush radius",
    *_BRUSH,
    *_SHAPE,
)


class BeatControls:
    def __init__(self, panel: "SourcesPanel") -> None:
        self.panel = panel
        for label, (name, tip, limits, unit, step) in _NUMBERS.items():
            panel.number(label, tip, 0, limits, unit, partial(self._change, name), step=step)
        panel.choice("Tissue", "What the brush paints.", _TISSUE_NAMES, self._choose_tissue)
        panel.tool("Paint", "Drag over the heart to paint a region.", tools.Paint(panel, self.brush))
        panel.button("Clear regions", "Remove all painted regions.", partial(self._change, "zones", ()), beside=True)

    def build_folded(self) -> None:
        panel = self.panel
        panel.tool("Add stimulus", "Click the heart to add a stimulus to the beat.", tools.AddStimulus(panel))
        panel.number("Stimulus delay", "When an added stimulus fires", 0, (0, 300), "ms", step=5)
        purkinje = partial(self._change, "endocardial_speed")
        panel.number("Purkinje velocity", "The speed along the endocardium", 0, (0.1, 5), "m/s", purkinje, step=0.05)
        tip = "The ventricle whose Purkinje network is not used."
        panel.choice("Bundle block", tip, _BLOCKS, partial(self._change, "block"))
        panel.check("Fibres", "Conduct faster along rule-based fibres.", action=partial(self._change, "fibres"))
        panel.heading("Action potential")
        for label, (name, tip, limits, unit, step) in _SHAPE.items():
            panel.number(label, tip, 0, limits, unit, partial(self._change_shape, name), step=step)
        panel.heading("Painted tissue")
        for label, name in _BRUSH.items():
            least = 0.3 if name == "duration" else 0
            panel.number(label, f"The painted tissue's {name}, as a share of the normal", 1, (least, 3), step=0.05)
        panel.number("Brush radius", "The brush's radius", 18, (4, 60), "mm")
        self._choose_tissue("ischaemic")

    def refresh(self, source: Source | None, unfolded: bool) -> None:
        panel = self.panel
        for label, (name, *_) in _NUMBERS.items():
            panel.reveal(label, hasattr(source, name) and not isinstance(source, Rhythm))
            panel[label] = getattr(source, name, 0)
        for label in _SHOWN:
            panel.reveal(label, isinstance(source, Beat))
        for label in _FOLDED:
            panel.reveal(label, isinstance(source, Beat) and unfolded)
        if isinstance(source, Beat):
            panel["Purkinje velocity"] = source.endocardial_speed
            panel["Bundle block"] = source.block
            panel["Fibres"] = source.fibres
            for label, (name, *_) in _SHAPE.items():
                panel[label] = getattr(source.action_potential, name)

    def brush(self) -> dict[str, Any]:
        """Return the fields of the zone that the brush paints."""
        panel = self.panel
        factors = {name: panel[label] for label, name in _BRUSH.items()}
        return factors | {"radius": panel["Brush radius"], "layer": _TISSUES[panel["Tissue"]][3]}

    def _change(self, name: str, value: Any) -> None:
        source: Any = self.panel.source
        self.panel.set_source(f"Change {name.replace('_', ' ')}", replace(source, **{name: value}))

    def _change_shape(self, name: str, value: float) -> None:
        self._change("action_potential", replace(self.panel.beat.action_potential, **{name: value}))

    def _choose_tissue(self, name: str) -> None:
        for label, value in zip(_BRUSH, _TISSUES[name], strict=False):
            self.panel[label] = value
