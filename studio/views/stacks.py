"""The slices that can be paged through: in the scanner's planes, in the heart's, or as separate frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from segmentation.core.arrays import Array, apply_affine
from segmentation.heart.model import Heart
from segmentation.images.labels import Labels
from segmentation.images.scan import Scan
from segmentation.tracing.cardiac_planes import SIDES, HeartAxes
from segmentation.tracing.cine import Cine
from segmentation.tracing.frames import Frames
from segmentation.tracing.reslice import Reslice
from segmentation.tracing.sections import AnySection, ObliqueSection, Section
from segmentation.tracing.sheet import Sheet
from studio.formats.items import UNPLACED
from studio.views.slices import PLANES, WINDOWS, usual_window

ENHANCED_BLOOD_HU = 300.0
CINE = "cine images"
NO_SIDES = ("", "", "", "")


@dataclass(frozen=True, eq=False)
class Stack:
    """A scan in one of the scanner's planes. A stack has mm of its own, which here are the patient's."""

    scan: Scan
    plane: str

    @property
    def affine(self) -> Array:
        """The matrix from an index to its own mm, which only scales and shifts."""
        return self.scan.affine

    @property
    def shape(self) -> tuple[int, ...]:
        return self.scan.shape

    @property
    def order(self) -> tuple[int, ...]:
        """Its own axes that run across the slices, to their right, and up or down them."""
        return PLANES[self.plane][:3]

    @property
    def downward(self) -> bool:
        """Whether the last of those axes runs down the screen."""
        return self.plane == "axial"

    @property
    def sides(self) -> tuple[str, ...]:
        """What lies at the left, right, top and foot."""
        return NO_SIDES if self._unplaced else tuple(PLANES[self.plane][3])

    @property
    def _unplaced(self) -> bool:
        return UNPLACED in self.scan.notes and self.plane == "axial"

    @property
    def count(self) -> int:
        return self.shape[self.order[0]]

    @property
    def ends(self) -> Array:
        """The (2, 3) centres of its first and last voxels."""
        return apply_affine(self.affine, np.outer((0, 1), np.subtract(self.shape, 1)))

    def title(self, number: int) -> str:
        return self.plane.capitalize()

    def caption(self, number: int) -> str:
        kind = "Frame" if self._unplaced else f"{self.plane.capitalize()}, slice"
        return f"{kind} {number + 1} of {self.count}"

    def to_patient(self, number: int) -> Array:
        """Return the matrix from its own mm on a slice to the patient's."""
        return np.eye(4)

    def position(self, number: int) -> float:
        """Return where a slice lies across the stack, in its own mm."""
        across = self.order[0]
        return float(self.affine[across, 3] + number * self.affine[across, across])

    def number_at(self, position: float) -> int:
        """Return the slice nearest to a position across the stack."""
        across = self.order[0]
        return int(np.clip(round((position - self.affine[across, 3]) / self.affine[across, across]), 0, self.count - 1))

    def number_through(self, point: Array) -> int:
        """Return the slice nearest to a point in the patient."""
        return self.number_at(apply_affine(np.linalg.inv(self.to_patient(0)), point)[self.order[0]])

    def sheet(self, number: int) -> Sheet:
        return Sheet.of(self.scan, self.order[0], number, self.to_patient(number))

    def section(self, number: int) -> AnySection:
        """Return a slice as the tracing tools take it."""
        return Section(self.order[0], self.position(number))

    def label_image(self, values: Array, number: int) -> Array:
        """Return one slice of labels on the scan's grid."""
        return np.moveaxis(values, self.order[0], 0)[number]

    def shows(self, labels: Labels | None) -> bool:
        """Return whether labels can be drawn on it."""
        return labels is not None and labels.shape == self.scan.shape


@dataclass(frozen=True, eq=False)
class CardiacStack(Stack):
    """A scan resliced along the heart's axes. Each slice is made when it is asked for."""

    axes: HeartAxes

    @cached_property
    def reslice(self) -> Reslice:
        return Reslice.through(self.scan, self.axes.plane(self.plane), self.axes.centre)

    @property
    def affine(self) -> Array:
        return self.reslice.affine

    @property
    def shape(self) -> tuple[int, ...]:
        return self.reslice.shape

    @property
    def order(self) -> tuple[int, ...]:
        return 2, 0, 1

    @property
    def sides(self) -> tuple[str, ...]:
        return SIDES[self.plane]

    @cached_property
    def _sheets(self) -> dict[int, Sheet]:
        return {}

    def to_patient(self, number: int) -> Array:
        return self.reslice.to_patient

    def sheet(self, number: int) -> Sheet:
        if number not in self._sheets:
            self._sheets.clear()
            image = self.reslice.only(number).sampled(self.scan)
            self._sheets[number] = Sheet.of(image, 2, 0, self.reslice.to_patient)
        return self._sheets[number]

    def section(self, number: int) -> AnySection:
        return ObliqueSection(self.reslice, number)

    def label_image(self, values: Array, number: int) -> Array:
        return self.reslice.only(number).values_of(values, self.scan.affine, smooth=False)[:, :, 0]


@dataclass(frozen=True, eq=False)
class FrameStack(Stack):
    """Images that each lie in a plane of their own."""

    frames: Frames
    titles: tuple[str, ...] = ()
    parallel: int = 0
    """How many of the first frames are parallel slices, which the crosshair pages through."""
    when: str = ""

    @property
    def order(self) -> tuple[int, ...]:
        return 2, 0, 1

    @property
    def downward(self) -> bool:
        return True

    @property
    def sides(self) -> tuple[str, ...]:
        return NO_SIDES

    def caption(self, number: int) -> str:
        return self.title(number) + self.when

    def title(self, number: int) -> str:
        return self.titles[number] if self.titles else f"Frame {number + 1} of {self.count}"

    def to_patient(self, number: int) -> Array:
        return self.frames.to_patient[number]

    def distances(self, point: Array) -> Array:
        """Return how far a point in the patient is from each frame's plane."""
        return np.abs((np.linalg.inv(self.frames.to_patient) @ (*point, 1))[:, 2] - np.arange(self.count))

    def shows(self, labels: Labels | None) -> bool:
        return False


def cine_stack(cine: Cine, phase: int) -> FrameStack:
    """Return a cine's images at one phase, each in its true plane."""
    frames = cine.frames(phase)
    titles = [
        f"{kind} {number + 1} of {len(planes)}"
        for kind, planes in (("Short axis", cine.short_axis), ("Long axis", cine.long_axis))
        for number in range(len(planes))
    ]
    return FrameStack(frames.stack, CINE, frames, tuple(titles), len(cine.short_axis), f", {cine.phase_name(phase)}")


def heart_window(scan: Scan, heart: Heart | None) -> tuple[float, float] | None:
    """Return the grey range of a CT that runs from fat to just above the LV's blood; None for any other scan."""
    if usual_window(scan) != WINDOWS["Chest"]:
        return None
    blood = ENHANCED_BLOOD_HU
    if heart is not None:
        cavity = heart.surface("blood_left")
        inside = scan.index_of((cavity.vertices + cavity.centre) / 2)
        blood = float(np.nanmedian(ndimage.map_coordinates(scan.values, inside.T, order=0, mode="nearest")))
    return WINDOWS["Soft tissue"][0], max(WINDOWS["Soft tissue"][1], 1.3 * blood)
