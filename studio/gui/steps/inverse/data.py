"""The controls that say which signals are inverted."""

from dataclasses import replace

from devices.electrodes.electrodes import channel_rows, format_channels, parse_channels
from segmentation.core.arrays import Array
from segmentation.core.errors import InputError
from studio import formats
from studio.commands.inverse.case import mapped_channels
from studio.commands.inverse.settings import set_transfer
from studio.gui import dialogs
from studio.gui.steps.inverse.section import Section
from studio.model.contents import Contents

END_MS = 1e7  # Stands for the end of any recording.


class DataSection(Section):
    def build(self) -> None:
        panel = self.panel
        panel.entry("Channels", "The recording's channel for each electrode, from 1.", "such as 1-192", self._channels)
        panel.button(
            "First channels",
            "The electrodes are the recording's first channels, in order.",
            lambda: self._channels(f"1-{len(self.contents.electrodes or ())}"),
        )
        panel.entry("Leave out", "Bad channels. Flat ones, and those with NaN, go anyway.", "such as 7, 31", self._bad)
        panel.number(
            "Added noise",
            "The noise added to simulated signals",
            10,
            (0, 1000),
            "µV",
            lambda value: panel.set(added_noise=value / 1000),
            step=5,
        )
        tip = "of the time window, which a drag over the predicted signals also sets"
        panel.number("From", f"The start {tip}", 0, (0, END_MS), "ms", self._window, step=10)
        end = panel.number("To", f"The end {tip}", 0, (0, END_MS), "ms", self._window, step=10)
        end.setSpecialValueText("the end")
        panel.button("All samples", "Take the time window away.", lambda: panel.set(window=None))
        panel.choice(
            "Data",
            "What to reconstruct from. A simulation gets noise and coarser meshes, to avoid an inverse crime.",
            {"auto": "recording, if any", "recording": "recording", "simulation": "simulation"},
            lambda value: panel.set(data=value),
        )

    def refresh(self, contents: Contents) -> None:
        panel, settings = self.panel, contents.inverse
        first, last = settings.window or (0, END_MS)
        panel["From"] = first
        panel["To"] = 0 if last >= END_MS else last
        panel["Data"] = settings.data
        panel["Added noise"] = 1000 * settings.added_noise
        for label, channels in (("Channels", mapped_channels(contents)), ("Leave out", contents.processing.rejected)):
            if not panel.controls[label].isModified():
                panel[label] = format_channels(channels)
        panel.controls["First channels"].setText(f"Use channels 1-{len(contents.electrodes or ())}")

        recorded = contents.inverts_recording and contents.recording is not None
        panel.reveal("Data", settings.data != "auto" or bool(contents.recording and contents.sources))
        panel.reveal("Channels", recorded and contents.electrodes is not None)
        panel.reveal("Leave out", recorded)
        panel.reveal("First channels", has_spare_channels(contents) and not mapped_channels(contents))
        panel.reveal("Added noise", not recorded)
        panel.reveal("All samples", settings.window is not None)

    def offer_to_leave_out(self, row: int) -> None:
        """Name the channel of a lead that was clicked."""
        channels = mapped_channels(self.contents)
        if self.contents.inverts_recording and row < len(channels) == len(self.contents.electrodes or ()):
            rejected = format_channels((*self.contents.processing.rejected, channels[row]))
            actions = {"Leave it out": lambda: self._bad(rejected)}
            self.session.notice(f"This lead is channel {channels[row]}.", actions=actions)

    def _window(self, _: float) -> None:
        first, last = self.panel["From"], self.panel["To"]
        self.panel.set(window=(first, last or END_MS) if first or last else None)

    def _channels(self, text: str) -> None:
        self.panel.controls["Channels"].setModified(False)
        contents = self.contents
        channels = parse_channels(text) if text.strip() else None
        if contents.electrodes is None:
            raise InputError("There are no electrodes to map. Place or import them first.")
        if (channels or ()) == mapped_channels(contents):
            return
        electrodes = replace(contents.electrodes, channels=channels)
        if channels and contents.recording is not None:
            channel_rows(electrodes, contents.recording.names)  # It refuses channels that the recording lacks.
        self.panel.edit("Map channels", {"electrodes": electrodes})

    def _bad(self, text: str) -> None:
        self.panel.controls["Leave out"].setModified(False)
        contents = self.contents
        channels = parse_channels(text) if text.strip() else ()
        count = len(contents.recording.signals) if contents.recording is not None else None
        if count is not None and max(channels, default=0) > count:
            raise InputError(f"There is no channel {max(channels)}: the recording has {count}.")
        if set(channels) != set(contents.processing.rejected):
            processing = replace(contents.processing, rejected=tuple(sorted(set(channels))))
            self.panel.edit("Leave leads out", {"processing": processing})


class TransferSection(Section):
    def build(self) -> None:
        self.panel.button(
            "Open transfer matrix…",
            "Use your own matrix, with a row for each lead and a column for each vertex of the heart.",
            self._open,
        )
        self.panel.button(
            "Use the model's matrix",
            "Put your own transfer matrix away, and compute one from the torso and the electrodes.",
            lambda: self._use(None),
        )

    def refresh(self, contents: Contents) -> None:
        self.panel.reveal("Open transfer matrix…", contents.recording is not None and contents.transfer is None)
        self.panel.reveal("Use the model's matrix", contents.transfer is not None)

    def _open(self) -> None:
        if path := dialogs.ask_file(self.panel, "Open a transfer matrix", "matrix"):
            self.panel.bench.document.read("Opening the matrix", path, formats.read_matrix, self._use)

    def _use(self, matrix: Array | None) -> None:
        self.session.notice("")
        self.session.edit("Change the transfer matrix", set_transfer(self.contents, matrix))


def has_spare_channels(contents: Contents) -> bool:
    """Return whether the recording that is inverted has more channels than there are electrodes."""
    if not contents.inverts_recording or contents.recording is None or contents.electrodes is None:
        return False
    return len(contents.recording.signals) > len(contents.electrodes)
