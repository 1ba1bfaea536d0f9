"""Open a scan, and choose how to look at it."""

from studio.gui import dialogs
from studio.gui.steps.base import Panel, listed
from studio.gui.steps.scan.plane_choice import PlaneChoice
from studio.model.contents import Contents
from studio.views.slices import WINDOWS, usual_window

_MOUSE = (
    "Wheel: next slice. Ctrl and wheel: zoom. Right drag: pan. Click: move the crosshair. "
    "Double-click a small plane to bring it to the large view; drag in one to turn the cardiac planes."
)


class ScanPanel(Panel):
    slices, traces, view = 1, False, "Other planes"

    def build(self) -> None:
        self.button(
            "Open folder…",
            "A DICOM series, or a stack of images.",
            lambda: self._open(dialogs.ask_folder(self, "Open a scan")),
            main=True,
        )
        self.button(
            "Open file…",
            "NIfTI, NRRD, MHA, or any slice of a DICOM series.",
            lambda: self._open(dialogs.ask_file(self, "Open a scan")),
            beside=True,
        )
        self.heading("View")
        self._planes = PlaneChoice(self)
        self.choice("Window", "The range of grey.", ("Automatic", *WINDOWS), self._window)
        self.number("Level", "The value shown as mid grey; HU in a CT", 0, (-1e6, 1e6), "", self._grey, step=10)
        self.number("Width", "The range from black to white; HU in a CT", 1, (0.1, 1e6), "", self._grey, step=10.0)
        self.button("Fit to the view", "Undo any zoom and pan.", self.bench.slices.fit)
        self.note("Facts")
        self.note("Mouse", _MOUSE)
        self.session.crosshair_moved.connect(self._show_view)

    def hint(self, contents: Contents) -> str:
        return "" if contents.scan else "Drop a scan's file or folder on the window, or open one."

    def refresh(self, contents: Contents) -> None:
        scan = contents.scan
        self._show_view()
        self._planes.refresh()
        for label in ("View", "Window", "Level", "Width", "Fit to the view", "Mouse"):
            self.reveal(label, scan is not None)
        self["Facts"] = (
            ""
            if scan is None
            else listed(
                {
                    scan.modality or "Scan": "{} × {} × {}".format(*scan.shape),
                    "Voxel": "{:.2f} × {:.2f} × {:.2f} mm".format(*scan.spacing),
                },
                scan.notes,
            )
        )

    def _show_view(self) -> None:
        low, high = self.bench.slices.window
        self["Level"] = (low + high) / 2
        self["Width"] = high - low

    def _grey(self, _: float) -> None:
        self.bench.slices.set_window((self["Level"] - self["Width"] / 2, self["Level"] + self["Width"] / 2))

    def _open(self, path: str) -> None:
        self.bench.document.open([path] if path else [])

    def _window(self, name: str) -> None:
        if self.contents.scan is not None:
            self.bench.slices.set_window(WINDOWS.get(name) or usual_window(self.contents.scan))
