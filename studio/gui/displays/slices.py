"""The scan in napari's canvas: one plane at a time, with labels, cross-sections and the crosshair."""

from collections.abc import Callable
from typing import Any

import numpy as np
from qtpy.QtCore import QTimer

from segmentation.core.arrays import Array, apply_affine
from segmentation.images.labels import STRUCTURES
from segmentation.images.scan import Scan
from segmentation.tracing.cardiac_planes import CARDIAC_PLANES, HeartAxes
from segmentation.tracing.frames import Frames
from segmentation.tracing.sections import AnySection
from segmentation.tracing.sheet import Sheet
from studio.commands.anatomy.guides import heart_axes
from studio.commands.forward.simulation import interior_potentials
from studio.gui import napari_adapter
from studio.gui.displays.slice_layers import TEXT_COLOUR, SliceLayers
from studio.gui.session import Session
from studio.model.guides import Guide
from studio.model.results import TORSO
from studio.views.colours import limits
from studio.views.slice_lines import Groups, crosses, slice_lines
from studio.views.slices import PLANES, middle_of, usual_window
from studio.views.stacks import CINE, NO_SIDES, CardiacStack, FrameStack, Stack, cine_stack

POTENTIAL_SAMPLES = 56
MOST_SMALL_VIEWS = 4
HEART_ZOOM = 1.4  # Cardiac planes and cine images are far wider than the heart, which lies near their middle.


