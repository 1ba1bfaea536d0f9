"""What a user has drawn in order to fit the heart: guide points, and contours on echocardiograms."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from segmentation.core.arrays import Array, as_point
from segmentation.echo.contour import EchoContour
from segmentation.heart.guided.points import GuidePoint, positions_of
from segmentation.heart.model import Heart
from segmentation.images.scan import Scan

ECHO_VIEWS = ("four-chamber", "two-chamber")


@dataclass(frozen=True, eq=False, kw_only=True)
class Guide:
    """The guide points of one phase of the heartbeat. A study that is no cine has only phase 0."""

    phase: int = 0
    names: tuple[str, ...] = ()
    positions: Array = field(default_factory=lambda: np.empty((0, 3)))
    anchors: Array = field(default_factory=lambda: np.empty((0, 3)))
    """NaN for a point that has none."""
    exact: tuple[bool, ...] = ()
    start: Heart | None = None
    """The heart that the points correct; None for the generic one, which their landmarks place."""
    heart: Heart | None = None
    """The last good fit."""
    conflicting: tuple[int, ...] = ()
    """The rows of the points that contradict others."""
    problem: str = ""
    """What is wrong with those points, for the user."""

    @cached_property
    def points(self) -> tuple[GuidePoint, ...]:
        """The points, which are stored by columns because a traced heart has thousands."""
        anchors = [None if np.isnan(anchor[0]) else as_point(anchor) for anchor in self.anchors]
        return tuple(map(GuidePoint, self.names, self.positions.tolist(), anchors, self.exact))

    def with_points(self, points: Sequence[GuidePoint]) -> "Guide":
        """Return the guide with other points, which are not yet known to conflict."""
        return replace(
            self,
            names=tuple(point.name for point in points),
            positions=positions_of(points),
            anchors=np.reshape([point.anchor or (np.nan,) * 3 for point in points], (-1, 3)),
            exact=tuple(point.exact for point in points),
            conflicting=(),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class EchoView:
    """The frames of one apical view, indexed [x, y, frame], and each one's LV contour if it has been drawn."""

    images: Scan
    contours: tuple[EchoContour | None, ...]
