"""The first panel: what would you like to do?"""

from collections.abc import Callable

from studio.commands import demo
from studio.datasets.download import SAMPLES
from studio.gui import dialogs
from studio.gui.steps import EXPLORE, FROM_RECORDING, FROM_SCAN, FROM_ULTRASOUND, TEACH
from studio.gui.steps.base import Panel
from studio.model.contents import Change, Contents

BEAT = "Make a beating heart"
_PHANTOM = "phantom"


def can_beat(contents: Contents) -> bool:
    """Return whether the study has a CT, or labels, that no beat has been simulated on yet."""
    if contents.scan is None or contents.simulation is not None:
        return False
    return contents.labels is not None or contents.scan.modality not in ("MR", "US")


def _make_heartbeat(contents: Contents) -> Change:
    # This panel is the first on show, so the segmentation loads only when it is wanted.
    from studio.commands.heartbeat import make_heartbeat

    return make_heartbeat(contents)


class StartPanel(Panel):
    slices = 0

    def build(self) -> None:
        self.note(
            "About",
            "Electrocardiographic imaging (ECGI) maps the heart's activation from potentials on the body surface. "
            "Press Play to see the beat on show, or choose a job.",
        )
        self.heading("Model a heart")
        self.button("Open a scan…", "Open a CT in any one of its files.", self._open_scan)
        self.button("Open a folder…", "Open a folder of DICOM slices.", self._open_folder, beside=True)
        self.button(
            BEAT,
            "Segment the scan, make its surfaces, place the usual electrodes and simulate a sinus beat.",
            self.make_heartbeat,
            main=True,
        )
        self.button("Use tracked ultrasound", "Record and trace a sweep.", self._starter(FROM_ULTRASOUND, "Tracker"))
        self.heading("Map a recording")
        self.button(
            "Open a recording…",
            "Open body surface potentials. Choose any files of torso, heart and electrodes with them.",
            self._open_recording,
        )
        self.button("Record with a jacket", "Record from an amplifier.", self._starter(FROM_RECORDING, "Jacket"))
        self.heading("Try a sample")
        samples = {_PHANTOM: "Phantom"} | {name: sample["title"] for name, sample in SAMPLES.items()}
        self.choice("Sample", "The phantom is built in. The others are real data, which is downloaded.", samples)
        self.button("Open the sample", "Start from the chosen sample.", self._open_sample)
        self.button(
            "Change the beat", "Pace the heart, or choose a rhythm.", self._starter(EXPLORE, "Sources"), beside=True
        )
        self.heading("Teach")
        self.button("Open the lessons", "Predict, then see, with the class.", self._starter(TEACH, "Lessons"))

    def refresh(self, contents: Contents) -> None:
        self.controls[BEAT].setEnabled(can_beat(contents))

    def make_heartbeat(self) -> None:
        def show() -> None:
            self.bench.steps.choose_job(FROM_SCAN)
            self.bench.go("Sources")
            labels = self.contents.labels
            check = {"Check the outlines": lambda: self.bench.go("Heart")}
            self.session.notice(" ".join(labels.notes if labels else ()) or "The heart is ready.", actions=check)

        self.session.run(BEAT, _make_heartbeat, then=show)

    def _starter(self, job: str, step: str) -> Callable[[], None]:
        def start() -> None:
            self.bench.steps.choose_job(job)
            self.bench.go(step)

        return start

    def _open(self, job: str, paths: list[str]) -> None:
        if any(paths):
            self.bench.steps.choose_job(job)
            self.bench.document.open(paths, anew=True)

    def _open_scan(self) -> None:
        self._open(FROM_SCAN, [dialogs.ask_file(self, "Open a scan", "scan")])

    def _open_folder(self) -> None:
        self._open(FROM_SCAN, [dialogs.ask_folder(self, "Open a scan's folder")])

    def _open_recording(self) -> None:
        self._open(FROM_RECORDING, dialogs.ask_files(self, "Open a recording, with its meshes and electrodes"))

    def _open_sample(self) -> None:
        if self["Sample"] == _PHANTOM:
            self.bench.document.start("Making the phantom", demo.demo_contents)
        else:
            self.bench.document.open_sample(self["Sample"])
