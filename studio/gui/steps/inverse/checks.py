"""The controls that examine a reconstruction: its spectrum, resolution and uncertainty, and the truth."""

from dataclasses import replace

import numpy as np

from devices.electrodes.electrodes import format_channels, parse_channels
from segmentation.core.arrays import Array
from studio import formats
from studio.commands.inverse.case import case_of, following_channels, mapped_channels
from studio.commands.inverse.diagnostics import map_resolution, map_singular_vector, map_uncertainty
from studio.commands.inverse.location import locate_heart
from studio.commands.inverse.methods.activation import DISAGREEMENT
from studio.commands.inverse.methods.potentials import problem_of
from studio.commands.signals.measured import set_truth
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Command
from studio.gui.steps.inverse.data import has_spare_channels
from studio.gui.steps.inverse.plots import SpectrumPlot
from studio.gui.steps.inverse.section import SHOWN, Section, is_decomposed
from studio.model.contents import Change, Contents
from studio.model.results import HEART


def _spectrum_stamp(contents: Contents) -> str:
    """Return the fingerprint of what the singular values depend on."""
    settings = replace(contents.inverse, rule="lcurve", regularisation=None)
    return replace(contents, inverse=settings).stamp("reconstruction")


class DiagnosticsSection(Section):
    def build(self) -> None:
        panel = self.panel
        self._decomposed = ""
        self.spectrum = SpectrumPlot(self.session, self._pattern)
        panel.button(
            "Spectrum",
            "Show the singular values; click one to see its singular vectors on heart and torso.",
            self._spectrum,
        )
        panel.button(
            "Resolution",
            "Map the point spread of each vertex, in mm, and give the noise amplification.",
            lambda: self._add_map("Resolution", map_resolution, "Noise amplification"),
            beside=True,
        )
        panel.button(
            "Uncertainty",
            "Map how activation varies under 20 µV of noise and a heart moved by 5 mm.",
            lambda: self._add_map("Spread", map_uncertainty, "The site moves up to"),
            beside=True,
        )
        panel.button(
            "Compare the starts",
            "Map where the first guesses end apart. Each one's own map is in the list above the 3D view.",
            lambda: self.session.show(result=SHOWN, versus="", heart_map=DISAGREEMENT),
        )
        panel.button(
            "Locate the heart",
            "Move the heart if the signals clearly put it elsewhere.",
            lambda: panel.solve("Locate the heart", locate_heart),
        )

    def refresh(self, contents: Contents) -> None:
        panel, method, result = self.panel, contents.inverse.row, contents.reconstruction
        for label in ("Spectrum", "Resolution"):
            panel.controls[label].setEnabled(is_decomposed(contents))
        if _spectrum_stamp(contents) != self._decomposed:
            self.spectrum.values = np.ones(0)
        panel.reveal("Spectrum", result is not None and (method.decomposed or method.gives_activation))
        panel.reveal("Compare the starts", result is not None and DISAGREEMENT in result.maps)
        recorded = contents.inverts_recording and contents.recording is not None
        panel.controls["Locate the heart"].setEnabled(contents.transfer is None and "heart" in contents.surfaces)
        panel.reveal("Locate the heart", recorded)

    def _add_map(self, name: str, command: Command, figure: str = "", torso_map: str = "") -> None:
        def shown() -> None:
            self.session.show(result=SHOWN, versus="", heart_map=name, torso_map=torso_map)
            self.panel.announce(figure)

        self.session.run(name, command, merge=True, then=shown)

    def _spectrum(self) -> None:
        contents = self.contents

        def done(values: Array) -> None:
            self._decomposed = _spectrum_stamp(contents)
            self.spectrum.values = values
            self.spectrum.clear()
            self.spectrum.redraw(contents.reconstruction)
            self.panel.bench.traces.show_plot("Spectrum", self.spectrum)
            self._pattern(1)

        self.session.work("Spectrum", lambda: problem_of(case_of(contents)).singular_values, done)

    def _pattern(self, number: int) -> None:
        self.session.notice(f"Singular vector {number}: 1 mV of it on the heart gives this body surface map.")
        self._add_map(
            "Heart pattern", lambda contents: map_singular_vector(contents, number), torso_map="Torso pattern"
        )


class TruthSection(Section):
    def build(self) -> None:
        panel = self.panel
        panel.button("Open truth…", "Open potentials measured at the heart's vertices.", self._from_file, beside=True)
        panel.entry(
            "Heart channels",
            "The recording's channels that were measured at the heart's vertices.",
            "the truth, if any",
            self._from_channels,
        )
        panel.button(
            "Next channels",
            "The channels after the electrodes' were measured at the heart's vertices, in order.",
            lambda: self._adopt(set_truth(self.contents, following_channels(self.contents))),
        )
        panel.choice("Show truth", "Show the truth, the estimate and their difference.", (), self._show)

    def refresh(self, contents: Contents) -> None:
        panel, result, view = self.panel, contents.reconstruction, contents.view
        following = following_channels(contents)
        panel.controls["Next channels"].setText(f"Take {format_channels(following)} as the truth")
        may_hold_truth = has_spare_channels(contents) and contents.truth is None and bool(mapped_channels(contents))
        panel.reveal("Heart channels", may_hold_truth)
        panel.reveal("Next channels", may_hold_truth and bool(following))

        known = [name for name in result.maps if name in result.truths] if result else []
        compared = ""
        if known and view.versus == "truth":
            compared = view.compared if view.compared in known else known[0]
        fill(panel.controls["Show truth"], {"": "no"} | {name: name.lower() for name in known}, compared)
        panel.reveal("Show truth", bool(known))

    def _show(self, name: str) -> None:
        if name:
            self.session.show(result=SHOWN, versus="truth", compared=name)
        else:
            self.session.show(result=SHOWN, versus="")

    def _from_channels(self, text: str) -> None:
        entry = self.panel.controls["Heart channels"]
        if text.strip() and entry.isModified():
            entry.setModified(False)
            self._adopt(set_truth(self.contents, parse_channels(text)))
            self.panel["Heart channels"] = ""

    def _from_file(self) -> None:
        if path := dialogs.ask_file(self.panel, "Open the heart's measured potentials"):
            count = len(self.contents.surface("heart").vertices)
            self.panel.bench.document.read(
                "Opening the truth",
                path,
                lambda chosen: formats.read_recording(chosen, leads=count),
                lambda known: self._adopt(set_truth(self.contents, known)),
            )

    def _adopt(self, truth: Change) -> None:
        self.panel.edit("Set the truth", truth)
        self._show(HEART)
