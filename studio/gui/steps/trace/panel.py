"""Label the scan, automatically or by hand, and outline structures on it."""

from collections.abc import Callable

from qtpy.QtGui import QColor, QIcon, QPixmap

from segmentation.core.errors import InputError
from segmentation.heart.account import POOR_FIT, provenance
from segmentation.images.labels import STRUCTURES
from segmentation.tracing.sections import AnySection
from studio import formats
from studio.commands.anatomy import tracing
from studio.commands.anatomy.scans import labels_of, segment_scan
from studio.gui import dialogs
from studio.gui.form import fill
from studio.gui.steps.base import Panel, listed
from studio.gui.steps.scan.plane_choice import PlaneChoice
from studio.gui.steps.trace import tools
from studio.gui.steps.trace.label_import import import_from
from studio.model.contents import Contents
from studio.views.slice_lines import OUTLINE_COLOUR
from studio.views.slices import middle_of
from studio.views.wording import structure_named, structure_titles

_LABEL_FILES = {".nrrd": "NRRD, with names", ".nii.gz": "NIfTI", ".mha": "MetaImage"}
_OPTIONS = ("Brush", "Tolerance", "Reach", "From", "To", "Apply threshold", "Through slices", "Over other organs")
_NEED_VOXELS = (
    *("Segment automatically", "Heart edge", "Colour…", "Paint", "Erase", "Threshold", "Grow"),
    *("Grow from seeds", "Fill between", "Import…", "Masks…", "Export…"),
)


