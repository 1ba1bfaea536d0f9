"""Choose and edit the cardiac sources. The maps and the ECG follow."""

from functools import partial
from typing import Any

from segmentation.core.errors import InputError
from solvers.rhythms.rhythm import Rhythm
from solvers.simulation import Source
from solvers.sources.beat import Beat
from studio import formats
from studio.commands.forward import sources
from studio.commands.forward.source_table import SOURCES, Family, source_titles
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.steps.base import Panel
from studio.gui.steps.sources import tools
from studio.gui.steps.sources.action_potential import ActionPotentialControls
from studio.gui.steps.sources.beat import BeatControls
from studio.gui.steps.sources.fit import FitControls
from studio.gui.steps.sources.rhythm import RhythmControls
from studio.model.contents import Contents

MORE = "More settings"
_EDITED = "edited"
_PROMPTS = {"Rhythm": "Choose a rhythm…", "Beat": "Choose a single beat…"}
_BOXES = {"Rhythm": Family.RHYTHM, "Beat": Family.BEAT}


class SourcesPanel(Panel):
    slices = 0
    traces_share = 0.57

    def build(self) -> None:
        self._unfolded = False
        self._named: tuple[Source, str | None] | None = None
        self.choice("Rhythm", "Ten seconds of the whole heart, with its atria.", (), self._choose, wide=True)
        self.choice("Beat", "One beat of the ventricles alone.", (), self._choose, wide=True)
        generators = {"": "add…"} | source_titles(Family.GENERATOR)
        self.choice(
            "Generator", "A simple source. It replaces a beat, and joins other generators.", generators, self._add
        )
        self.choice("Editing", "The source that the controls below change.", (), lambda _: self.redraw())
        self.tool("Pace", "Click the heart for one beat paced there, and drag to move the site.", tools.Pace(self))
        tip = "Drag a generator's ball to move it, or the tip of a dipole's arrow."
        self.tool("Drag", tip, tools.Drag(self), beside=True)
        self.button("Remove", "Remove this source.", lambda: self.set_source("Remove source", None), beside=True)
        self.rhythm_controls = RhythmControls(self)
        self.beat_controls = BeatControls(self)
        self.editor = ActionPotentialControls(self)
        self.fit = FitControls(self)

        self.button(MORE, "Show or hide the other settings.", self._fold).setObjectName("page")
        self.rhythm_controls.build_folded()
        self.beat_controls.build_folded()
        open_map = partial(self._import, sources.set_activation_map, formats.read_matrix)
        self.button("Activation map…", "Open a time in ms for each vertex of the ventricles.", open_map)
        open_vcg = partial(self._import, sources.set_vcg_dipole, formats.read_recording)
        self.button("VCG…", "Drive a dipole with a recording's Frank leads.", open_vcg, beside=True)
        self.session.tool_changed.connect(self.redraw)

    @property
    def source(self) -> Source | None:
        every = self.contents.sources
        if not every:
            return None
        return every[min(self["Editing"] or 0, len(every) - 1)]

    @property
    def beat(self) -> Beat:
        if not isinstance(source := self.source, Beat):
            raise InputError("This needs a single beat. Choose one, or pace the heart.")
        return source

    def set_source(self, label: str, source: Source | None, *, merge: bool = False) -> None:
        """Replace or remove the source being edited."""
        every = list(self.contents.sources)
        number = self["Editing"] or 0
        every[number : number + 1] = [] if source is None else [source]
        self.session.edit(label, {"sources": tuple(every)}, merge=merge)
        self.show_simulation()

    def show_simulation(self) -> None:
        view = self.contents.view
        if (view.result, view.versus) != ("Simulation", ""):
            self.session.show(result="Simulation", versus="")

    def mark(self, name: str, made: list[Any]) -> None:
        """Replace a group of marks on the 3D heart."""
        self.bench.view3d.mark(name, made, on_torso=False)

    def hint(self, contents: Contents) -> str:
        if "torso" not in contents.surfaces:
            return "Make the surfaces first."
        if not contents.sources:
            return "Choose a rhythm or a beat, or press Pace and click the heart."
        return ""

    def enter(self) -> None:
        self.show_simulation()
        self.bench.traces.show_plot("12-lead")

    def leave(self) -> None:
        self.rhythm_controls.leave()

    def shut(self) -> None:
        self.session.tool_changed.disconnect(self.redraw)
        self.editor.shut()

    def redraw(self) -> None:
        if self.isVisible():
            self.refresh(self.contents)

    def refresh(self, contents: Contents) -> None:
        kinds = {k: f"{k + 1}. {type(source).__name__}" for k, source in enumerate(contents.sources)}
        fill(self.controls["Editing"], kinds)
        self.reveal("Editing", len(contents.sources) > 1)
        source = self.source
        self._show_name(source)
        self.controls["Drag"].setEnabled(source is not None and not isinstance(source, Beat | Rhythm))
        self.controls["Remove"].setEnabled(source is not None)
        self.controls[MORE].setText(f"{'▾' if self._unfolded else '▸'} {MORE}")
        self.reveal("Activation map…", self._unfolded)
        self.rhythm_controls.refresh(source, self._unfolded)
        self.beat_controls.refresh(source, self._unfolded)
        self.editor.refresh(source)
        self.fit.refresh(contents)

    def _show_name(self, source: Source | None) -> None:
        """Make the two boxes say what the source is now, which an edit or Undo may have changed."""
        name = None
        if isinstance(source, Beat | Rhythm):
            if self._named is None or self._named[0] is not source:
                self._named = (source, sources.name_of_source(self.contents, source))
            name = self._named[1]
        for label, family in _BOXES.items():
            titles = source_titles(family)
            if name in titles:
                fill(self.controls[label], titles, name)
            elif isinstance(source, Rhythm if family is Family.RHYTHM else Beat):
                fill(self.controls[label], {_EDITED: f"Edited {label.lower()}"} | titles, _EDITED)
            else:
                fill(self.controls[label], {"": _PROMPTS[label]} | titles, "")

    def _fold(self) -> None:
        self._unfolded = not self._unfolded
        self.redraw()

    def _choose(self, name: str) -> None:
        if name in SOURCES:
            self.session.notice("")
            self.show_simulation()
            self.session.run(SOURCES[name].title, lambda contents: sources.set_named_source(contents, name))

    def _add(self, name: str) -> None:
        self["Generator"] = ""
        if not name:
            return
        kept = tuple(source for source in self.contents.sources if not isinstance(source, Beat | Rhythm))
        self.session.edit(f"Add {name}", {"sources": (*kept, sources.make_source(self.contents, name))})
        self.refresh(self.contents)
        self["Editing"] = len(kept)
        self.refresh(self.contents)
        if not self.controls["Drag"].isChecked():
            self.controls["Drag"].click()

    def _import(self, command: Any, read: Any) -> None:
        if path := dialogs.ask_file(self, "Open a source"):
            self.session.run("Open source", lambda contents: command(contents, read(path)))
