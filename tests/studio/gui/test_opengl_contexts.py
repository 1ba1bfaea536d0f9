"""macOS cannot share between a core and a compatibility context, so the slices and the 3D view must share nothing."""

import numpy as np
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QOpenGLContext, QSurfaceFormat, QWheelEvent
from qtpy.QtOpenGLWidgets import QOpenGLWidget
from qtpy.QtWidgets import QApplication

from segmentation import sphere
from studio import Contents
from tests.studio.gui.user import NONE

CORE = QSurfaceFormat.OpenGLContextProfile.CoreProfile


def test_the_3d_view_shares_no_context_with_napari_or_the_window(user):
    user.start(Contents(surfaces={"torso": sphere(100)}), "Surfaces")
    canvas = user.bench.view3d.canvas
    assert np.ptp(user.picture(canvas)) > 50
    own, naparis = canvas.plotter.context(), user.canvas.context()
    assert own.format().profile() == CORE
    assert naparis.format().profile() != CORE
    assert not QOpenGLContext.areSharing(own, naparis)
    assert own.shareContext() is None
    assert user.bench.window.findChildren(QOpenGLWidget) == [user.canvas]
    assert QSurfaceFormat.defaultFormat().profile() != CORE


def test_the_copied_frame_follows_the_widgets_size_and_the_wheel(user):
    user.start(Contents(surfaces={"torso": sphere(100)}))
    canvas = user.bench.view3d.canvas

    def covered():
        picture = user.picture(canvas)
        return (np.abs(picture - picture[2, 2]).max(axis=2) > 12).sum()

    sizes = set()
    for step in ("Surfaces", "Solve"):
        user.go(step)
        before = covered()
        assert canvas.render_window.GetSize() == (canvas.width(), canvas.height())
        sizes.add(canvas.render_window.GetSize())
    assert len(sizes) == 2
    at = QPointF(canvas.rect().center())
    still = Qt.KeyboardModifier.NoModifier
    turn = QWheelEvent(at, at, QPoint(), QPoint(0, -120), NONE, still, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(canvas, turn)
    assert covered() < 0.85 * before
