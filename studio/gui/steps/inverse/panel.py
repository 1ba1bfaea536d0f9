"""Reconstruct the heart from the recording, or from the simulation."""

from typing import Any

from studio.commands.inverse.case import mapped_channels
from studio.commands.inverse.reconstruction import reconstruct
from studio.commands.inverse.settings import change_inverse
from studio.gui.session import Command
from studio.gui.steps.base import Panel
from studio.gui.steps.inverse.checks import DiagnosticsSection, TruthSection
from studio.gui.steps.inverse.data import DataSection, TransferSection
from studio.gui.steps.inverse.method import LambdaSection, MethodSection
from studio.gui.steps.inverse.plots import RefittedPlot
from studio.gui.steps.inverse.section import SHOWN
from studio.gui.steps.inverse.verdict import VerdictSection
from studio.model.contents import Change, Contents

_WRAPPED = ("Reasons", "Site", "Figures", "Notes")


class InversePanel(Panel):
    slices = 0

    def build(self) -> None:
        data = DataSection(self)
        method = MethodSection(self)
        self.button("Reconstruct", "Solve the inverse problem.", self.solve, main=True)
        verdict = VerdictSection(self)
        regularisation = LambdaSection(self)
        diagnostics = DiagnosticsSection(self)
        self._sections = (data, method, verdict, regularisation, diagnostics, TruthSection(self), TransferSection(self))
        self.note("Notes")
        self.spectrum = diagnostics.spectrum
        self.refitted = RefittedPlot(
            self.session, data.offer_to_leave_out, lambda first, last: self.set(window=(first, last))
        )

    def hint(self, contents: Contents) -> str:
        electrodes, recording = contents.electrodes, contents.recording
        if contents.transfer is not None and recording is None:
            return "Open the recording that the transfer matrix belongs to."
        if contents.transfer is None and (electrodes is None or not (recording or contents.sources)):
            return "Place electrodes, and open a recording or choose a source."
        if contents.inverts_recording and electrodes and recording and not mapped_channels(contents):
            counts = f"{len(electrodes)} electrodes and {len(recording.signals)} channels"
            return f"There are {counts}. Say which channels they are."
        if contents.status("reconstruction") == "done" or self.session.jobs.running:
            return ""
        return "Press Reconstruct."

    def enter(self) -> None:
        if self.contents.reconstruction is not None:
            self.session.show(result=SHOWN)

    def refresh(self, contents: Contents) -> None:
        for section in self._sections:
            section.refresh(contents)
        result = contents.reconstruction
        self["Notes"] = "\n".join(result.notes) if result else ""
        self._fit_text()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit_text()

    def _fit_text(self) -> None:
        """A form that is short of room would cut wrapped text off, and not scroll."""
        for label in (self.controls[name] for name in _WRAPPED):
            label.setMinimumHeight(0)
            label.setMinimumHeight(max(label.heightForWidth(self.width() - 12), 0))

    def edit(self, label: str, change: Change, *, merge: bool = False) -> None:
        """Change the study, and let a quick method's result follow."""
        self.session.notice("")
        self.session.edit(label, change, merge=merge)
        if self._follows():
            self.session.run("Reconstruct", reconstruct, merge=True)

    def _follows(self) -> bool:
        result, settings = self.contents.reconstruction, self.contents.inverse
        if result is None:
            return False
        return settings.row.quick or (settings.method == "auto" and result.curve is not None)

    def set(self, *, merge: bool = False, **settings: Any) -> None:
        """Change fields of the inverse settings."""
        self.edit("Change inverse", change_inverse(self.contents, **settings), merge=merge)

    def solve(self, label: str = "Reconstruct", command: Command = reconstruct) -> None:
        """Run a command that reconstructs, and show its result."""

        def shown() -> None:
            self.session.show(result=SHOWN)
            self.announce("Heart moved by")
            self.bench.traces.show_plot("Predicted signals", self.refitted)

        self.session.notice("")
        self.session.run(label, command, then=shown)

    def announce(self, figure: str) -> None:
        """Repeat a new figure in the notice bar, since the end of the panel may be out of sight."""
        result = self.contents.reconstruction
        if result is not None and figure in result.figures:
            self.session.notice(f"{figure}: {result.figures[figure]}")
