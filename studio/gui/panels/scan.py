"""Open a scan, and choose how to look at it."""

from studio.gui import dialogs
from studio.gui.panels.panel import Panel, listed
from studio.study.contents import Contents
from studio.views.slices import PLANES, WINDOWS, usual_window


class ScanPanel(Panel):
    slices, traces, view = 1, False, "Other planes"

    def build(self) -> None:
        self.button(
            "Open folder…",
            "A DICOM series, or a stack of pictures.",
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
        self.choice("Plane", "The plane in the large view.", PLANES, self.bench.slices.set_plane)
        self.choice("Window", "The range of grey.", ("Automatic", *WINDOWS), self._window)
        self.note("Facts")

    def hint(self, contents: Contents) -> str:
        return "" if contents.scan else "Drop a scan's file or folder on the window, or open one."

    def refresh(self, contents: Contents) -> None:
        scan = contents.scan
        self["Plane"] = self.bench.slices.plane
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

    def _open(self, path: str) -> None:
        self.bench.document.open([path] if path else [])

    def _window(self, name: str) -> None:
        if self.contents.scan is not None:
            self.bench.slices.set_window(WINDOWS.get(name) or usual_window(self.contents.scan))