class Slices:
    """Keeps the slice on show equal to the study."""

    def __init__(self, session: Session, viewer: Any) -> None:
        self.session = session
        self.viewer = viewer
        self.plane = "axial"
        self.window = (0.0, 1.0)
        self.potentials = False
        self.frames: Frames | None = None
        """Tracked or echo frames that are shown in place of the study's scan."""
        self.stack: Stack | None = None
        """The slices on show."""
        self.guide: Callable[[], Guide | None] = lambda: None
        """Gives the guide whose contours and points are drawn, if any."""
        self._layers = SliceLayers(viewer)
        self._axes: HeartAxes | None = None
        self._frame = 0
        self._source: object = None
        self._made_from: object = None
        self._resliced: object = None
        self._labels: object = None
        self._drawn: object = None
        self._sketches: dict[str, tuple[Array, str]] = {}
        self._moving = False
        self._wanted = False
        self._warm = False
        napari_adapter.share_opengl(viewer)
        session.changed.connect(self.refresh)
        session.crosshair_moved.connect(self._follow)
        session.time_changed.connect(lambda _: self.draw_potentials())
        viewer.dims.events.point.connect(self._scrolled)

    @property
    def layers(self) -> dict[str, Any]:
        return self._layers.by_name

    @property
    def planes(self) -> list[str]:
        """The planes that can be chosen."""
        cine = [] if self.session.contents.cine is None else [CINE]
        return [*cine, *PLANES, *CARDIAC_PLANES]

    @property
    def scan(self) -> Scan | None:
        """The volume on show."""
        return None if self.stack is None else self.stack.scan

    @property
    def on_frames(self) -> bool:
        """Whether separate images are on show, which have no voxels to label."""
        return isinstance(self.stack, FrameStack)

    @property
    def shows_labels(self) -> bool:
        """Labels would hide the edges to which a guide's contours are dragged."""
        return self.guide() is None

    @property
    def across(self) -> int:
        """The stack's own axis across the slice on show."""
        return 2 if self.stack is None else self.stack.order[0]

    @property
    def number(self) -> int:
        """The slice on show, from 0."""
        if self.stack is None or self.on_frames:
            return self._frame
        return self.stack.number_through(self.session.crosshair)

    @property
    def to_patient(self) -> Array:
        """The matrix from the mm of the slice on show to the patient's."""
        return np.eye(4) if self.stack is None else self.stack.to_patient(self.number)

    @property
    def sheet(self) -> Sheet:
        """The slice on show, placed in the patient."""
        assert self.stack is not None
        return self.stack.sheet(self.number)

    @property
    def section(self) -> AnySection:
        """The slice on show, as the label tools take it."""
        assert self.stack is not None
        return self.stack.section(self.number)

    @property
    def axes(self) -> HeartAxes:
        """The axes of the cardiac planes. They stay as they are while the heart is corrected."""
        if self._axes is None:
            self._axes = heart_axes(self.session.contents, self.session.crosshair)
        return self._axes

    def point_at(self, own: Array) -> Array:
        """Return the place in the patient of a position on the canvas, given along the stack's own axes."""
        assert self.stack is not None
        on_slice = np.array(own, dtype=float)
        on_slice[self.across] = self.stack.position(self.number)
        return apply_affine(self.to_patient, on_slice)

    def other_views(self) -> list[tuple[Stack, int]]:
        """Return the stacks and slices that the small views show."""
        scan, crosshair = self.session.contents.scan, self.session.crosshair
        if self.plane == CINE and self.frames is None and isinstance(self.stack, FrameStack):
            numbers = [self._nearest_parallel(self.stack), *range(self.stack.parallel, self.stack.count)]
            others = [number for number in numbers if number != self._frame]
            return [(self.stack, number) for number in others[:MOST_SMALL_VIEWS]]
        if scan is None or (self.frames is not None and not self.frames.placed):
            return []
        family = CARDIAC_PLANES if self.plane in CARDIAC_PLANES else PLANES
        stacks = [self._stack_of(scan, plane) for plane in family if plane != self.plane]
        return [(stack, stack.number_through(crosshair)) for stack in stacks]

    def lines_on(self, stack: Stack, sheet: Sheet) -> Groups:
        """Return what the study draws over a slice."""
        if isinstance(stack, FrameStack) and not stack.frames.placed:
            return []
        return slice_lines(self.session.contents, sheet, float(np.ptp(stack.ends[:, 0])) / 100, self.guide())

    def show_frames(self, frames: Frames | None, number: int = 0) -> None:
        """Show frames for tracing, or with None the study's scan again."""
        self.session.take(None)
        self.frames = frames
        self._frame = number
        self.refresh()
        self.session.changed.emit()

    def reset(self) -> None:
        self.potentials = False
        self.guide = lambda: None
        self.plane = "axial"
        self._axes = None
        self._sketches.clear()
        self.show_frames(None)
        self.fit()
        if self.scan is not None:
            self.set_window(usual_window(self.scan))

    def set_plane(self, plane: str, number: int | None = None) -> None:
        """Show another plane; for a cine's images, a certain one."""
        entering = plane in CARDIAC_PLANES and self.plane not in CARDIAC_PLANES
        self.plane = plane
        if entering:
            self.align_axes()
        else:
            self.refresh()
        if number is not None:
            self.go_to(number)
        self.session.changed.emit()
        self.fit()

    def align_axes(self) -> None:
        """Lay the cardiac planes along the heart's present axes, through the middle of the LV."""
        self._axes = None
        self.session.crosshair = np.array(self.axes.centre)
        self.refresh()

    def turn_axes(self, start: HeartAxes, axis: Array, radians: float) -> None:
        """Show the cardiac planes turned about a line through the crosshair."""
        self._axes = start.turned(axis, radians, self.session.crosshair)
        self.refresh()

    def step(self, slices: int) -> None:
        """Move by a number of slices."""
        if self.stack is not None:
            self.go_to(int(np.clip(self.number + slices, 0, self.stack.count - 1)))

    def go_to(self, number: int) -> None:
        """Show a slice, and take the crosshair onto it."""
        assert self.stack is not None
        self._frame = number
        if self.frames is None:
            self.session.crosshair = self.stack.sheet(number).dropped(self.session.crosshair)
        self.session.crosshair_moved.emit()

    def fit(self) -> None:
        QTimer.singleShot(0, napari_adapter.main_window(self.viewer), self._fit)

    def _fit(self) -> None:
        self.viewer.fit_to_view()
        if self.frames is None and self.plane not in PLANES:
            self.viewer.scene.camera.zoom *= HEART_ZOOM

    def set_window(self, window: tuple[float, float]) -> None:
        self.window = window
        if self.layers:
            self.layers["Scan"].contrast_limits = window
        self.session.crosshair_moved.emit()

    def want(self) -> None:
        """Begin to show scans. Making napari's layers takes a second, which the first screen need not wait for."""
        if not self._wanted:
            self._wanted = True
            self.refresh()

    def refresh(self) -> None:
        if not self._wanted:
            return
        contents = self.session.contents
        if self.frames is not None and self.frames.placed and contents.sweep is None:
            self.frames = None
        source = self.frames or contents.cine or contents.scan
        if source is not None and not self._warm:
            self.session.work("Loading the slices", napari_adapter.warm_up, self._warmed)
            return
        if source is not self._source:
            self._source = source
            self._load()
        if self.stack is None:
            self._layers.caption("No scan. Open one in the Scan step, or drop it here.")
            return
        if self._made_from != self._inputs():
            self._restack()
        if self.layers["Labels"].visible != self.shows_labels:
            self.layers["Labels"].visible = self.shows_labels
        if contents.labels is not self._labels:
            self.draw_labels()
        drawn = (contents.surfaces, contents.outlines, contents.heart_edge, self.guide())
        if self._drawn != drawn:
            self._drawn = drawn
            self.draw_lines()
        self.draw_potentials()

    def draw_labels(self, values: Array | None = None) -> None:
        """Show the study's labels, or a tool's preview of them."""
        stack, labels = self.stack, self.session.contents.labels
        assert stack is not None
        self._labels = labels
        if values is None and labels is not None and stack.shows(labels):
            values = labels.values
        self._layers.colour_labels(STRUCTURES if labels is None else labels.structures)
        if values is None:
            values = np.broadcast_to(np.uint8(0), stack.shape)
        elif isinstance(stack, CardiacStack):
            values = stack.label_image(values, self.number)
        self._layers.show("Labels", values, stack)

    def sketch(self, name: str, segments: Array | None, colour: str = TEXT_COLOUR) -> None:
        """Draw a tool's (k, 2, 3) segments on the slice, in place of the last of that name."""
        self._sketches.pop(name, None)
        if segments is not None:
            self._sketches[name] = (segments, colour)
        self.draw_lines()

    def draw_lines(self) -> None:
        if self.stack is None:
            return
        sheet = self.sheet
        groups = self.lines_on(self.stack, sheet)
        if self.frames is None:
            arm = float(np.ptp(self.stack.ends[:, 0])) / 40
            groups.append((crosses(sheet.dropped(self.session.crosshair), sheet, arm), TEXT_COLOUR))
        self._layers.draw_lines([*groups, *self._sketches.values()], self.stack, self.number)

    def draw_potentials(self) -> None:
        """Lay the simulation's potential over the slice, if that is switched on."""
        contents, result, stack = self.session.contents, self.session.contents.simulation, self.stack
        shown = self.potentials and self.frames is None and not contents.outdated("simulation")
        if stack is not None and not shown and self.layers["Potential"].visible:
            self.layers["Potential"].visible = False
        if not shown or result is None or stack is None:
            return
        to_patient, across = self.to_patient, self.across
        skin = apply_affine(np.linalg.inv(to_patient), contents.surface("torso").vertices)
        low, step = skin.min(axis=0), np.ptp(skin, axis=0) / (POTENTIAL_SAMPLES - 1)
        low[across], step[across] = stack.position(self.number), stack.affine[across, across]
        shape = np.where(np.arange(3) == across, 1, POTENTIAL_SAMPLES)
        points = apply_affine(to_patient, low + step * np.indices(shape.tolist()).reshape(3, -1).T)
        sample = result.peak if contents.view.time is None else result.sample_at(contents.view.time)
        time = float(result.times[sample])
        reach = 2 * limits(result.maps[TORSO].values, True)[1]

        def done(values: Array) -> None:
            if self.stack is stack and self.potentials:
                layer = self.layers["Potential"]
                layer.data = np.nan_to_num(values).reshape(shape).T
                layer.scale, layer.translate = step[::-1], low[::-1]
                layer.contrast_limits, layer.visible = (-reach, reach), True
                self._layers.caption(f"Potential at {time:.0f} ms\nBlue −{reach:.1f}, red +{reach:.1f} mV")

        self.session.work("Interior potential", lambda: interior_potentials(contents, points, time), done)

    def _warmed(self, _: None) -> None:
        self._warm = True
        self.session.changed.emit()

    def _stack_of(self, scan: Scan, plane: str) -> Stack:
        return CardiacStack(scan, plane, self.axes) if plane in CARDIAC_PLANES else Stack(scan, plane)

    def _inputs(self) -> object:
        """Return all that decides which stack is on show."""
        contents = self.session.contents
        if self.plane == CINE:
            return self.frames or contents.phase
        return self.frames or (contents.scan, self.plane, self.plane in CARDIAC_PLANES and self._axes)

    def _new_stack(self) -> Stack | None:
        contents = self.session.contents
        if self.frames is not None:
            return FrameStack(self.frames.stack, "frames", self.frames)
        if contents.cine is not None and self.plane == CINE:
            return cine_stack(contents.cine, contents.phase)
        return None if contents.scan is None else self._stack_of(contents.scan, self.plane)

    def _load(self) -> None:
        """Make new layers, for another subject or for frames."""
        contents = self.session.contents
        self.stack = self._made_from = None
        self._layers.clear()
        if self.frames is None:
            self._axes = None
            self.session.crosshair = middle_of(contents)
            if contents.cine is not None:
                self.plane = CINE
                self.session.crosshair = contents.cine.centre
            elif self.plane not in PLANES:
                self.plane = "axial"
        stack = self._new_stack()
        if stack is None:
            self._layers.name_sides(NO_SIDES)
            return
        if self.frames is None:
            self._frame = 0
        self.window = usual_window(stack.scan)
        self._moving = True
        self._layers.create(stack.scan.values, self.window)
        self._restack()
        self.fit()

    def _restack(self) -> None:
        """Put another plane or phase of the same subject in the layers."""
        self.stack = stack = self._new_stack()
        assert stack is not None
        self._made_from = self._inputs()
        self._resliced = None
        self._frame = min(self._frame, stack.count - 1)
        self._moving = True
        self._layers.place(stack)
        if not isinstance(stack, CardiacStack):
            self._layers.show("Scan", stack.scan.values, stack)
            self.draw_labels()
        self._moving = False
        self.session.crosshair_moved.emit()

    def _nearest_parallel(self, stack: FrameStack) -> int:
        return int(stack.distances(self.session.crosshair)[: stack.parallel].argmin())

    def _follow(self) -> None:
        stack = self.stack
        if stack is None:
            return
        if isinstance(stack, FrameStack) and self._frame < stack.parallel:
            self._frame = self._nearest_parallel(stack)
        number = self.number
        self._moving = True
        if isinstance(stack, CardiacStack):
            if self._resliced != number:
                self._resliced = number
                self._layers.show("Scan", stack.sheet(number).picture, stack)
                self.draw_labels()
        elif not self.on_frames:
            self.session.crosshair[self.across] = stack.position(number)
        self.draw_lines()
        self.viewer.dims.set_point(2 - self.across, stack.position(number))
        self._moving = False
        self._layers.caption(stack.caption(number))
        self._layers.name_sides(stack.sides)
        self.draw_potentials()

    def _scrolled(self, _: Any) -> None:
        if not self._moving and self.stack is not None:
            number = self.stack.number_at(self.viewer.dims.point[2 - self.across])
            if number != self.number:
                self.go_to(number)