class TracePanel(Panel):
    slices, traces, view = 1, False, "Other planes"

    def build(self) -> None:
        self._threshold = tools.Threshold(self)
        self._unused_names: list[str] = []
        self.button(
            "Segment automatically", "Find body, lungs, heart and bone in a chest CT.", self._segment, main=True
        )
        self.tool(
            "Heart edge",
            "Click the heart's true edge where the labels miss it, then segment again. A right click removes a point.",
            tools.HeartEdge(self),
            beside=True,
        )
        self.note("Notes")
        self._planes = PlaneChoice(self)
        self.listing("Structure", "The structure that the tools trace.", lambda _: self._show_tool_rows(), rows=7)
        self.button("New…", "Add a structure with a name of your own.", self._add)
        self.button("Colour…", "Choose this structure's colour.", self._recolour, beside=True)
        self.button("Clear", "Remove this structure's labels and outlines.", self._clear, beside=True)
        self.button("Clear all", "Remove all labels and outlines.", self._clear_all, beside=True)
        self._build_label_tools()
        self.heading("Outlines")
        self.tool(
            "Spline",
            "Click around the structure. Drag a point to move it, "
            "click the curve to add one, right-click to remove one.",
            tools.Spline(self),
        )
        self.tool(
            "Live wire",
            "Click on an edge, and follow it with a few clicks back to the first, or press Enter. "
            "A right click or Undo takes one back.",
            tools.Wire(self),
            beside=True,
        )
        self.button("Delete", "Delete this structure's outlines on this slice.", self._delete, beside=True)
        self.note("Outlined")
        self.button("Back to the scan", "Leave the tracked frames.", lambda: self.bench.slices.show_frames(None))
        self.heading("Label maps")
        self.button("Import…", "Open a label map, such as Slicer's.", lambda: self._import(dialogs.ask_file))
        self.button(
            "Masks…",
            "Open a folder with a mask for each structure, such as TotalSegmentator's.",
            lambda: self._import(dialogs.ask_folder),
            beside=True,
        )
        self.button("Export…", "Write the labels on the scan's grid.", self._export, beside=True)
        self.session.tool_changed.connect(self._show_tool_rows)
        self.session.crosshair_moved.connect(self._preview)
        self._show_tool_rows()

    def _build_label_tools(self) -> None:
        self.heading("Labels")
        self.tool("Paint", "Drag to paint. The wheel steps through slices.", tools.Brush(self, erase=False))
        self.tool("Erase", "Drag to erase this structure.", tools.Brush(self, erase=True), beside=True)
        self.tool("Threshold", "Click a tissue, or type a range, and apply it.", self._threshold, beside=True)
        self.tool("Grow", "Click a tissue to take all like it that is joined to it.", tools.Wand(self), beside=True)
        self.number("Brush", "The brush's radius", 6, (0.5, 60), "mm", step=0.5)
        self.number("Tolerance", "How far values may differ from the one clicked; HU in a CT", 60, (0, 1e5), step=10)
        self.number("Reach", "How far from the click it may grow", 80, (1, 500), "mm", step=10)
        self.number("From", "The lowest value taken; HU in a CT", 200, (-1e6, 1e6), "", self._preview, step=10)
        self.number("To", "The highest value taken; HU in a CT", 2000, (-1e6, 1e6), "", self._preview, step=10)
        self.check("Through slices", "Work in 3D, not on this slice alone.")
        self.check("Over other organs", "Take voxels that another organ has.", True, self._preview)
        self.button("Apply threshold", "Give the voxels in the range to this structure.", self._apply_threshold)
        self.button(
            "Grow from seeds",
            "Paint strokes in each organ, and of torso around them. They grow until they meet at edges.",
            lambda: self.session.run("Grow from seeds", tracing.grow_from_seeds),
        )
        self.button(
            "Fill between",
            "Label this structure inside its outlines, and by shape on the empty slices between those traced.",
            self._fill,
            beside=True,
        )

    @property
    def structure(self) -> str:
        return self["Structure"]

    @property
    def on_slice(self) -> AnySection | None:
        """The slice that a tool keeps to; None if it works in 3D."""
        return None if self["Through slices"] else self.bench.slices.section

    def hint(self, contents: Contents) -> str:
        if self.bench.slices.frames is not None:
            return "Outline a structure on each frame, then fit it in the Surfaces step."
        if self.bench.slices.on_frames:
            return "Outlines can be drawn on the cine's own images. To paint labels, choose another plane."
        if contents.scan is None:
            return "Open a scan in the Scan step first."
        return "" if contents.labels or contents.outlines else "Segment the scan, or choose a structure and trace it."

    def enter(self) -> None:
        if self.bench.slices.frames is not None and self.contents.outlines:
            self._list_structures(self.contents)
            self["Structure"] = self.contents.outlines[-1].structure
        # The potential would hide the labels.
        if self.bench.slices.potentials:
            self.bench.slices.potentials = False
            self.session.crosshair_moved.emit()

    def refresh(self, contents: Contents) -> None:
        self._list_structures(contents)
        names, frames = [outline.structure for outline in contents.outlines], self.bench.slices.frames is not None
        self["Outlined"] = ", ".join(f"{name}: {names.count(name)}" for name in dict.fromkeys(names))
        self["Notes"] = "" if frames else self._notes(contents)
        self.reveal("Back to the scan", frames)
        self._planes.refresh()
        self._enable_label_tools()
        for label in ("New…", "Spline", "Live wire", "Delete", "Clear", "Clear all"):
            self.controls[label].setEnabled(contents.scan is not None or frames)

    def _notes(self, contents: Contents) -> str:
        heart, notes = contents.heart_model, contents.labels.notes if contents.labels else ()
        if heart is None or contents.labels is None:
            return listed({}, notes)
        if heart.doubtful:
            notes = (*notes, POOR_FIT)
        return f"{provenance(heart)} The Heart step corrects it.\n{listed({}, notes)}".strip()

    def _list_structures(self, contents: Contents) -> None:
        """List the labels' structures, and then those that only outlines have."""
        colours = {each.name: each.colour for each in (contents.labels.structures if contents.labels else STRUCTURES)}
        for name in (*(outline.structure for outline in contents.outlines), *self._unused_names):
            colours.setdefault(name, OUTLINE_COLOUR)
        listing = self.controls["Structure"]
        fill(listing, structure_titles(colours), self.structure or "heart")
        for row, colour in enumerate(colours.values()):
            swatch = QPixmap(12, 12)
            swatch.fill(QColor(colour))
            icon = QIcon(swatch)
            icon.addPixmap(swatch, QIcon.Mode.Selected)
            listing.item(row).setIcon(icon)

    def _enable_label_tools(self) -> None:
        """Labels are voxels, which separate images do not have."""
        usable = self.contents.scan is not None and not self.bench.slices.on_frames
        for label in _NEED_VOXELS:
            self.controls[label].setEnabled(usable)
        if not usable and not isinstance(self.session.tool, tools.Spline | tools.Wire | None):
            self.session.take(None)

    def _show_tool_rows(self) -> None:
        for label in _OPTIONS:
            self.reveal(label, label in getattr(self.session.tool, "rows", ()))
        self._preview()

    def _preview(self, _: object = None) -> None:
        self._threshold.preview()

    def _segment(self) -> None:
        first = self.contents.labels is None
        self.session.notice("")
        self.session.run("Segment", segment_scan, then=self._centre if first else None)

    def _centre(self) -> None:
        self.session.set_crosshair(middle_of(self.contents))

    def _add(self) -> None:
        if name := structure_named(dialogs.ask_text(self, "New structure", "Its name, such as liver:").strip()):
            if self.contents.scan is None:
                self._unused_names.append(name)
            else:
                self.session.edit("Add a structure", {"labels": labels_of(self.contents).with_structure(name)})
            self.refresh(self.contents)
            self["Structure"] = name

    def _recolour(self) -> None:
        labels = tracing.labels_with(self.contents, self.structure)
        if colour := dialogs.ask_colour(self, labels.structure(self.structure).colour):
            self.session.edit("Change a colour", {"labels": tracing.recolour(labels, self.structure, colour)})

    def _clear(self) -> None:
        self.session.edit(f"Clear {self.structure}", tracing.clear_structure(self.contents, self.structure))

    def _clear_all(self) -> None:
        self.session.edit(
            "Clear all", {"labels": None, "outlines": (), "heart_edge": (), "heart_model": None, "guides": ()}
        )

    def _apply_threshold(self) -> None:
        name, ends, overwrite = self.structure, (self["From"], self["To"]), self["Over other organs"]
        where = self.on_slice
        self.session.take(None)
        self.session.run("Threshold", lambda c: tracing.threshold(c, name, *ends, on_slice=where, overwrite=overwrite))

    def _fill(self) -> None:
        name, section, overwrite = self.structure, self.bench.slices.section, self["Over other organs"]
        self.session.run(
            "Fill between", lambda contents: tracing.fill_between_slices(contents, name, section, overwrite=overwrite)
        )

    def _delete(self) -> None:
        sheet, outlines = self.bench.slices.sheet, self.contents.outlines
        kept = tuple(o for o in outlines if o.structure != self.structure or not sheet.holds(o.points))
        if len(kept) == len(outlines):
            raise InputError(f"There is no outline of {self.structure} on this slice. Choose its structure and slice.")
        self.session.edit("Delete an outline", {"outlines": kept})

    def _import(self, ask: Callable[[Panel, str], str]) -> None:
        if path := ask(self, "Import labels"):
            import_from(self, path)

    def _export(self) -> None:
        labels = self.contents.labels
        if labels is None:
            raise InputError("There are no labels to export. Segment or trace the scan first.")
        if path := dialogs.ask_target(self, "Export labels", _LABEL_FILES):
            self.session.write(path, lambda: formats.write_volume(path, labels))
