"""The Sources step's controls for fitting the ventricles to a measured ECG."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from devices.electrodes.leads import TWELVE_LEADS
from devices.signals.recording import Recording
from studio import formats
from studio.commands.forward.ecg_fit import FIT, fit_to_ecg
from studio.gui import dialogs
from studio.gui.steps.base import listed
from studio.model.contents import Contents, present
from studio.views.panes import shown_name
from studio.views.plots import ecg_of

if TYPE_CHECKING:
    from studio.gui.steps.sources.panel import SourcesPanel

_OWN = "Fit to the study's recording"
_BACK = "Show the fitted rhythm"


def _own_recording(contents: Contents) -> Recording:
    """Return the 12 leads of the processed recording, or else the recording as it is."""
    result = contents.measured
    if result is None or contents.outdated("measured") or not (leads := ecg_of(result)):
        return present(contents.recording)
    return Recording(np.array(list(leads.values())), result.sample_rate, TWELVE_LEADS)


class FitControls:
    def __init__(self, panel: "SourcesPanel") -> None:
        self.panel = panel
        panel.button("Fit to an ECG…", "Adjust the ventricles until their QRS and T match a 12-lead file.", self._open)
        panel.button(_OWN, "The same, with the recording that is open.", lambda: self._fit(_own_recording))
        panel.note("Fit")
        panel.button(_BACK, "Go from the two beats to the whole rhythm.", panel.show_simulation)

    def refresh(self, contents: Contents) -> None:
        self.panel.reveal(_OWN, contents.recording is not None)
        fit = contents.kept.get(FIT) if shown_name(contents) == FIT else None
        self.panel["Fit"] = "" if fit is None else listed(dict(list(fit.figures.items())[:3]), fit.notes)
        self.panel.reveal(_BACK, fit is not None)

    def _open(self) -> None:
        if path := dialogs.ask_file(self.panel, "Open a 12-lead ECG", "recording"):
            self._fit(lambda _: formats.read_recording(path))

    def _fit(self, recording_of: Callable[[Contents], Recording]) -> None:
        session = self.panel.session
        session.run(
            "Fit to an ECG",
            lambda contents: fit_to_ecg(contents, recording_of(contents)),
            then=lambda: session.show(result=FIT, versus=""),
        )
