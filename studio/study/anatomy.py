"""The study's commands from a scan to surfaces and electrodes."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from segmentation.core.errors import InputError
from segmentation.geometry.checks import Defect
from segmentation.tracing.sections import Section
from studio import formats
from studio.commands.anatomy import (
    cine,
    electrodes,
    fitting,
    generic,
    guides,
    label_maps,
    markers,
    scans,
    surface_edits,
    surfaces,
    tracing,
)
from studio.formats.items import FilePath
from studio.formats.labels import read_label_map
from studio.study.document import Document


class AnatomyCommands(Document):
    """The methods of `Study` that the Scan, Trace, Surfaces and Electrodes steps correspond to."""

    def open_scan(self, path: FilePath, **options: Any) -> None:
        """Start the study from a scan.

        Parameters
        ----------
        path : path
            A file or a folder.
        **options
            Those of `studio.formats.read_scan`.
        """
        from studio.formats.volumes.cine import read_cine  # pydicom is slow to import.

        if not options and (found := read_cine(path)) is not None:
            self.history.apply("Open scan", cine.start_from_cine(found, Path(path).absolute().name))
            return
        scan = formats.read_scan(path, **options)
        self.history.apply("Open scan", scans.start_from_scan(scan, Path(path).absolute().name))

    def segment(self) -> None:
        """Label body, lungs, heart and bone."""
        self.history.apply("Segment", scans.segment_scan(self.contents))

    def import_labels(self, path: FilePath, *, names: Mapping[int, str] | Mapping[str, str] | None = None) -> None:
        """Replace the labels and the heart with those of a label map.

        Parameters
        ----------
        path : path
            A file, or a folder of masks.
        names : dict, optional
            What the segments are, as for `studio.formats.read_labels`.
        """
        label_map = read_label_map(path).named(names or {})
        self.history.apply("Import labels", label_maps.import_label_map(self.contents, label_map))

    def threshold(self, name: str, low: float, high: float, *, overwrite: bool = False) -> None:
        """Give a structure the voxels whose values lie in a range.

        Parameters
        ----------
        name : str
            The structure, such as "bone".
        low : float
            The lowest value, in the scan's unit.
        high : float
            The highest value.
        overwrite : bool
            Whether voxels of other structures are taken too.
        """
        change = tracing.threshold(self.contents, name, low, high, on_slice=None, overwrite=overwrite)
        self.history.apply("Threshold", change)

    def grow_from_seeds(self) -> None:
        """Grow the labels that are painted so far until they fill the scan."""
        self.history.apply("Grow from seeds", tracing.grow_from_seeds(self.contents))

    def fill_between_slices(self, name: str, *, axis: int = 2, overwrite: bool = False) -> None:
        """Label what a structure's outlines enclose, and interpolate between the slices that are traced.

        Parameters
        ----------
        name : str
            The structure, such as "heart".
        axis : int
            The axis across the slices: 0 for x, 1 for y or 2 for z.
        overwrite : bool
            Whether voxels of other structures are taken too.
        """
        change = tracing.fill_between_slices(self.contents, name, Section(axis, 0.0), overwrite=overwrite)
        self.history.apply("Fill between", change)

    def show_phase(self, phase: int) -> None:
        """Go to a phase of a cine MR.

        Parameters
        ----------
        phase : int
            From 0.
        """
        change = cine.show_phase(self.contents, phase)
        self.history.apply("Show another phase", change | cine.follow_phase(self.contents.changed(change)))

    def fit_heart(self, points: Mapping[str, ArrayLike] | None = None) -> None:
        """Fit the four-chamber model to guide points.

        Parameters
        ----------
        points : dict of (n, 3) arrays, optional
            Positions in mm, named as for `segmentation.fit_heart`. By default the traced outlines and digitised points
            are used.
        """
        change = guides.fit_to_traced(self.contents) if points is None else guides.fit_to_points(self.contents, points)
        guide = guides.guide_of(self.contents.changed(change))
        if guide.conflicting:
            raise InputError(guide.problem)
        self.history.apply("Fit the heart", change)

    def complete_torso(self) -> None:
        """Put the generic torso and lungs round the heart, where the scan shows too little of the body."""
        self.history.apply("Complete the torso", guides.complete_torso(self.contents))

    def find_electrodes(self) -> None:
        """Take the metal markers on the CT's skin as the electrodes."""
        self.history.apply("Find electrodes", markers.find_electrodes(self.contents))

    def number_electrodes(self, *ends: ArrayLike) -> None:
        """Number a vest's electrodes by strip.

        Parameters
        ----------
        *ends : (2, 3) arrays
            Positions in mm near the first and the last electrode of strip 1, and of any strips that follow it.
        """
        self.history.apply("Number the electrodes", markers.number_by_strip(self.contents, ends)[0])

    def make_surfaces(self, **options: float) -> None:
        """Make surfaces from the labels.

        Parameters
        ----------
        **options : float
            Those of `segmentation.surfaces_from_labels`.
        """
        self.history.apply("Make surfaces", surfaces.make_surfaces(self.contents, **options))

    def fit_surface(self, name: str, *, edge: float = 10.0, **options: Any) -> float:
        """Fit a structure's surface to its outlines, digitised points and pins.

        Parameters
        ----------
        name
            The structure, such as "heart".
        edge
            The side of the heart's triangles in mm; larger organs get larger ones.
        **options
            Those of `segmentation.fit_surface`.

        Returns
        -------
        float
            The RMS distance of the data from the surface, in mm.
        """
        if name in self.contents.pins:
            options.setdefault("pins", self.contents.pins[name])
        fit = fitting.fit_of(self.contents, name, self.contents.points.get(name, ()), **options)
        self.history.apply(f"Fit {name}", fitting.apply_fit(self.contents, name, fit, edge=edge))
        return fit.rms

    def stitch_surface(self, name: str, *, edge: float = 10.0) -> None:
        """Make a structure's surface by joining its parallel outlines.

        Parameters
        ----------
        name : str
            The structure, such as "heart".
        edge : float
            The triangles' edge length, in mm.
        """
        self.history.apply(f"Stitch {name}", fitting.stitch_structure(self.contents, name, edge=edge))

    def fit_to_landmarks(self, *, method: str = "host mesh") -> float:
        """Fit the generic model to the study's landmarks.

        Parameters
        ----------
        method : str
            "host mesh", "similarity" or "rigid".

        Returns
        -------
        float
            The RMS distance that is left at the landmarks, in mm.
        """
        moved = generic.fit_landmarks(self.contents, method=method)
        self.history.apply("Customise the model", generic.move_model(self.contents, moved))
        return moved.rms

    def check_surfaces(self) -> list[Defect]:
        """Return what is wrong with the surfaces, with what rules out a solve first."""
        return surface_edits.defects_of(self.contents.surfaces)

    def repair_surfaces(self) -> None:
        """Close, orient and separate the surfaces, so that they can be solved on."""
        repaired = surface_edits.repair_surfaces(self.contents.surfaces)
        self.history.apply("Repair", surface_edits.replace_surfaces(self.contents, repaired))

    def estimate_ventricles(self) -> None:
        """Fit generic ventricles inside the heart's outline."""
        self.history.apply("Estimate ventricles", surfaces.add_estimated_ventricles(self.contents))

    def join_ventricles(self, epicardium: str, left: str, right: str | None = None) -> None:
        """Make the ventricles from three of the study's surfaces.

        Parameters
        ----------
        epicardium : str
            The name of the outer surface.
        left : str
            The name of the LV's endocardium.
        right : str, optional
            The name of the RV's endocardium.
        """
        self.history.apply("Join ventricles", surface_edits.build_ventricles(self.contents, epicardium, left, right))

    def move_heart(self, *, shift: ArrayLike = (0, 0, 0), turn: ArrayLike = (0, 0, 0), scale: float = 1.0) -> None:
        """Move the heart, with the sources in it.

        Parameters
        ----------
        shift : (3,)
            In mm.
        turn : (3,)
            A rotation vector in degrees, about the heart's centre.
        scale
            The factor by which it grows.
        """
        matrix = surface_edits.heart_motion(self.contents, shift=shift, turn=turn, scale=scale)
        self.history.apply("Move the heart", surface_edits.move_heart(self.contents, matrix))

    def place_electrodes(
        self, layouts: Iterable[str] = electrodes.USUAL_LAYOUTS, *, rows: int = 8, columns: int = 16
    ) -> None:
        """Place standard lead systems on the torso.

        Parameters
        ----------
        layouts : iterable of str
            Any of "12-lead", "frank", "vest", "jacket" and "octahedral".
        rows : int
            The number of electrodes on each strip of the vest.
        columns : int
            The number of strips.
        """
        if isinstance(layouts, str):
            layouts = [layouts]
        change = electrodes.place_electrodes(self.contents, layouts, rows=rows, columns=columns)
        self.history.apply("Place electrodes", change)

    def slide_electrodes(self, *, up: float = 0.0, turn: float = 0.0, vest_only: bool = False) -> None:
        """Slide the electrodes over the skin.

        Parameters
        ----------
        up : float
            Toward the head, in mm.
        turn : float
            About the body's long axis, in degrees.
        vest_only : bool
            Whether the 12-lead and Frank electrodes stay where they are.
        """
        change = electrodes.slide_electrodes(self.contents, up=up, turn=turn, vest_only=vest_only)
        self.history.apply("Slide electrodes", change)

    def register_electrodes(self, *, scale: bool = False) -> str:
        """Register digitised electrodes to the skin, by the iterative closest point method.

        Parameters
        ----------
        scale : bool
            Whether a uniform scale is fitted too.

        Returns
        -------
        str
            An account of the error that is left.
        """
        change, account = electrodes.register_electrodes(self.contents, scale=scale)
        self.history.apply("Register electrodes", change)
        return account
