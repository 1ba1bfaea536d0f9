"""Clean a recording, judge its leads, average its beats, and map them."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from segmentation.core.errors import InputError
from studio.commands.signals import review
from studio.commands.signals.measured import NO_CHANNEL, is_running
from studio.commands.signals.review import Review
from studio.formats import registry
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.session import Tool
from studio.gui.steps.base import Panel, listed
from studio.gui.steps.jacket.live import quality_marks
from studio.gui.steps.signals.overview import OverviewPlot
from studio.gui.steps.signals.plots import MARKS, BeatPlot, RecordingPlot
from studio.model.contents import Contents
from studio.model.results import TORSO
from studio.model.settings import Processing
from studio.views import actors
from studio.views.panes import ANATOMY, map_names, shown_map

_SHOWN, _REACH = "Measured", 25.0
_SWITCHES = {
    "Remove the baseline": "baseline",
    "Remove offsets": "remove_offsets",
    "Blank pacing spikes": "blank_spikes",
    "Mains": "mains",
    "Find bad leads": "detect",
    "Average the beats": "average",
}
_VERDICTS = {
    "Reject": (False, "Leave the chosen lead out, and fill it in from its neighbours."),
    "Accept": (True, "Use the chosen lead, whatever the checks say."),
    "Automatic": (None, "Leave the chosen lead to the checks."),
}


class _Pick(Tool):
    def __init__(self, panel: "SignalsPanel") -> None:
        self._panel = panel

    def press(self, at: Any) -> bool:
        hit, seen = self._panel.bench.view3d.scene.pick(*at, on_torso=True), self._panel.review
        if hit is None or seen is None or seen.electrodes is None:
            return False
        gaps = np.linalg.norm(seen.electrodes.positions - hit.point, axis=1)
        if gaps.min() < _REACH:
            self._panel["Leads"] = int(gaps.argmin())
            self._panel.draw()
        return bool(gaps.min() < _REACH)


class SignalsPanel(Panel):
    slices, traces_share = 0, 0.44

    def build(self) -> None:
        self.review: Review | None = None
        self._asked = ""
        self.strip, self.beat = RecordingPlot(self.session, self._toggle_beat), BeatPlot(self.session, self._move_mark)
        self.overview = OverviewPlot(self.session, lambda: self.bench.traces.show_plot("Recording"))
        self.button("Open…", "Open EDF, BDF, WFDB, MATLAB, DICOM, CSV or NumPy signals.", self._open)
        self.button("Save cleaned…", "Write the processed signals to a new file.", self._save, beside=True)
        self.button(
            "Export…", "Write an image, a movie, a report or the maps.", self.bench.document.export, beside=True
        )
        self.check(
            "Remove the baseline", "Take out offsets, and drift below 0.4 Hz.", action=lambda on: self._set(baseline=on)
        )
        self.check(
            "Remove offsets",
            "Take each lead's constant offset out of a single beat, which is too short to filter.",
            action=lambda on: self._set(remove_offsets=on),
        )
        self.check(
            "Blank pacing spikes",
            "Bridge each pacing spike before filtering and timing. The spikes are purple in the plot.",
            action=lambda on: self._set(blank_spikes=on),
        )
        self.choice(
            "Mains",
            "Take out hum at this frequency and its next two harmonics.",
            {0: "leave it", 50.0: "remove 50 Hz", 60.0: "remove 60 Hz"},
            lambda mains: self._set(mains=mains or None),
        )
        self.check(
            "Find bad leads",
            "Find saturated, flat and noisy leads, and those unlike their neighbours.",
            action=lambda on: self._set(detect=on),
        )
        self.listing("Leads", "Bad leads come first, and are yellow on the torso.", lambda _: self.draw(), rows=5)
        for number, (label, (good, tip)) in enumerate(_VERDICTS.items()):
            self.button(label, tip, lambda good=good: self._overrule(good), beside=number > 0)  # type: ignore[misc]
        self.tool("Pick", "Click an electrode on the torso to choose its lead.", _Pick(self), beside=True)
        self.check("Average the beats", "Align the beats that look alike, and take their mean.", action=self._average)
        for label, name in MARKS.items():
            self.number(
                label, "From the mean beat's start", 0, (0, 5000), "ms", lambda at, n=name: self._move_mark(n, at)
            )
        self.button(
            "Find beats and fiducials again",
            "Forget the beats and fiducials that you have set.",
            lambda: self._set(beats=None, fiducials=None),
        )
        self.choice("Map", "The map on the torso.", (), lambda name: self.session.show(torso_map=name, compared=name))
        self.choice("Difference from", "Subtract a kept result's map from this one.", (), self._subtract)
        self.button("Keep as a baseline", "Keep these maps, to subtract from another recording's.", self._keep)
        self.note("Facts")

    def hint(self, contents: Contents) -> str:
        if contents.recording is None:
            return "Open a recording, or make one in the Jacket step."
        if self.review is None or self.review.problem:
            return self.review.problem if self.review else ""
        many = len(self.review.beats) > 2 and not contents.processing.average
        return "Look over the leads, then tick Average the beats." if many else ""

    def enter(self) -> None:
        self._asked = ""
        self.bench.traces.show_plot("Recording", self.strip)
        self.bench.traces.show_plot("Mean beat", self.beat)
        self.bench.traces.show_plot("Mean beat" if self.contents.processing.average else "Recording")
        self.session.show(result=_SHOWN if self.contents.measured else ANATOMY, versus="")

    def leave(self) -> None:
        self.bench.view3d.mark("quality", [])
        if self.bench.traces.tabs.currentWidget() in (self.strip, self.beat):
            self.bench.traces.show_plot("12-lead")
        self.session.show(versus="", **({"result": ""} if self.contents.view.result == ANATOMY else {}))

    def refresh(self, contents: Contents) -> None:
        stamp = contents.stamp("measured")
        if self.overview.follow(contents.recording):
            self.bench.traces.show_plot("Whole file", self.overview)
        if self.review is not None and self.review.recording is not contents.recording:
            self.review, self._asked = None, ""
            self.draw()
        if contents.recording is not None and stamp != self._asked:
            self._asked = stamp
            self.session.work(
                "Processing", lambda: review.review_recording(contents), lambda seen: self._arrived(seen, stamp)
            )
        seen, settings = self.review, contents.processing
        result, beat = seen.result if seen else None, seen and seen.final and seen.final.beat
        for label, name in _SWITCHES.items():
            self.controls[label].setEnabled(contents.recording is not None)
            self[label] = getattr(settings, name) or False
        is_one_beat = contents.recording is not None and not is_running(contents.recording)
        self.reveal("Remove offsets", is_one_beat or settings.remove_offsets)
        for label in (*_VERDICTS, "Save cleaned…", "Export…"):
            self.controls[label].setEnabled(seen is not None)
        self.controls["Pick"].setEnabled(bool(seen and seen.electrodes))
        fill(self.controls["Leads"], self._leads(seen, settings) if seen else ())
        for label, name in MARKS.items():
            self.reveal(label, bool(beat))
            self[label] = getattr(settings.fiducials or beat.fiducials, name) if beat else 0
        self.reveal("Find beats and fiducials again", settings.beats is not None or settings.fiducials is not None)
        maps, baselines = map_names(result, True), [name for name, kept in contents.kept.items() if TORSO in kept.maps]
        fill(self.controls["Map"], maps, shown_map(contents, True))
        fill(
            self.controls["Difference from"], {"": "nothing"} | {name: name for name in baselines}, contents.view.versus
        )
        for label, shown in {"Map": beat, "Keep as a baseline": beat, "Difference from": beat and baselines}.items():
            self.reveal(label, bool(maps and shown))
        self["Facts"] = listed(review.figures_of(seen), result.notes if result else ()) if seen else ""

    def draw(self) -> None:
        """Show the chosen lead in the plots, and every lead's quality on the torso."""
        seen = self.review
        row = min(self["Leads"] or 0, len(seen.names) - 1) if seen else 0
        self.strip.load(seen, row)
        self.beat.load(seen, row)
        if seen is not None:
            self.overview.show_channel(seen.whole.channels[row])
        marks = []
        if seen is not None and seen.electrodes is not None and self.isVisible():
            halo = actors.balls(seen.electrodes.positions[row], "white", 14)
            halo.GetProperty().SetOpacity(0.45)
            marks = [*quality_marks(seen.electrodes, seen.whole.bad), halo]
        self.bench.view3d.mark("quality", marks, on_torso=True)

    @staticmethod
    def _leads(seen: Review, settings: Processing) -> dict[int, str]:
        bad, channels = seen.whole.bad, seen.whole.channels
        lines = {}
        for row in sorted(range(len(channels)), key=lambda row: row not in bad):
            name = seen.names[row]
            if channels[row] != NO_CHANNEL:
                name += f" (channel {channels[row]})"
            usable = "accepted" if channels[row] in settings.accepted else "good"
            lines[row] = f"{name}: {bad.get(row, usable)}"
        return lines

    def _arrived(self, seen: Review, stamp: str) -> None:
        if stamp != self.contents.stamp("measured"):
            return
        self.review = seen
        self.session.edit("", {"measured": seen.result}, merge=True)
        if self.isVisible():
            self.session.show(result=_SHOWN if seen.result else ANATOMY)
        fill(self.controls["Leads"], self._leads(seen, self.contents.processing))
        self.draw()

    def _seen(self) -> Review:
        if self.review is None:
            raise InputError("The recording is not ready. Open one, or wait for its processing.")
        return self.review

    def _edit(self, label: str, settings: Processing) -> None:
        self.session.edit(label, {"processing": settings})

    def _set(self, **values: Any) -> None:
        self._edit("Change processing", replace(self.contents.processing, **values))

    def _average(self, on: bool) -> None:
        self._set(average=on)
        self.session.show(time=None, versus="")
        self.bench.traces.show_plot("Mean beat" if on else "Recording")

    def _overrule(self, good: bool | None) -> None:
        channel = self._seen().whole.channels[self["Leads"]]
        self._edit("Judge a lead", review.overrule_lead(self.contents.processing, channel, good))

    def _toggle_beat(self, time: float) -> None:
        self._edit("Change the beats", review.toggle_beat(self.contents.processing, self._seen(), time))

    def _move_mark(self, name: str, time: float) -> None:
        try:
            self._edit("Move a fiducial", review.move_fiducial(self.contents.processing, self._seen(), name, time))
        except InputError:
            self.refresh(self.contents)
            for label, line in self.beat.marks.items():
                line.setValue(self[label])
            raise

    def _subtract(self, name: str) -> None:
        self.session.show(result=_SHOWN, versus=name, compared=self["Map"])

    def _keep(self) -> None:
        self.session.edit("Keep result", review.keep_baseline(self.contents, self._seen()))
        self.session.notice(
            f"Kept as {list(self.contents.kept)[-1]}. Open another recording, and choose Difference from."
        )

    def _open(self) -> None:
        if path := dialogs.ask_file(self, "Open a recording", "recording"):
            self.session.run(
                "Open the recording",
                lambda contents: review.open_recording_file(contents, path),
                then=lambda: self.bench.traces.show_plot("Recording"),
            )

    def _save(self) -> None:
        contents = self.contents
        if path := dialogs.ask_target(self, "Save the processed signals", registry.writable("recording")):
            self.session.write(path, lambda: review.write_processed(contents, Path(path)))
