"""The dialogs for the options of a movie and of a figure."""

from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QDialog, QDialogButtonBox, QDoubleSpinBox, QVBoxLayout

from segmentation.core.errors import InputError
from studio.gui.form import Form, plain_label
from studio.gui.session import Session
from studio.views import export_options as limits
from studio.views import figures, movie
from studio.views.beats import beat_span
from studio.views.captions import caption_of
from studio.views.export_options import ExportOptions
from studio.views.foot import leads_of, strip_lead

_SIZES = ((640, 480), (960, 540), limits.MOVIE_SIZE, (1920, 1080), limits.LARGEST_MOVIE)
_SLOWINGS = (1, 2, 4, 10, 20, 50, 100)
_COLUMNS = {limits.SINGLE_COLUMN_MM: "One column", limits.DOUBLE_COLUMN_MM: "Two columns"}


class ExportDialog(QDialog):
    """Says what the options will give, or why they cannot be used, as they are changed."""

    def __init__(self, parent: Any, session: Session, path: Path) -> None:
        super().__init__(parent, windowTitle=f"Export {path.name}", minimumWidth=400)
        self.path = path
        self.contents = session.contents
        self.form = Form(session)
        self.summary = plain_label()
        self.summary.setMinimumHeight(4 * self.fontMetrics().height())
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.export_button = buttons.addButton("Export", QDialogButtonBox.ButtonRole.AcceptRole)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        for widget in (self.form, self.summary, buttons):
            column.addWidget(widget)
        self.build()
        for box in self.findChildren(QDoubleSpinBox):
            box.setKeyboardTracking(True)  # Or Enter would accept a number that has not been reviewed.
        self.review()

    def build(self) -> None:
        """Add the controls."""

    @property
    def options(self) -> ExportOptions:
        raise NotImplementedError

    def outcome(self) -> str:
        """Return what the options will give, or raise an InputError."""
        raise NotImplementedError

    def review(self, _: object = None) -> None:
        try:
            self.summary.setText(self.outcome())
            self.export_button.setEnabled(True)
        except InputError as error:
            self.summary.setText(str(error))
            self.export_button.setEnabled(False)


class MovieDialog(ExportDialog):
    def build(self) -> None:
        form = self.form
        self.shown = movie.moving_result(self.contents)
        whole = (float(self.shown.times[0]), float(self.shown.times[-1]))
        start, end = beat_span(self.shown)
        form.number("From", "The first frame's time", start, whole, "ms", self.review, step=10)
        form.number("To", "The last frame's time", end, whole, "ms", self.review, step=10)
        speeds = {1 / slowing: movie.speed_in_words(1 / slowing).capitalize() for slowing in _SLOWINGS}
        form.choice("Speed", "How fast the movie plays.", {None: "Automatic"} | speeds, self.review)
        sizes = {size: "{} × {} pixels".format(*size) for size in _SIZES}
        form.choice("Size", "The frame's width and height.", sizes, self.review)
        form["Size"] = limits.MOVIE_SIZE
        leads = {name: f"Lead {name}" for name in leads_of(self.shown)}
        form.choice("ECG strip", "The lead under the maps, with a cursor.", {None: "None"} | leads)
        form["ECG strip"] = strip_lead(self.shown)

    @property
    def options(self) -> ExportOptions:
        form = self.form
        lead = form["ECG strip"]
        return ExportOptions(
            start=form["From"], end=form["To"], speed=form["Speed"], size=form["Size"], lead=lead, strip=bool(lead)
        )

    def outcome(self) -> str:
        times, speed = movie.frame_times(self.shown, self.path, self.options)
        length = f"The movie lasts {len(times) / movie.FRAME_RATE:.1f} s ({movie.speed_in_words(speed)})."
        return f"{length}\nCaption: {caption_of(self.contents)}."


class FigureDialog(ExportDialog):
    def build(self) -> None:
        form = self.form
        form.number("Width", "The printed width", limits.DOUBLE_COLUMN_MM, limits.WIDTHS_MM, "mm", self.review, step=5)
        for number, (width, name) in enumerate(_COLUMNS.items()):
            use = partial(form.controls["Width"].setValue, width)
            form.button(name, f"{width:g} mm, as in most journals.", use, beside=number > 0).setAutoDefault(False)
        heights = (limits.HEIGHTS_MM[0] - 5, limits.HEIGHTS_MM[1])
        height = form.number("Height", "The printed height", heights[0], heights, "mm", self.review, step=5)
        height.setSpecialValueText("automatic")
        tip = "Most journals ask for 300 or more"
        form.number("Resolution", tip, limits.PRINT_DPI, limits.RESOLUTIONS_DPI, "dpi", self.review, step=50)

    @property
    def options(self) -> ExportOptions:
        form = self.form
        is_automatic = form["Height"] == form.controls["Height"].minimum()
        height = None if is_automatic else form["Height"]
        return ExportOptions(width=form["Width"], height=height, dpi=form["Resolution"])

    def outcome(self) -> str:
        pixels, _ = figures.image_size(self.options)
        lettering = f"lettered in {figures.text_points(self.form['Width']):g} pt"
        if self.path.suffix.lower() == ".png":
            return f"The 3D view, {pixels[0]} × {pixels[1]} pixels, {lettering}."
        return f"The flat maps and the ECG, {lettering}. Lines and text are vectors."
